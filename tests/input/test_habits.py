"""What people write who come from KMeans, KMedoids or spopt."""

import numpy as np
import pandas as pd
import pytest
from instances import road_like
from support.helpers import assert_same_tree, distance_matrix, fit, mask


def test_a_generator_as_random_state(blobs):
    def costs(generator):
        return fit(blobs, 20, random_state=generator, refine=False).restart_costs_

    generator = np.random.default_rng(0)
    first, second = costs(generator), costs(generator)
    np.testing.assert_array_equal(first, costs(np.random.default_rng(0)))
    assert (first != second).any()


@pytest.mark.parametrize("init", ["k-means++", "k-medoids++"])
def test_other_names_of_the_default_start(blobs, init):
    assert_same_tree(fit(blobs, 20, init=init), fit(blobs, 20))


def test_a_random_start_is_worse_until_it_is_refined(blobs):
    random, spread = (
        fit(blobs, 20, init=init, objective="strict") for init in ("random", "auto")
    )
    assert random.restart_costs_.mean() > spread.restart_costs_.mean()
    assert random.cost_ == pytest.approx(spread.cost_, rel=0.003)


@pytest.mark.parametrize(
    "metric", ["euclidean", "chebyshev", "precomputed", "shortest_path"]
)
def test_row_numbers_are_a_warm_start(blobs, metric):
    X = {"precomputed": distance_matrix(blobs), "shortest_path": road_like(400)}.get(
        metric, blobs
    )
    params = {"metric": metric, "objective": "strict"}
    good = fit(X, 30, **params)
    warm = fit(X, 30, init=good.cluster_center_indices_, n_init=1, effort=0, **params)
    assert warm.cost_ <= good.cost_ * (1 + 1e-12)
    still = {"refine": False, "solver": "plain", "mu0": 1e-9, "max_iter": 1}
    assert set(
        fit(X, init=[3, 9, 27, 81], **params, **still).cluster_center_indices_
    ) == {3, 9, 27, 81}


@pytest.mark.parametrize(
    "form",
    [
        lambda flags: flags.astype(int),
        lambda flags: flags.astype(float).tolist(),
        lambda flags: pd.Series(flags, dtype="Int64"),
        lambda flags: pd.DataFrame({"site": flags.astype(int)}),
    ],
)
def test_a_column_of_zeros_and_ones_is_a_mask(blobs, form):
    flags = mask(300, range(0, 300, 7))
    assert_same_tree(
        fit(blobs, data={"candidates": form(flags)}),
        fit(blobs, data={"candidates": flags}),
    )


@pytest.mark.parametrize("column", [[0, 1], np.arange(300), [1.0] * 299 + [np.nan]])
def test_other_numbers_are_no_mask(blobs, column):
    with pytest.raises(ValueError, match=r"np\.isin"):
        fit(blobs, data={"fixed_centers": column})


def test_masked_entries_are_missing(blobs):
    gappy = np.ma.masked_greater(blobs, 9)
    for call in (fit, fit(blobs).predict):
        with pytest.raises(ValueError, match="masked entries"):
            call(gappy)
    with pytest.raises(ValueError, match="sample_weight has masked"):
        fit(blobs, data={"sample_weight": gappy[:, 1] ** 2})
    assert_same_tree(fit(np.ma.masked_array(blobs)), fit(blobs))
    D = np.ma.masked_greater(distance_matrix(blobs), 6)
    assert (
        fit(D, metric="precomputed").cost_
        == fit(D.filled(np.inf), metric="precomputed").cost_
    )


@pytest.mark.parametrize(
    "form",
    [list, np.array, pd.Series, lambda p: pd.DataFrame({"name": "a", "geometry": p})],
)
def test_geometries_are_named(blobs, form):
    shapely = pytest.importorskip("shapely")
    with pytest.raises(ValueError, match=r"geometries.*get_coordinates"):
        fit(form(shapely.points(blobs)))
