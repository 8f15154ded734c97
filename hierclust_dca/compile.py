"""Compile every kernel into the cache: ``python -m hierclust_dca.compile``."""

import multiprocessing
import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any

import joblib
import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph
from tqdm import tqdm

from ._estimator import BilevelDCAClustering
from ._runtime.notice import NO_CACHE, QUIET, notice
from ._search.nearest.crossover import _balanced

__all__: list[str] = []


def _rows(m: int, n: int = 2) -> Any:
    return np.random.default_rng(0).random((m, n))


def _fit(X: Any, k: Any = 3, data: Any = None, **params: Any) -> None:
    params = {"n_init": 2, "effort": 0.1, "random_state": 0} | params
    BilevelDCAClustering(k, **params).fit(X, **(data or {})).transform(X)


def _points() -> None:
    _fit(_rows(300), 30, effort=1)
    _fit(_rows(8000))
    _balanced(np.array([1, -1, 1]), np.array([3.0, -1, 2]))  # no fit is sure to need it


def _metrics() -> None:
    for metric in ("manhattan", "haversine", "cosine", "nan_euclidean"):
        _fit(_rows(20), metric=metric, refine=False)
    _fit(csr_array(_rows(20)), refine=False)
    _fit(_rows(40, 128), 16, refine=False)
    for dtype in (np.float32, np.float64):
        _fit(_rows(9, 9).astype(dtype), metric="precomputed", refine=False)


def _graphs_and_tables() -> None:
    X = _rows(3000)
    _fit(kneighbors_graph(X, 12, mode="distance"), metric="shortest_path")
    _fit(csr_array(cdist(X, X[:9])), 3, {"sites": "columns"}, metric="precomputed")


def _limits() -> None:
    X = _rows(200)
    _fit(X**3, capacity=67)
    _fit(X[:40] ** 3, 4, {"load": X[:40, 0]}, capacity=6, certify=True)
    _fit(X**3, 3, {"load": X}, capacity=1.1 * X.sum(axis=0) / 3)


def _bounds() -> None:
    _fit(_rows(60), objective="strict", certify=True)


# Between them these run every kernel, as a test checks. The slowest come first.
_FITS = _limits, _metrics, _points, _graphs_and_tables, _bounds


def _is_kept(fits: Callable[[], None]) -> bool:
    fits()
    return not notice.lacks_cache


def _main() -> None:
    os.environ[QUIET] = "1"
    context = multiprocessing.get_context("spawn")
    bar = tqdm(total=len(_FITS) + 1, desc="Compiling", unit="group")
    with bar, ProcessPoolExecutor(min(joblib.cpu_count(), len(_FITS)), context) as pool:
        for task in as_completed([pool.submit(_is_kept, fits) for fits in _FITS]):
            if not task.result():
                pool.shutdown(cancel_futures=True)
                sys.exit(NO_CACHE)
            bar.update()
        # Two processes that wrote one kernel at once may have spoilt its files.
        for fits in _FITS:
            fits()
        bar.update()


if __name__ == "__main__":
    _main()
