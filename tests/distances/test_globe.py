"""Latitude and longitude."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from support.helpers import fit, mask


@pytest.mark.parametrize("refine", [True, False])
def test_clusters_span_the_date_line_and_a_pole(rng, refine):
    pacific = np.column_stack(
        [rng.normal(0, 2, 50), (rng.normal(0, 2, 50) % 360) - 180]
    )
    arctic = np.column_stack([rng.uniform(87, 90, 50), rng.uniform(-180, 180, 50)])
    X = np.radians(np.vstack([pacific, arctic]))
    labels = fit(X, 2, metric="haversine", refine=refine).labels_
    assert set(labels[:50]) == {labels[0]}
    assert set(labels[50:]) == {1 - labels[0]}


def test_two_spellings_of_a_place_are_one_node():
    X = np.radians([[90, 0], [90, 70], [10, 180], [10, -180], [-40, 3]])
    with pytest.warns(ConvergenceWarning, match="Only 3 of the 4"):
        fit(X, 4, metric="haversine")


def test_haversine_refuses_degrees_and_other_shapes(rng):
    degrees = rng.uniform(30, 60, (20, 2))
    with pytest.raises(ValueError, match=r"np\.radians\(X\)"):
        fit(degrees, metric="haversine")
    with pytest.raises(ValueError, match=r"np\.radians\(X\)"):
        fit(np.radians(degrees), metric="haversine").predict(degrees)
    with pytest.raises(ValueError, match="needs 2 columns"):
        fit(rng.random((20, 3)), metric="haversine")


def test_arcs_are_exact_at_every_length(rng):
    angles = np.append(np.geomspace(1e-9, 1, 300), rng.uniform(1, 3.1, 300))
    tree = fit(
        [[0, 0], [0, 0.5]], 1, data={"fixed_centers": mask(2, [0])}, metric="haversine"
    )
    np.testing.assert_allclose(
        tree.transform(np.column_stack([0 * angles, angles]))[:, 0], angles, rtol=2e-14
    )


@pytest.mark.parametrize("convert", [np.radians, np.array])
def test_swapped_columns_are_named_first(rng, convert):
    X = convert(np.column_stack([rng.uniform(100, 170, 20), rng.uniform(-40, 40, 20)]))
    with pytest.raises(ValueError, match=r"^The columns of X look swapped"):
        fit(X, metric="haversine")


def test_a_weightless_row_of_no_data_has_no_effect(rng):
    X, weights = np.vstack([rng.random((90, 2)), [1e300, 1e300]]), np.arange(91) < 90
    tree = fit(X, data={"sample_weight": weights}, metric="haversine")
    assert tree.cost_ == pytest.approx(fit(X[:-1], metric="haversine").cost_)
    assert tree.score(X, sample_weight=weights) == -tree.cost_
