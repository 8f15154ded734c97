"""The scikit-learn estimator. Pickles name this module, so it must keep its name."""

import copy
import math
import warnings
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from ._bound.lagrange import check_certifiable, lower_bound
from ._distances import SOURCES
from ._distances.source import Context, Slots, Source
from ._input.columns import read_roles, read_weights
from ._input.rows import read_rows
from ._input.settings import Settings, read_settings
from ._problem.cost import Rules
from ._problem.nodes import Problem, make_problem
from ._problem.serve import center_lengths, serve, weighted_sum
from ._problem.tree import Tree
from ._runtime.progress import progress_bar
from ._runtime.threads import off_main_thread
from ._runtime.workers import Workers
from ._solve import Solution, solve
from ._typing import Floats, Ints

Auto = float | Literal["auto"]
_FORMAT_VERSION = 1  # of the fitted state


class BilevelDCAClustering(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    """Bilevel hierarchical clustering by Nesterov smoothing and the DCA.

    Chooses ``n_clusters`` rows of X as cluster centers and one more as the total
    center, so that linking each row to a center, and each center to the total
    center, costs as little as possible.

    Parameters
    ----------
    n_clusters : int, default=8
        The number k of cluster centers. X needs at least k + 1 rows.
    model : {"I", "II", 1, 2}, default="I"
        The paper's relaxation. The total center is the centroid of the centers in
        Model I, and a variable of its own in Model II.
    mu0 : float or "auto", default="auto"
        The first smoothing parameter μ, in the units of X. "auto" is 1.3 times
        the mean distance from a node to the nearest of k spread-out nodes.
    lambda0 : float or "auto", default="auto"
        The first penalty λ on a center's distance from the nodes. "auto" is 1e-6.
    sigma1 : float or "auto", default="auto"
        The factor, at least 1, by which λ grows after each stage. "auto" is
        ``(lambda_max / lambda0) ** (1 / n_stages)``.
    sigma2 : float or "auto", default="auto"
        The factor, in (0, 1], by which μ shrinks after each stage. "auto" is
        ``(mu_min / mu0) ** (1 / n_stages)``.
    lambda_max : float or "auto", default="auto"
        The end value that ``sigma1="auto"`` aims at. "auto" is 10.
    mu_min : float or "auto", default="auto"
        The end value that ``sigma2="auto"`` aims at. "auto" is ``0.0256 * mu0``.
    n_stages : int, default=4
        The number of outer rounds, each at one λ and μ.
    max_iter : int, default=100
        The most DCA steps in a stage.
    tol : float, default=1e-4
        A stage ends when a step lowers the smoothed objective by no more than this
        share of it. 0 runs all ``max_iter`` steps.
    solver : {"accelerated", "plain"}, default="accelerated"
        "plain" is the paper's step. "accelerated" takes longer steps on the same
        objective. Neither lets it rise.
    init : {"auto", "radial"} or array-like of shape (n_clusters, n_features), \
default="auto"
        "auto" is seeding of the k-means++ kind, and "radial" the paper's start.
        For Model II an array may give the total center as one more row.
    n_init : int, default=10
        The number of restarts.
    radial_search : bool or int, default=False
        With an int M, each restart keeps its radial directions and tries the radii
        1/M, 2/M, ..., 1. True is 10.
    refine : bool, default=True
        Whether to search among real nodes after the DCA. False only moves each
        center to its nearest node, as the paper does.
    objective : {"clusters", "network", "strict"}, default="clusters"
        "clusters" finds k natural clusters, then lowers the cost within them.
        "network" finds the cheapest tree, in which rows may also link straight to
        the total center. "strict" finds the cheapest tree in which they may not.
    trunk_weight : float, default=1.0
        The price of a link from a center to the total center, against that of a
        link from a row of weight 1 to its center.
    metric : {"euclidean", "manhattan", "haversine", "precomputed"}, \
default="euclidean"
        "haversine" takes latitude and longitude in radians, and gives distances in
        radians. "precomputed" takes a square matrix of distances in `fit`, and the
        distances to the training rows in the other methods.
    certify : bool, default=False
        Whether to compute `lower_bound_` and `gap_`. For up to 10,000 nodes.
    n_jobs : int, default=None
        The number of workers. None is 1 unless in a ``joblib.parallel_config``
        context, and -1 is all cores. It does not change the result.
    random_state : int, RandomState instance or None, default=None
        Pass an int for a reproducible tree.
    verbose : int, default=0
        1 shows a progress bar with the best cost so far.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        The rows of X that are cluster centers.
    cluster_center_indices_ : ndarray of shape (n_clusters,)
        Their row numbers.
    total_center_ : ndarray of shape (n_features,)
        The row of X that is the total center.
    total_center_index_ : int
        Its row number.
    labels_ : ndarray of shape (n_samples,)
        The nearest cluster center of each row.
    parents_ : ndarray of shape (n_samples,)
        The row that each row links to, and -1 for the total center. Unless the
        objective is "strict", a row that is nearer to the total center links to
        it, and keeps its label.
    cost_ : float
        The weighted length of the tree.
    restart_costs_ : ndarray of shape (n_init, M)
        The cost of each start after the DCA and snapping, before refinement. M is
        1 without `radial_search`.
    history_ : list of dict
        The stages of the winning restart, with the keys "lambda", "mu", "n_steps",
        "n_passes" (over the nodes) and "objective": an array of the smoothed
        objective before the first step and after each.
    lower_bound_ : float
        No tree costs less. Only with ``certify=True``.
    gap_ : float
        ``1 - lower_bound_ / cost_``. Only with ``certify=True``.
    n_iter_ : int
        The number of DCA steps of the winning restart.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if X had names that are all strings.

    References
    ----------
    N. M. Nam, W. Geremew, S. Reynolds and T. Tran (2017). Nesterov's smoothing
    technique and minimizing differences of convex functions for hierarchical
    clustering. arXiv:1701.04464.

    Examples
    --------
    >>> from hierclust_dca import BilevelDCAClustering
    >>> X = [[0, 0], [0, 1], [0, -1], [8, 0], [8, 1], [8, -1], [4, 0]]
    >>> tree = BilevelDCAClustering(n_clusters=2, random_state=0).fit(X)
    >>> tree.parents_
    array([ 6,  0,  0,  6,  3,  3, -1])
    >>> tree.cost_
    12.0
    >>> tree.predict([[1, 1], [7, 0]])
    array([0, 1])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        model: Literal["I", "II", 1, 2] = "I",
        mu0: Auto = "auto",
        lambda0: Auto = "auto",
        sigma1: Auto = "auto",
        sigma2: Auto = "auto",
        lambda_max: Auto = "auto",
        mu_min: Auto = "auto",
        n_stages: int = 4,
        max_iter: int = 100,
        tol: float = 1e-4,
        solver: str = "accelerated",
        init: str | ArrayLike = "auto",
        n_init: int | Literal["auto"] = 10,
        effort: float = 1.0,
        time_limit: float | None = None,
        radial_search: bool | int = False,
        refine: bool = True,
        objective: str = "clusters",
        trunk_weight: float = 1.0,
        metric: str = "euclidean",
        certify: bool = False,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.model = model
        self.mu0 = mu0
        self.lambda0 = lambda0
        self.sigma1 = sigma1
        self.sigma2 = sigma2
        self.lambda_max = lambda_max
        self.mu_min = mu_min
        self.n_stages = n_stages
        self.max_iter = max_iter
        self.tol = tol
        self.solver = solver
        self.init = init
        self.n_init = n_init
        self.effort = effort
        self.time_limit = time_limit
        self.radial_search = radial_search
        self.refine = refine
        self.objective = objective
        self.trunk_weight = trunk_weight
        self.metric = metric
        self.certify = certify
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        candidates: ArrayLike | None = None,
        fixed_centers: ArrayLike | None = None,
        fixed_total_center: ArrayLike | None = None,
    ) -> Self:
        """Find the tree.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The nodes. Equal rows are one node, with their weights summed.
        y : Ignored
            Present for the convention.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's demand, which multiplies its link. A row of weight 0 is
            absent unless one of the masks marks it.
        candidates : array-like of bool of shape (n_samples,), default=None
            The rows that may become a center or the total center.
        fixed_centers : array-like of bool of shape (n_samples,), default=None
            The rows that must be cluster centers. They count toward `n_clusters`.
        fixed_total_center : array-like of bool of shape (n_samples,), default=None
            The row that must be the total center, if any is marked.

        Returns
        -------
        self : BilevelDCAClustering
            The fitted estimator. If the fit fails or is interrupted, the estimator
            stays as it was.
        """
        settings = read_settings(self.get_params(deep=False))
        draft = copy.copy(self)
        rows = read_rows(draft, X, settings.metric, reset=True)
        settings.check_start(rows.shape[1])
        weights = read_weights(sample_weight, len(rows))
        k = settings.n_clusters
        masks = read_roles(weights, k, candidates, fixed_centers, fixed_total_center)
        source = SOURCES[settings.metric](rows, Context(has_demand=weights > 0))
        rules = Rules(k, settings.trunk_weight, settings.objective != "strict")
        entropy = check_random_state(self.random_state).randint(2**31 - 1, size=4)

        bar = progress_bar(4, settings.verbose)
        with Workers(settings.n_jobs, settings.time_limit) as workers, bar as report:
            problem = make_problem(source, weights, *masks, rules, workers)
            if settings.certify:
                check_certifiable(problem)
            rng = np.random.default_rng(entropy)
            solution = off_main_thread(
                lambda: solve(problem, settings, rng, workers, report)
            )
            draft._keep_search(problem, solution)
            draft._keep_tree(problem, solution.slots, weights, settings, workers)
            if report:
                report(draft.cost_, last=True)
        self.__dict__ = draft.__dict__  # one assignment, so never half of each fit
        return self

    def predict(self, X: ArrayLike) -> Ints:
        """Find the nearest cluster center of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            Numbers from 0 to ``n_clusters - 1``.
        """
        rows = self._read_new(X)
        with Workers(self.n_jobs) as workers:
            return serve(self._source(rows), False, workers).labels

    def transform(self, X: ArrayLike) -> Floats:
        """Measure the distance from each row to each cluster center.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows.

        Returns
        -------
        distances : ndarray of shape (n_samples, n_clusters)
            In float64.
        """
        rows = self._read_new(X)
        with Workers(self.n_jobs) as workers:
            return center_lengths(self._source(rows), workers)

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the cost of serving the rows from the fitted tree.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows.
        y : Ignored
            Present for the convention.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's demand.

        Returns
        -------
        score : float
            It includes the trunk, so for the training data it is ``-cost_``.
        """
        rows = self._read_new(X)
        weights = read_weights(sample_weight, len(rows))
        with Workers(self.n_jobs) as workers:
            _, lengths, to_root = serve(self._source(rows), self._root_serves, workers)
        if to_root is not None:
            lengths = np.minimum(lengths, to_root)
        return -(weighted_sum(lengths, weights) + self._trunk_cost)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle of any release. Parameters added since get their defaults."""
        super().__setstate__(BilevelDCAClustering().get_params() | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        is_matrix = isinstance(self.metric, str) and self.metric == "precomputed"
        tags.input_tags.pairwise = tags.input_tags.positive_only = is_matrix
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _read_new(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return read_rows(self, X, self._metric, reset=False)

    def _source(self, rows: Floats) -> Source:
        slots = np.vstack([self.cluster_centers_, self.total_center_])
        slot_rows = np.append(self.cluster_center_indices_, self.total_center_index_)
        return SOURCES[self._metric](rows, Context(slots=Slots(slots, slot_rows)))

    def _keep_search(self, problem: Problem, solution: Solution) -> None:
        self.restart_costs_ = problem.user_cost(solution.restart_costs)
        self.history_: list[dict[str, Any]] = [
            {
                "lambda": stage.penalty,
                "mu": stage.mu / solution.relaxed_scale,
                "n_steps": len(stage.values) - 1,
                "n_passes": stage.n_passes,
                "objective": problem.user_cost(
                    stage.values * (problem.source.scale / solution.relaxed_scale)
                ),
            }
            for stage in solution.history
        ]
        self.n_iter_ = sum(stage["n_steps"] for stage in self.history_)

    def _keep_tree(
        self,
        problem: Problem,
        slots: Ints,
        weights: Floats,
        settings: Settings,
        workers: Workers,
    ) -> None:
        # What the other methods need is kept apart from the parameters, which
        # set_params may change after the fit.
        self._format_version = _FORMAT_VERSION
        self._metric = settings.metric
        self._root_serves = problem.rules.root_serves
        self._n_features_out = settings.n_clusters
        X = problem.source.X
        centers, root = problem.rows[np.sort(slots[:-1])], int(problem.rows[slots[-1]])
        self.cluster_center_indices_, self.cluster_centers_ = centers, X[centers]
        self.total_center_index_, self.total_center_ = root, X[root].copy()
        labels, lengths, to_root = serve(self._source(X), True, workers)
        assert to_root is not None
        self._trunk_cost = weighted_sum(to_root[centers], settings.trunk_weight)
        self.labels_, self.parents_ = labels, centers[labels]
        if self._root_serves:
            self.parents_[to_root < lengths] = root
            lengths = np.minimum(lengths, to_root)
        self.parents_[centers], self.parents_[root] = root, -1
        self.cost_ = weighted_sum(lengths, weights) + self._trunk_cost
        if not math.isfinite(self.cost_):
            raise ValueError(
                "The cost of the tree overflows float64. Divide X, or the weights, by "
                "a large constant."
            )
        n_distinct = len(np.unique(labels[centers]))
        if n_distinct < len(centers):
            warnings.warn(
                f"Only {n_distinct} of the {len(centers)} cluster centers are distinct "
                "points, so some clusters are empty. X has too few distinct rows that "
                "may be centers, or equal rows are fixed: lower n_clusters.",
                ConvergenceWarning,
                stacklevel=3,
            )

        for name in ("lower_bound_", "gap_"):
            self.__dict__.pop(name, None)
        if settings.certify:
            bound = off_main_thread(
                lambda: lower_bound(problem, Tree(slots, 0.0), False, workers)
            )
            self.lower_bound_ = min(float(problem.user_cost(bound)), self.cost_)
            self.gap_ = 1.0 - self.lower_bound_ / self.cost_ if self.cost_ else 0.0
