"""`cost_path`: one fit for each number of centers, warm-started from a neighbour."""

import itertools
import math
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Bunch

from .._errors import Infeasible
from .._estimator import BilevelDCAClustering, settings_of
from .._input.lazy import is_lazy
from .._model.sample import sample_size
from .._model.solution import Solution
from .._remarks import remark_on
from .._result import Fit
from .._runtime.progress import count_bar
from .._runtime.workers import Workers
from .._serving import silhouette_of
from .._typing import Ints
from .arguments import check_estimator, split_fit_params

# A fit that starts from a neighbour's tree gets only these shares of the usual work.
_EFFORT_SHARE = 1 / 3  # enough for two rounds
_SAMPLED_EFFORT_SHARE = 1 / 2  # enough for two rounds of a fit that uses a sample
_RESTART_SHARE = 0.3
_MOST_FITS = 10_000


class _Neighbour(NamedTuple):
    tree: Solution  # numbered among the rows, which any separate sites follow
    is_sampled: bool


def cost_path(
    estimator: BilevelDCAClustering,
    X: ArrayLike,
    n_clusters: ArrayLike,
    **fit_params: Any,
) -> Bunch:
    """Fit a tree for each of some numbers of centers.

    Each fit starts from its neighbours' trees, so together they are quicker than
    separate fits. A `time_limit` holds for each, and `verbose` shows one progress bar.

    Parameters
    ----------
    estimator : BilevelDCAClustering
        Its parameters, other than `n_clusters`, are those of all fits. It stays as it
        is.
    X : array-like
        As for ``fit``.
    n_clusters : sequence of int
        The numbers of centers, in any order. At most 10,000 of them.
    **fit_params
        The keywords of ``fit``.

    Returns
    -------
    path : Bunch
        With an entry for each number, in their order:

        n_clusters : ndarray
            The numbers.
        cost : ndarray
            Each tree's `cost_`, or inf where no tree keeps the limits.
        silhouette : ndarray
            The medoid silhouette (Van der Laan and others, 2003), or NaN without a
            tree. With a as a row's distance to its center and b to the nearest other,
            it is the weighted mean of (b - a) / max(a, b) over the rows that have a
            label. It is 0 for one center.
        estimators : list
            The fitted copies of the estimator, or None without a tree.

    Examples
    --------
    >>> from hierclust_dca import BilevelDCAClustering, cost_path
    >>> X = [[0, 0], [0, 1], [0, -1], [8, 0], [8, 1], [8, -1], [4, 0]]
    >>> cost_path(BilevelDCAClustering(random_state=0), X, [2, 7]).cost
    array([12., inf])
    """
    check_estimator(estimator, "cost_path")
    counts = _read_counts(n_clusters)
    path = _Path(estimator, X, fit_params)
    path.run(np.unique(counts).tolist())
    trees = [path.trees.get(k) for k in counts.tolist()]
    return Bunch(
        n_clusters=counts,
        cost=np.array([tree.cost_ if tree else math.inf for tree in trees]),
        silhouette=np.array(
            [path.silhouettes.get(k, math.nan) for k in counts.tolist()]
        ),
        estimators=trees,
    )


def _read_counts(n_clusters: Any) -> Ints:
    counts = []
    if np.iterable(n_clusters):
        counts = list(itertools.islice(n_clusters, _MOST_FITS + 1))
    if len(counts) > _MOST_FITS:
        raise ValueError(
            f"n_clusters holds more than {_MOST_FITS:,} numbers, and each takes a fit. "
            "Pass fewer, for example by a step as in range(10, 1000, 10)."
        )
    if not counts or not all(
        isinstance(k, Integral) and not isinstance(k, bool) and 0 < int(k) < 2**63
        for k in counts
    ):
        raise ValueError(
            "n_clusters must hold one or more integers of at least 1 and below 2**63, "
            f"such as range(2, 12), but is {n_clusters!r}."
        )
    return np.array(counts, np.int64)


class _Path:
    """The fitted estimators and their silhouettes, by number of centers."""

    def __init__(
        self, estimator: BilevelDCAClustering, X: Any, fit_params: dict[str, Any]
    ) -> None:
        if not isinstance(estimator.init, str):
            raise ValueError(
                "init gives the centers for one number of them, but cost_path tries "
                "several. Set init='auto'."
            )
        self._estimator, self._X = estimator, X
        self._sites, self._columns = split_fit_params(fit_params)
        self.trees: dict[int, BilevelDCAClustering] = {}
        self.silhouettes: dict[int, float] = {}

    def run(self, ks: list[int]) -> None:
        """Fit the sorted `ks` in two chains, from both ends toward the middle.

        Two concurrent fits use the cores better than one fit with twice the threads.
        """
        settings = settings_of(self._estimator)
        half = (len(ks) + 1) // 2
        chains = [chain for chain in (ks[:half], ks[half:][::-1]) if chain]
        with (
            Workers(settings.n_jobs) as workers,
            count_bar(len(ks), settings.verbose) as advance,
        ):
            # Dask must be called on the user's thread, to use that thread's scheduler.
            is_serial = is_lazy(self._X) or len(chains) == 1
            n_jobs = settings.n_jobs if is_serial else max(workers.n_threads // 2, 1)

            def follow(chain: list[int]) -> None:
                hint = None
                for k in chain:
                    workers.stop.check()
                    hint = self._fit(k, hint, n_jobs) or hint
                    advance(f"k={k}")

            workers.map(follow, chains, is_serial)

    def _fit(
        self, k: int, hint: _Neighbour | None, n_jobs: int | None
    ) -> _Neighbour | None:
        """Fit and store the tree with k centers. Return it as the next hint, if any."""
        found = []
        tree = clone(self._estimator).set_params(n_clusters=k)
        del tree._is_clone  # it is not fitted on a fold of cross-validation
        settings = replace(settings_of(tree), verbose=False, n_jobs=n_jobs)
        if hint and settings.refine:
            share = _SAMPLED_EFFORT_SHARE if hint.is_sampled else _EFFORT_SHARE
            effort = settings.effort.scaled(share)
            n_init = math.ceil(settings.n_init * _RESTART_SHARE)
            settings = replace(
                settings, hints=(hint.tree,), n_init=n_init, effort=effort
            )

        def note(fit: Fit) -> None:
            remark_on(fit)
            tree, first = fit.outcome.tree, fit.data.rows.first_site
            is_sampled = sample_size(fit.problem.size, settings.effort) > 0
            found.append(_Neighbour(tree.moved_to(tree.slots + first), is_sampled))

        try:
            tree._fit(self._X, self._sites, self._columns, settings, note)
        except Infeasible:
            return None
        weights = self._columns["sample_weight"]
        self.trees[k] = tree
        self.silhouettes[k] = silhouette_of(tree, self._X, weights)
        return found[0]
