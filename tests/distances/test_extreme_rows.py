"""A row's result depends on no other row, and one of weight 0 has no effect."""

import numpy as np
import pytest
from support.helpers import assert_same_tree, fit

pytestmark = [
    pytest.mark.parametrize("metric", ["euclidean", "manhattan"]),
    pytest.mark.parametrize("value", [1e300, np.finfo(float).min]),
]
WEIGHTS = np.append(np.ones(90), 0)


@pytest.fixture
def X(rng):
    return rng.random((90, 2))


def test_an_extreme_row_leaves_its_batch_alone(X, metric, value):
    tree, batch = fit(X, metric=metric), np.vstack([X, [value, value]])
    np.testing.assert_array_equal(tree.transform(batch)[:-1], tree.transform(X))
    np.testing.assert_array_equal(tree.predict(batch)[:-1], tree.predict(X))
    assert tree.score(batch, sample_weight=WEIGHTS) == pytest.approx(-tree.cost_)
    length = abs(float(value)) * (2 if metric == "manhattan" else 2**0.5)
    np.testing.assert_allclose(tree.transform(batch)[-1], length)


@pytest.mark.parametrize("candidates", [None, np.ones(91, bool)])
def test_a_weightless_extreme_row_leaves_the_fit_alone(X, metric, value, candidates):
    data = {"sample_weight": WEIGHTS, "candidates": candidates}
    params = {"metric": metric, "objective": "strict"}
    result = fit(np.vstack([X, [value, value]]), data=data, **params)
    expected = fit(X, **params)
    assert set(result.cluster_center_indices_) == set(expected.cluster_center_indices_)
    assert result.cost_ == pytest.approx(expected.cost_)
    if candidates is None:
        assert_same_tree(result, expected)


def test_an_extreme_row_with_demand_is_named(X, metric, value):
    with pytest.raises(ValueError, match=r"Row 90 .* missing data"):
        fit(np.vstack([X, [value, value]]), metric=metric)
