"""The DCA against the paper's literal formulas and published costs."""

import literal
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import PAPER_PROCEDURE, PAPER_RUNS
from support.helpers import fit, mask
from support.internals import plain_step

seeds = st.integers(0, 2**32 - 1)
models = st.sampled_from(["I", "II"])


@settings(max_examples=150)
@given(
    seeds,
    models,
    st.sampled_from([1, 2, 3, 7, 8, 21]),
    st.integers(1, 6),
    st.sampled_from([1e-6, 0.3, 50.0]),
    st.sampled_from([0.01, 0.5, 4.0, 100.0]),
    st.booleans(),
)
def test_plain_step_and_objective_are_the_papers(seed, model, n, k, lam, mu, on_nodes):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rng.integers(8, 200), n))
    n_rows = k + (model == "II")
    X = A[:n_rows].copy() if on_nodes else 2 * rng.normal(size=(n_rows, n))
    result, value = plain_step(A, X, k, model, lam, mu)

    expected = literal.STEPS[model](A, X, lam, mu)
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-9)
    # Also relative to the step, which is short.
    np.testing.assert_allclose(result - X, expected - X, rtol=1e-7, atol=1e-13)
    constant = mu / 2 * (len(A) * (k + lam * n_rows) + k)
    assert value == pytest.approx(
        literal.smoothed_objective(A, X, k, lam, mu) + constant, rel=1e-8
    )


@pytest.mark.parametrize("model", ["I", "II"])
def test_manhattan_step_follows_the_gradient_of_nesterovs_smoothing(model, rng):
    A, k, lam, mu = rng.normal(size=(70, 3)), 3, 0.4, 0.3
    X = rng.normal(size=(k + (model == "II"), 3))
    hub = np.eye(len(X))[k] if model == "II" else np.full(k, 1 / k)

    def smooth(z):
        u = np.clip(z / mu, -1, 1)  # maximises <z, u> - μ|u|²/2 over the cube
        return (z * u - mu / 2 * u**2).sum()

    def f(X):
        offsets = X[:, None] - A
        d = np.abs(offsets).sum(axis=2)
        g = smooth(offsets[:k]) + lam * smooth(offsets) + smooth(X[:k] - hub @ X)
        h = (
            d[:k].sum()
            - d[:k].min(axis=0).sum()
            + lam * (d.sum() - d.min(axis=1).sum())
        )
        return g - h

    nudges = 1e-6 * np.eye(X.size).reshape(-1, *X.shape)
    gradient = np.reshape([(f(X + e) - f(X - e)) / 2e-6 for e in nudges], X.shape)
    links = np.eye(len(X))[:k] - hub
    hessian = ((1 + lam) * len(A) * np.eye(len(X)) + links.T @ links) / mu
    result, _ = plain_step(A, X, k, model, lam, mu, "manhattan")
    np.testing.assert_allclose(
        result, X - np.linalg.solve(hessian, gradient), atol=1e-8
    )


@settings(max_examples=150)
@given(
    seeds,
    models,
    st.sampled_from(["plain", "accelerated"]),
    st.sampled_from(["euclidean", "manhattan"]),
    st.sampled_from([0.0, 1.0, 1e4]),
    st.integers(0, 2),
    st.booleans(),
)
def test_objective_never_rises_within_a_stage(
    seed, model, solver, metric, trunk_weight, n_fixed, root_is_fixed
):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(90, rng.integers(1, 5)))
    data = {
        "sample_weight": rng.exponential(size=90) ** 3,
        "candidates": rng.random(90) < 0.6,
        "fixed_centers": mask(90, range(n_fixed)),
        "fixed_total_center": mask(90, [89] * root_is_fixed),
    }
    history = fit(
        X, data=data, model=model, solver=solver, metric=metric, init="radial",
        trunk_weight=trunk_weight, refine=False, n_init=1, tol=0, max_iter=25,
    ).history_  # fmt: skip
    for stage in history:
        values = stage["objective"]
        assert len(values) == 26
        assert (np.diff(values) <= 1e-12 * values[0]).all()
    assert history[0]["objective"][-1] < history[0]["objective"][0]


