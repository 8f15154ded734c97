"""Workers, progress and interruption."""

import _thread
import io
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from instances import road_like
from support.helpers import assert_same_tree, fit

from hierclust_dca._runtime.workers import Workers


@pytest.fixture
def X(rng):
    return rng.random((700, 2))


def assert_same_search(left, right):
    assert_same_tree(left, right)
    np.testing.assert_array_equal(left.restart_costs_, right.restart_costs_)


@pytest.mark.parametrize(
    ("backend", "n_jobs"),
    [("threading", 2), ("threading", 5), ("threading", -1), ("loky", 2)],
)
def test_backends_give_the_same_tree(X, backend, n_jobs):
    with joblib.parallel_config(backend=backend):
        result = fit(X, 20, n_jobs=n_jobs)
    assert_same_search(result, fit(X, 20))


@pytest.mark.parametrize("backend", [None, "threading", "loky"])
def test_the_restarts_run_through_joblib(X, backend, monkeypatch):
    counts, call = [], joblib.Parallel.__call__

    def counting(parallel, jobs):
        jobs = list(jobs)
        counts.append((parallel.n_jobs, len(jobs)))
        return call(parallel, jobs)

    monkeypatch.setattr(joblib.Parallel, "__call__", counting)
    with joblib.parallel_config(**{"backend": backend} if backend else {}):
        fit(X, 20, n_jobs=2, n_init=7)
    assert counts == [(2, 7)]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_backend_that_returns_all_results_at_once(X):
    expected = fit(X, 20)
    with joblib.parallel_config(backend="multiprocessing"):
        assert_same_search(fit(X, 20, n_jobs=2), expected)


@pytest.mark.slow
def test_dask_workers_get_the_data_once(X):
    def count_arrivals(dask_worker):
        from hierclust_dca._search.restarts import RestartPlan

        dask_worker.arrivals = []

        def counting(self, state):
            dask_worker.arrivals.append(1)
            self.__dict__.update(state)

        RestartPlan.__setstate__ = counting

    expected = fit(X, 20)
    cases = [
        (road_like(2000), {"metric": "shortest_path"}),
        (X, {"capacity": 180, "effort": 0.1}),
    ]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        client.amm.stop()  # it drops an idle worker's copy, which then arrives again
        client.run(count_arrivals)
        with joblib.parallel_config(backend="dask"):
            result = fit(X, 20)
        arrivals = client.run(lambda dask_worker: len(dask_worker.arrivals))
        with joblib.parallel_config(backend="dask"):
            others = [fit(data, **params) for data, params in cases]
        later = client.run(lambda dask_worker: len(dask_worker.arrivals))
    for other, (data, params) in zip(others, cases, strict=True):
        assert_same_search(other, fit(data, **params))
    assert sum(later.values()) >= sum(arrivals.values()) + len(cases)
    assert_same_search(result, expected)
    assert max(arrivals.values()) == 1


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_all_cores_means_a_share_inside_a_parallel_search(monkeypatch, backend):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def count_threads():
        with Workers(-1) as workers:
            return workers.n_threads

    assert count_threads() == joblib.cpu_count()
    jobs = [joblib.delayed(count_threads)()] * 2
    counts = joblib.Parallel(n_jobs=2, backend=backend)(jobs)
    assert sum(counts) <= max(joblib.cpu_count(), 2)


def test_fits_in_several_threads(X):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: fit(X, 10, n_jobs=2), range(4)))
    for result in results:
        assert_same_search(result, fit(X, 10))


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_progress_shows_the_cost_only_on_request(X, capfd, n_jobs):
    fit(X, n_jobs=n_jobs)
    assert capfd.readouterr() == ("", "")
    result = fit(X, n_jobs=n_jobs, verbose=1)
    last_line = capfd.readouterr().err.strip().split("\r")[-1]
    assert "100%" in last_line
    assert f"best cost {result.cost_:.9g}" in last_line


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_an_interrupt_stops_the_threads_and_keeps_the_last_fit(X, n_jobs):
    hours_long = {"solver": "plain", "tol": 0, "max_iter": 10**7, "n_stages": 100}
    fitted = fit(X, n_jobs=n_jobs).set_params(**hours_long)
    before, known = pickle.dumps(fitted), set(threading.enumerate())
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        fitted.fit(X[:, [0, 1, 1]])
    assert pickle.dumps(fitted) == before
    for thread in set(threading.enumerate()) - known:
        thread.join(timeout=60)
        assert not thread.is_alive()


@pytest.mark.parametrize("state", ["absent", "closed"])
def test_progress_without_a_place_to_show_it(X, monkeypatch, state):
    stream = io.StringIO()
    stream.close()
    monkeypatch.setattr(sys, "stderr", None if state == "absent" else stream)
    assert_same_search(fit(X, verbose=1), fit(X))
