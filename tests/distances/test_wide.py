"""Links among rows of many features are exact, although float32 screens them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from hierclust_dca._distances import make_source
from hierclust_dca._distances.source import Context
from hierclust_dca._distances.wide import Wide
from hierclust_dca._runtime.workers import Workers

METRICS = ["euclidean", "manhattan", "cosine"]
HARDSHIPS = {
    "none": lambda X, rng: X,
    "float32": lambda X, rng: X.astype(np.float32),
    "ties": lambda X, rng: (X > 1.5).astype(np.float32),
    "repeats": lambda X, rng: X[rng.integers(1 + len(X) // 4, size=len(X))],
    "offset": lambda X, rng: X + 1e9,
    "far groups": lambda X, rng: X + 1e7 * rng.integers(3, size=(len(X), 1)),
    "near ties": lambda X, rng: X.round(-1) + (X > 1) + 1e-9 * X,
    "tiny": lambda X, rng: X * 1e-80,
    "huge": lambda X, rng: X * 1e80,
    "sizes": lambda X, rng: X * 10.0 ** rng.integers(-40, 40, (len(X), 1)),
    "zeros": lambda X, rng: X * (rng.random((len(X), 1)) < 0.7),
    "columns": lambda X, rng: np.asfortranarray(X),
}


def true_lengths(X, metric):
    if metric != "cosine":
        return cdist(X, X, metric.replace("manhattan", "cityblock"))
    X = X.astype(float)
    sizes = np.linalg.norm(X, axis=1, keepdims=True)
    units = np.hstack([X / np.where(sizes > 0, sizes, 1), sizes == 0])
    return cdist(units, units, "sqeuclidean") / 2


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.sampled_from(METRICS), st.sampled_from([*HARDSHIPS]))
def test_every_answer_is_that_of_float64(seed, metric, hardship):
    rng = np.random.default_rng(seed)
    m, n = rng.choice([1, 3, 13, 90]), rng.choice([32, 33, 100])
    X = HARDSHIPS[hardship](rng.normal(size=(m, n)), rng)
    source = make_source(X, Context(metric, workers=Workers(1)))
    assert isinstance(source, Wide)
    points, sites = (
        source.points(slice(None)),
        rng.permutation(m)[: rng.integers(m) + 1],
    )
    table = source.lengths(points, points[sites]).T
    # A cosine is rounded by a share of its chord, as its unit vectors are.
    close = {"rtol": 1e-12, "atol": 1e-15 * (metric == "cosine")}
    np.testing.assert_allclose(table, true_lengths(X, metric)[:, sites], **close)

    labels, lengths = source.nearest(points, points[sites])
    ranked = np.sort(np.hstack([table, np.full((m, 1), np.inf)]), axis=1)
    np.testing.assert_allclose(lengths, ranked[:, 0], rtol=1e-13)
    np.testing.assert_allclose(table[np.arange(m), labels], lengths, rtol=1e-13)
    if hardship == "ties" and metric != "cosine":
        np.testing.assert_array_equal(labels, table.argmin(axis=1))
    around = source.around(points, points[sites])
    np.testing.assert_allclose(around.far, ranked[:, 1], rtol=1e-13)

    radii = table[:, 0] * rng.choice([0, 1 - 1e-10, 1 + 1e-10, 2], m)
    radii[rng.random(m) < 0.1] = np.inf
    for lister, digits in (around.lister, 1e-13), (around.rough_lister, 1e-3):
        links = lister(radii)(sites)
        listed = np.full(table.shape, np.inf)
        listed[links.ends, links.rows()] = links.lengths
        is_clear = ~np.isclose(table, radii[:, None], rtol=1e-13, atol=0)
        expected = np.where(table < radii[:, None], table, np.inf)
        np.testing.assert_allclose(listed[is_clear], expected[is_clear], rtol=digits)

    sums = source.least_summed_lengths(points, points[sites])
    np.testing.assert_allclose(sums.min(), table.sum(axis=1).min(), 1e-9, close["atol"])


@pytest.mark.parametrize("size", [1e-170, 1e120])
def test_rows_whose_squares_leave_float64_get_a_scaled_copy(rng, size):
    source = make_source(
        rng.random((5, 40)) * size, Context("euclidean", workers=Workers(1))
    )
    assert not isinstance(source, Wide)