@pytest.mark.parametrize("model", ["I", "II"])
@pytest.mark.parametrize("name", PAPER_RUNS)
def test_papers_procedure_reaches_its_tables(tsplib, name, model):
    run = PAPER_RUNS[name]
    result = fit(
        tsplib(name),
        run["k"],
        model=model,
        n_init=40,
        **PAPER_PROCEDURE,
        **run["schedule"],
    )
    assert result.cost_ <= run["cost"] + 0.005
    assert result.cost_ == pytest.approx(result.restart_costs_.min())
    assert result.n_iter_ == 3 * run["schedule"]["max_iter"]


@pytest.mark.parametrize("model", ["I", "II"])
def test_whole_run_equals_the_literal_one(model, blobs, rng):
    schedule = PAPER_RUNS["pr1002"]["schedule"] | {"mu0": 2.0}
    start = literal.radial_start(blobs, 3 + (model == "II"), rng)
    result = fit(
        blobs, 3, model=model, n_init=1, **PAPER_PROCEDURE | {"init": start}, **schedule
    )
    end = literal.run(blobs, start, model, **schedule)
    assert result.cost_ == pytest.approx(literal.snapped_cost(blobs, end, 3))


def test_schedule_uses_numbers_as_given(blobs):
    history = fit(blobs, mu0=3, lambda0=0.1, sigma1=5, sigma2=0.5, n_stages=3).history_
    assert [stage["mu"] for stage in history] == pytest.approx([3, 1.5, 0.75])
    assert [stage["lambda"] for stage in history] == pytest.approx([0.1, 0.5, 2.5])


def test_auto_sigmas_follow_the_papers_recipe(blobs):
    history = fit(
        blobs, mu0=8, mu_min=1, lambda0=1, lambda_max=1000, n_stages=3
    ).history_
    assert [stage["mu"] for stage in history] == pytest.approx([8, 4, 2])
    assert [stage["lambda"] for stage in history] == pytest.approx([1, 10, 100])


@pytest.mark.parametrize(("radial_search", "n_radii"), [(False, 1), (True, 10), (3, 3)])
def test_radial_search_prices_every_radius(blobs, radial_search, n_radii):
    result = fit(blobs, radial_search=radial_search, n_init=2, refine=False)
    assert result.restart_costs_.shape == (2, n_radii)
    assert result.cost_ == pytest.approx(result.restart_costs_.min())


def test_centers_that_snap_to_one_node_end_distinct(blobs):
    result = fit(blobs, init=np.full((4, 2), 1e3), refine=False, mu0=1e-6, max_iter=1)
    assert len({*result.cluster_center_indices_, result.total_center_index_}) == 5


def test_accelerated_solver_needs_a_fifth_of_the_passes(rng):
    X = rng.random((1000, 2))
    shared = {"init": X[:12], "n_init": 1, "n_stages": 1, "refine": False, "mu0": 0.05}
    (plain,) = fit(X, 12, solver="plain", tol=0, max_iter=400, **shared).history_
    (fast,) = fit(X, 12, **shared).history_
    assert fast["objective"][-1] <= plain["objective"][-1]
    assert fast["n_passes"] <= plain["n_passes"] / 5


def test_max_iter_reserves_no_memory(blobs):
    assert fit(blobs, max_iter=10**12).cost_ == fit(blobs).cost_
    assert fit(blobs, max_iter=10**30).cost_ == fit(blobs).cost_


def test_a_stage_goes_on_across_calls(blobs, monkeypatch):
    params = {"solver": "plain", "tol": 0, "max_iter": 25, "n_init": 1, "refine": False}
    expected = fit(blobs, **params).history_
    monkeypatch.setattr("hierclust_dca._paper.dca.STEPS_PER_CALL", 7)
    np.testing.assert_equal(fit(blobs, **params).history_, expected)
