"""A function may measure any objects, and gets them as they are."""

import itertools
import pickle
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.model_selection import cross_val_score
from support.helpers import brute_force, fit

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.plot import plot_tree


def edits(left, right):
    row = list(range(len(right) + 1))
    for i, own in enumerate(left, 1):
        corner, row[0] = row[0], i
        for j, other in enumerate(right, 1):
            options = row[j] + 1, row[j - 1] + 1, corner + (own != other)
            corner, row[j] = row[j], min(options)
    return row[-1]


def by_means(left, right):
    return abs(np.nanmean(left) - np.nanmean(right)) + abs(len(left) - len(right))


def gower(left, right):
    return (left[0] != right[0]) + abs(left[1] - right[1]) + (left[2] != right[2])


def jaccard(left, right):
    return 1 - len(left & right) / len(left | right)


@dataclass(frozen=True)
class Shop:
    chain: str
    place: float = field(compare=False)


def by_place(left, right):
    return abs(left.place - right.place)


def kinds():
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list("abc"), rng.integers(2, 8))) for _ in range(12)]
    gappy = np.where(rng.random((12, 3)) < [0, 0.3, 0.3], np.nan, rng.random((12, 3)))
    frame = pd.DataFrame(
        {"word": words, "size": rng.random(12), "code": rng.choice(["07", "7"], 12)}
    )
    digits = [f"{number:04}" for number in rng.integers(3000, size=12)]
    return {
        "strings": (words, edits),
        "digits": (digits, edits),
        "an array of digits": (np.array(digits), edits),
        "a column": (pd.Series(words, index=range(12, 0, -1)), edits),
        "tokens": ([list(word) for word in digits], edits),
        "series": ([rng.random(n) for n in rng.integers(2, 6, 12)], by_means),
        "pictures": (rng.random((12, 2, 3)), by_means),
        "gaps": (gappy, by_means),
        "a frame": (frame, gower),
        "sets": ([set(rng.integers(9, size=4)) for _ in range(12)], jaccard),
        "equal but apart": ([Shop("a", place) for place in rng.random(12)], by_place),
        "numbers": (rng.random(12).tolist(), lambda left, right: abs(left - right)),
    }


@pytest.mark.parametrize("kind", kinds())
def test_objects_get_the_optimum_of_their_matrix(kind):
    X, metric = kinds()[kind]
    items = list(X.to_numpy() if kind == "a frame" else X)
    D = np.array([[metric(left, right) for right in items] for left in items])
    tree = fit(X, 2, metric=metric, objective="network", target_gap=0)
    assert tree.cost_ == pytest.approx(brute_force(D, 2, "network"))
    assert tree.gap_ <= 1e-6
    centers = tree.cluster_center_indices_
    np.testing.assert_allclose(tree.transform(X), D[:, centers])
    assert tree.predict(X[:5]).tolist() == tree.labels_[:5].tolist()
    assert tree.score(X) == pytest.approx(-tree.cost_)
    assert metric(tree.cluster_centers_[0], items[centers[0]]) == 0
    assert metric(tree.total_center_, items[tree.total_center_index_]) == 0
    assert plot_tree(tree, X).lines


def test_strings_are_stored_and_cross_validated():
    words = kinds()["digits"][0]
    tree = pickle.loads(pickle.dumps(fit(words, 2, metric=edits)))
    assert set(tree.cluster_centers_) < set(words)
    assert tree.predict(["1" + tree.cluster_centers_[1]]).tolist() == [1]
    assert np.isfinite(cross_val_score(tree, words, cv=2, error_score="raise")).all()


def test_a_frame_keeps_its_columns_and_other_objects_have_none():
    frame = kinds()["a frame"][0]
    tree = fit(frame, 2, metric=gower)
    assert tree.feature_names_in_.tolist() == list(frame)
    with pytest.raises(ValueError, match="feature names"):
        tree.predict(frame[["code", "size", "word"]])
    tree.set_params(metric=edits).fit(frame["word"])
    assert not {"n_features_in_", "feature_names_in_"} & set(vars(tree))


def test_series_of_one_length_may_be_followed_by_others(rng):
    tree = fit(rng.random((9, 3)), 2, metric=by_means)
    assert tree.transform([[0.5], [0.5, 0.5]]).shape == (2, 2)


def test_equal_objects_are_one_node():
    tree = fit(["ab", "cde", "ab", "ab", "cde", "fghi"], 2, metric=edits)
    assert len({*tree.cluster_centers_, tree.total_center_}) == 3


def test_few_calls_find_the_hubs_of_many_groups(rng):
    """In many dimensions a good center is rare, and lies near no other."""
    m = 5000
    points = rng.normal(size=(m, 12)) + 2 * rng.normal(size=(25, 12))[np.arange(m) % 25]
    D, calls = cdist(points, points), itertools.count()

    def length(a, b):
        next(calls)
        return D[int(a), int(b)]

    params = {"objective": "strict", "trunk_weight": 0}
    tree = fit([str(row) for row in range(m)], 10, metric=length, **params)
    assert next(calls) < m * (m - 1) / 2 / 5
    assert tree.cost_ < 1.02 * fit(D, 10, metric="precomputed", **params).cost_


def test_no_pair_is_measured_twice_in_a_search(rng):
    calls = []

    def counted(left, right):
        calls.append((left, right))
        return abs(left - right)

    fit(rng.random(60).tolist(), 3, metric=counted, objective="strict", certify=True)
    assert len(calls) <= 60 * 60 + 60 * 12


@pytest.mark.parametrize(
    ("X", "metric", "words"),
    [
        ("a text", edits, "Pass a list of them"),
        ({"a", "b"}, edits, "of type set"),
        ([], edits, "X is empty"),
        (["ab", "cd", "ef"], by_place, "has no attribute"),
        (["ab", "cd", "ef"], lambda left, right: left, "cannot measure X"),
        (["ab", "cd", "ef"], "euclidean", "pass a function as metric"),
        ([[1, 2], [3], [4]], "euclidean", "differ in length"),
    ],
)
def test_what_cannot_be_measured_is_refused(X, metric, words):
    with pytest.raises((ValueError, AttributeError), match=words):
        BilevelDCAClustering(1, metric=metric).fit(X)
