"""A cost for each unit at a center. The solver has it, and the estimator does not."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.helpers import fit
from support.mixes import draw_mix, fit_or_refusal

from hierclust_dca import BilevelDCAClustering, _fit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def charge(monkeypatch, unit_costs, read=_fit.read_data):
    """Let the next fits have unit costs."""

    def read_data(*arguments):
        data = read(*arguments)
        costs = np.pad(unit_costs, (data.rows.first_site, 0))
        return data._replace(rows=data.rows.with_unit_costs(costs))

    monkeypatch.setattr(_fit, "read_data", read_data)


@pytest.mark.parametrize(
    "seeds", [range(8), pytest.param(range(8, 40), marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("is_tiny", [True, False])
@pytest.mark.parametrize("is_forest", [False, True])
def test_bounds_and_proofs_agree_with_brute_force(
    monkeypatch, is_forest, is_tiny, seeds
):
    if not is_tiny:
        monkeypatch.setattr("hierclust_dca._exact.tuning.TUNING.tiny_pairs", 0)
    for seed in seeds:
        rng = np.random.default_rng(seed)
        X, params, data, best = draw_mix(rng, is_forest, has_units=True)
        charge(monkeypatch, data.pop("unit_costs"))
        for target_gap in None, 0:
            terms = {"target_gap": target_gap, "effort": 0, "random_state": seed}
            tree = BilevelDCAClustering(certify=True, n_init=1, **terms, **params)
            if refusal := fit_or_refusal(tree, X, data):
                assert best == np.inf or (target_gap is None and "may exist" in refusal)
                continue
            assert tree.lower_bound_ <= best * (1 + 1e-9) <= tree.cost_ * (1 + 2e-9)
            assert target_gap is None or tree.gap_ <= 1e-6


@pytest.mark.parametrize("limits", [{}, {"capacity": 700}])
@pytest.mark.parametrize("flow", [0, 0.3])
def test_a_larger_fit_pays_them_and_is_near_its_bound(monkeypatch, rng, flow, limits):
    X, sites, units = rng.random((3000, 2)), rng.random((20, 2)), rng.random(20) / 4
    charge(monkeypatch, units)
    data = {"sites": sites, "fixed_total_center": np.arange(20) == 0}
    params = {"trunk_flow_weight": flow, "effort": 0.3, "certify": True}
    tree = fit(X, 5, data=data, **params, **limits)
    centers = tree.cluster_center_indices_
    trunks = cdist(sites[centers], sites[:1])[:, 0]
    routes = cdist(X, sites[centers]) + units[centers] + flow * trunks
    paid = routes[np.arange(len(X)), tree.labels_]
    assert tree.cost_ == pytest.approx(paid.sum() + trunks.sum())
    assert limits or np.allclose(paid, routes.min(axis=1))
    assert tree.gap_ < 0.01
