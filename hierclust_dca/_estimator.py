"""The scikit-learn estimator. Pickles name this module, so it must keep its name."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._assign import assign_rows
from ._fit import Request
from ._input.arguments import KEYWORDS, all_keywords
from ._input.rows import takes_sparse
from ._input.settings import (
    DEFAULT_MAX_ITER,
    DEFAULT_N_STAGES,
    DEFAULT_TOL,
    Settings,
    read_entropy,
    read_settings,
)
from ._remarks import remark_on
from ._report import Report, report_of
from ._result import Fit
from ._runtime.workers import Workers
from ._score import cost_of
from ._serving import by_chunks, labels_of, lengths_of
from ._shards.dispatch import fit_any
from ._stored import keep, upgrade
from ._typing import Floats, Ints

Auto = float | Literal["auto"]


class BilevelDCAClustering(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    """Bilevel hierarchical clustering by Nesterov smoothing and the DCA.

    Chooses ``n_clusters`` rows of X as cluster centers and one more as the total
    center, so that linking each row to a center, and each center to the total
    center, costs as little as possible. With `n_total_centers` there are several, and
    each center links to one of them.

    Most fits need only `n_clusters`, `metric`, `objective`, `effort`, `n_jobs` and
    `random_state`. Planners add prices and limits. The parameters from `model` on
    are the paper's, and need no tuning.

    Parameters
    ----------
    n_clusters : int or "auto", default=8
        The number k of cluster centers. "auto" takes as many as make the tree
        cheapest, so give centers or the trunk a price. None of them is then empty
        unless it is fixed.
    metric : str or callable, default="euclidean"
        Any metric of `sklearn.metrics.pairwise_distances`, or one of these.
        "haversine" takes latitude and longitude in radians, and gives radians. A
        frame's columns are told apart by their names, such as "lat" and "lon".
        "precomputed" takes the cost ``X[i, j]`` of linking row i to row j, with
        inf for no link; it may have columns for the `candidates` only.
        "shortest_path" takes a sparse matrix of a graph's directed links, in which
        the shortest of parallel ones counts. A function takes two rows, or any two
        objects of a sequence X, such as strings.
    objective : {"clusters", "network", "strict"}, default="clusters"
        "clusters" finds k clusters by the strict cost, and then lowers the paper's
        cost within them. "network" finds the cheapest tree by the paper's cost, in
        which rows may also link straight to the total center. "strict" finds the
        cheapest tree in which they may not. "clusters" is "strict" on any problem but
        the paper's: with ``n_clusters="auto"``, ``trunk_weight=0``, `sites`, a mask,
        any other price or limit, or several total centers. With few rows in each
        cluster the trunk outweighs them, and pulls centers out of natural groups;
        ``trunk_weight=0`` gives k-medoids.
    effort : float, default=1.0
        Scales the search among real nodes, and its time. 0 is one cheap descent. Above
        1,000,000 it needs a `time_limit`.
    n_jobs : int, default=None
        The number of workers. None is 1 unless in a ``joblib.parallel_config``
        context, and -1 is all cores. It does not change the result.
    random_state : int, Generator, RandomState or None, default=None
        Pass an int for a reproducible tree.
    trunk_weight : float, default=1.0
        The price of a link from a center to the total center, against that of a
        link from a row of weight 1 to its center.
    opening_cost : float, default=0.0
        Added to the cost for each cluster center.
    capacity, min_load : float or array-like of shape (n_loads,), default=None
        The most and the least load of a cluster. Loads count rows, unless `fit`
        gets `load` or `sample_weight`. If `load` has columns, each has an entry,
        which may be None.
    max_distance : float or "auto", default=None
        The longest link from a row to its center. Trunk links are exempt. "auto" is the
        least at which a tree is found that serves all rows without an `unserved_cost`.
    unserved_cost : float, default=None
        The price, for each unit of its weight, at which a row may be left out: an
        outlier, one beyond `max_distance`, or one that finds no room.
    trunk_flow_weight : float, default=0.0
        The price of a unit of weight along a unit of trunk. Along its access link it
        costs 1. A row takes the center through which its way costs least. At most 1e12.
    n_total_centers : int or "auto", default=1
        The number of total centers, which are not linked to each other. "auto" takes
        as many as make the forest cheapest, so give them a price. A total center may
        be a cluster center too. Only the paper's needs a row of its own: a single one
        among the rows of X, without a flow price or `total_candidates`.
    total_opening_cost : float, default=0.0
        Added to the cost for each total center.
    total_capacity : float or array-like of shape (n_loads,), default=None
        The most load beneath a total center, in the form of `capacity`.
    max_path_length : float, default=None
        The longest way from a row to its total center: its access link plus its
        center's trunk link.
    max_new_centers : int, default=None
        At most so many cluster centers are not among the `current_centers` of `fit`.
    metric_params : dict, default=None
        Keywords for the metric. Some say how doubtful input is meant: "directed" for a
        graph, "zero_is_link" for a matrix, "radians" and "longitude_first" for
        "haversine", and "whole_sites" for a clone with as many sites as rows.
    n_init : int or "auto", default=10
        The number of restarts. "auto" follows `effort`: 1 at 0, and 10 at 1. Above
        1,000,000 it needs a `time_limit`.
    time_limit : float, default=None
        Seconds after which the best tree so far is returned. It is then not
        reproducible. If no tree keeps the limits yet, the fit goes on to the first
        that does, unless it stops getting nearer.
    certify : bool, default=False
        Whether to compute `lower_bound_` and `gap_`. Its time grows with the square of
        the rows. Beyond some 30,000 of them the search goes on a little longer too.
    target_gap : float, default=None
        A share in [0, 1). The fit goes on until `gap_` is no larger, and 0 proves
        the optimum, to within 1e-6. That can take very long, so set a `time_limit`.
        If that ends first, or the problem is too large, a ``ConvergenceWarning``
        gives the gap. It implies `certify`, and needs the objective "network" or
        "strict", or terms under which the cost is strict.
    compute_labels : bool, default=True
        False leaves out `labels_`, `total_labels_`, `parents_` and `link_lengths_`,
        which grow with the rows.
    verbose : int, default=0
        1 shows a progress bar with the best cost so far, any bound and gap, and the
        passes over a Dask array.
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
        The number of outer rounds, each at one λ and μ. At most 100,000.
    max_iter : int, default=100
        The most DCA steps in a stage.
    tol : float, default=1e-4
        A stage ends when a step lowers the smoothed objective by no more than this
        share of it. 0 runs all ``max_iter`` steps; above 10,000,000 of them it needs a
        `time_limit`.
    solver : {"accelerated", "plain"}, default="accelerated"
        "plain" is the paper's step. "accelerated" takes longer steps on the same
        objective. Neither lets it rise.
    init : str or array-like, default="auto"
        "auto", "k-means++" and "k-medoids++" are greedy k-means++ seeding, "random"
        draws sites evenly, and "radial" is the paper's start. An array holds k row
        numbers, or k vectors like the rows of X; for Model II perhaps one more.
    radial_search : bool or int, default=False
        With an int M, each restart keeps its radial directions and tries the radii
        1/M, 2/M, ..., 1. True is 10, and M is at most 100,000.
    refine : bool, default=True
        Whether to search among real nodes after the DCA. False only moves each
        center to its nearest node, as the paper does.

    Attributes
    ----------
    n_clusters_ : int
        The number k of cluster centers.
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
        The rows or objects that are cluster centers. For a graph, and for
        ``sites="columns"``, a column of their numbers.
    cluster_center_indices_ : ndarray of shape (n_clusters_,)
        Their row numbers. They ascend with `sites`, and if all centers are fixed.
    n_total_centers_ : int
        The number of total centers.
    total_centers_ : ndarray of shape (n_total_centers_, n_features)
        The rows or objects that are total centers.
    total_center_indices_ : ndarray of shape (n_total_centers_,)
        Their row numbers. They ascend with `sites`, and if all are fixed.
    total_center_ : ndarray of shape (n_features,)
        The first of `total_centers_`.
    total_center_index_ : int
        Its row number. A single total center has no role under the strict cost and a
        free trunk, and is then one of the centers if no other site is left.
    center_labels_ : ndarray of shape (n_clusters_,)
        The total center of each cluster center, numbered from 0: its nearest, unless
        `total_capacity` sends it elsewhere.
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row: that of its cheapest center, unless a load limit or
        `connectivity` sends it elsewhere. Without a flow price or a `max_path_length`
        that is its nearest. -1 for a row that is left out, or reaches no center.
    total_labels_ : ndarray of shape (n_samples,)
        The total center at which each row's way ends, numbered from 0, and -1 for a
        row that is left out.
    parents_ : ndarray of shape (n_samples,)
        The row that each row links to, and -1 for a total center and for a row
        that is left out or reaches none. Unless the cost is strict, a row links to a
        total center where that is cheaper, and keeps its label.
    link_lengths_ : ndarray of shape (n_samples,)
        The distance from each row to its parent, and 0 where it has none.
    loads_ : ndarray of shape (n_clusters_,) or (n_clusters_, n_loads)
        The summed load of the rows with each label.
    total_loads_ : ndarray of shape (n_total_centers_,) or (n_total_centers_, n_loads)
        The summed load of the rows whose way ends at each total center.
    cost_ : float
        The weighted length of the tree, plus the flows along its trunk, and the
        opening and the unserved costs.
    restart_costs_ : ndarray of shape (n_init, M)
        The cost of each start after the DCA and snapping, before refinement. M is
        1 without `radial_search`. It ignores load limits; a missing link counts
        as dearer than any tree; and a `time_limit` may leave out rows, or leave inf
        for a radius not tried. For a large Dask array it is estimated from a sample.
    history_ : list of dict
        The stages of the winning restart, with the keys "lambda", "mu", "n_steps",
        "n_passes" (over the nodes) and "objective": an array of the smoothed
        objective before the first step and after each. By default, on 1,000 or more
        dense rows of 32 features or more, each stage is one step on a new sample.
    lower_bound_ : float
        No tree costs less. Only with `certify` or `target_gap`.
    gap_ : float
        ``1 - lower_bound_ / cost_``. Only with `certify` or `target_gap`.
    max_distance_ : float
        The reach that the tree keeps to: `max_distance`, what "auto" found, or inf.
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
        n_clusters: int | Literal["auto"] = 8,
        *,
        model: Literal["I", "II", 1, 2] = "I",
        mu0: Auto = "auto",
        lambda0: Auto = "auto",
        sigma1: Auto = "auto",
        sigma2: Auto = "auto",
        lambda_max: Auto = "auto",
        mu_min: Auto = "auto",
        n_stages: int = DEFAULT_N_STAGES,
        max_iter: int = DEFAULT_MAX_ITER,
        tol: float = DEFAULT_TOL,
        solver: str = "accelerated",
        init: str | ArrayLike = "auto",
        n_init: int | Literal["auto"] = 10,
        effort: float = 1.0,
        time_limit: float | None = None,
        radial_search: bool | int = False,
        refine: bool = True,
        objective: str = "clusters",
        trunk_weight: float = 1.0,
        metric: str | Callable[..., float] = "euclidean",
        metric_params: dict[str, Any] | None = None,
        capacity: ArrayLike | None = None,
        min_load: ArrayLike | None = None,
        opening_cost: float = 0.0,
        max_distance: Auto | None = None,
        unserved_cost: float | None = None,
        trunk_flow_weight: float = 0.0,
        n_total_centers: int | Literal["auto"] = 1,
        total_opening_cost: float = 0.0,
        total_capacity: ArrayLike | None = None,
        max_path_length: float | None = None,
        max_new_centers: int | None = None,
        certify: bool = False,
        target_gap: float | None = None,
        compute_labels: bool = True,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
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
        self.metric_params = metric_params
        self.capacity = capacity
        self.min_load = min_load
        self.opening_cost = opening_cost
        self.max_distance = max_distance
        self.unserved_cost = unserved_cost
        self.trunk_flow_weight = trunk_flow_weight
        self.n_total_centers = n_total_centers
        self.total_opening_cost = total_opening_cost
        self.total_capacity = total_capacity
        self.max_path_length = max_path_length
        self.max_new_centers = max_new_centers
        self.certify = certify
        self.target_gap = target_gap
        self.compute_labels = compute_labels
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        sites: ArrayLike | Literal["columns"] | None = None,
        candidates: ArrayLike | None = None,
        fixed_centers: ArrayLike | None = None,
        fixed_total_center: ArrayLike | None = None,
        load: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        opening_cost: ArrayLike | None = None,
        unserved_cost: ArrayLike | None = None,
        total_candidates: ArrayLike | None = None,
        total_opening_cost: ArrayLike | None = None,
        total_capacity: ArrayLike | None = None,
        connectivity: ArrayLike | None = None,
        min_load: ArrayLike | None = None,
        current_centers: ArrayLike | None = None,
    ) -> Self:
        """Find the tree.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The nodes, in the form that `metric` takes. Equal rows are one node with
            their weights summed, unless loads are limited. Where it makes the tree
            cheaper, "network" and "strict" give them several slots. A Dask array or
            frame stays in its chunks, or a warning says why it is gathered.
        y : Ignored
            Present for the convention.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's demand, which multiplies its link. A row of weight 0 is
            absent unless one of the masks marks it, `connectivity` is given, or it is
            a node of a graph.
        sites : array-like or "columns", default=None
            Places for the centers that are no rows of X, in the form of its rows.
            Under "precomputed", X has a column for each, and may be sparse with a
            missing entry for no link. `sites` is then the table of trunk links among
            them, or "columns" for a free trunk and the strict cost. The masks, the
            capacities and the opening costs have an entry for each. If a frame names
            the sites, a Series, a frame or a dict is matched by those names. Centers
            and parents are rows and numbers of sites, and so is `init`.
        candidates : array-like of bool of shape (n_samples,), default=None
            The rows that may become a center and, without `total_candidates`, a total
            center.
        fixed_centers : array-like of bool of shape (n_samples,), default=None
            The rows that must be cluster centers. They count toward `n_clusters`.
        fixed_total_center : array-like of bool of shape (n_samples,), default=None
            The rows that must be total centers. They count toward `n_total_centers`.
        load : array-like of shape (n_samples,) or (n_samples, n_loads), default=None
            What each row takes of a capacity, or of several, such as weight and
            volume. By default `sample_weight`.
        capacity, opening_cost : array-like of shape (n_samples,), default=None
            Those of each row as a center. They replace the parameters. `capacity`
            has the columns of `load`, and None for no limit.
        unserved_cost : array-like of shape (n_samples,), default=None
            Each row's price in place of the parameter, and inf if it must be served.
        total_candidates : array-like of bool of shape (n_samples,), default=None
            The rows that may become a total center. A table with columns for the
            `candidates` only needs one for each of these too.
        total_opening_cost, total_capacity : array-like, default=None
            Those of each row as a total center, in the form of `opening_cost` and
            `capacity`. They replace the parameters.
        connectivity : {array-like, sparse matrix}, default=None
            A square matrix whose nonzero entries say which rows are neighbours, in
            either direction, or libpysal's W or Graph, whose ids are matched to the
            index of X. The rows of each cluster are then one connected piece, which
            holds the center unless `sites` are given. No row is absent, and one that
            is left out connects nothing. A separate part that cannot have a cluster is
            joined to its nearest row, with a warning.
        min_load : array-like of shape (n_samples,), default=None
            That of each row as a center, in the form of `capacity`.
        current_centers : array-like of bool of shape (n_samples,), default=None
            The rows that are centers today, for `max_new_centers`. They are candidates,
            whatever the other masks and their weights.

        Returns
        -------
        self : BilevelDCAClustering
            The fitted estimator. If the fit fails or is interrupted, the estimator
            stays as it was.
        """
        given = locals()
        columns = {name: given[name] for name in KEYWORDS}
        self._fit(X, sites, columns, settings_of(self), remark_on)
        return self

    def _fit(
        self,
        X: Any,
        sites: Any,
        columns: dict[str, Any],
        settings: Settings,
        remark: Callable[[Fit], None] = lambda fit: None,
    ) -> None:
        """`fit`, for the package's own callers, who have their own settings."""
        draft = object.__new__(type(self))
        draft.__dict__.update(self.__dict__)
        entropy = cache(partial(read_entropy, self.random_state))
        may_be_fold = draft.__dict__.pop("_is_clone", False)
        may_be_fold = may_be_fold and not settings.has_whole_sites
        request = Request(sites, columns, settings, entropy, may_be_fold)
        with Workers(settings.n_jobs, settings.time_limit) as workers:
            fit = fit_any(draft, X, request, workers)
        keep(draft, fit, columns["unserved_cost"])
        remark(fit)
        self.__dict__ = draft.__dict__  # one assignment, so never half of each fit

    def predict(self, X: ArrayLike) -> Ints:
        """Find the cheapest cluster center of each row, whatever loads or borders.

        That is the nearest, unless the fit had a flow price or a `max_path_length`.
        Then it is the cheapest within the limits on lengths, if there is one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows with the columns of the fit, or a graph over the same nodes.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            Numbers from 0 to ``n_clusters_ - 1``, and -1 where none can be reached.
            Also -1 where its way costs more than the parameter `unserved_cost` or, if
            the fit had any such price, breaks `max_distance` or `max_path_length`.
        """
        return by_chunks(labels_of, self, X, np.concatenate)

    def fit_predict(self, X: ArrayLike, y: object = None, **kwargs: Any) -> Ints:
        """Find the tree, and return `labels_`. The arguments are those of `fit`."""
        if not settings_of(self).compute_labels:
            raise ValueError(
                "fit_predict returns labels_, which compute_labels=False leaves out. "
                "Set compute_labels=True, or call fit and then predict."
            )
        return self.fit(X, **kwargs).labels_

    def transform(self, X: ArrayLike) -> Floats:
        """Measure the distance from each row to each cluster center.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows with the columns of the fit, or a graph over the same nodes.

        Returns
        -------
        distances : ndarray of shape (n_samples, n_clusters_)
            In float64.
        """
        return by_chunks(lengths_of, self, X, np.concatenate)

    def score(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        unserved_cost: ArrayLike | None = None,
        load: ArrayLike | None = None,
    ) -> float:
        """Return minus the cost of serving the rows from the fitted tree.

        The rows pay for the trunk and the opening costs in proportion to their share of
        the fitted weight, so the scores of disjoint parts add up. They keep to the same
        share of the load limits, and may be split for that.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows with the columns of the fit, or a graph over the same nodes.
        y : Ignored
            Present for the convention.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's demand.
        unserved_cost : array-like of shape (n_samples,), default=None
            Each row's price, in place of the parameter.
        load : array-like of shape (n_samples,) or (n_samples, n_loads), default=None
            What each row takes of the limits, which are then scaled by the rows' share
            of the fitted load. By default the fit's mean load for each unit of weight.

        Returns
        -------
        score : float
            For what `fit` got it is ``-cost_``. It can be higher under `connectivity`,
            which it ignores, and where split rows fit the limits better than whole
            ones. It is -inf if a row that must be served cannot be.
        """
        return -cost_of(self, X, sample_weight, unserved_cost, load)

    def report(self) -> Report:
        """Tell where the cost arises: by kind, by cluster and by row.

        Returns
        -------
        report : Report
            The fitted plan. It breaks no limit, except `connectivity` where an island
            was joined to a cluster.
        """
        check_is_fitted(self)
        return report_of(self)

    def assign(
        self,
        X: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        load: ArrayLike | None = None,
        used: ArrayLike | None = None,
    ) -> Ints:
        """Find the cheapest labels for new rows that keep the capacities and the reach.

        The tree does not change. `min_load` and `connectivity` play no part.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows with the columns of the fit, or a graph over the same nodes.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's demand.
        load : array-like of shape (n_samples,) or (n_samples, n_loads), default=None
            What each row takes of the capacities. By default `sample_weight`.
        used : float or array-like in the shape of `loads_`, default=None
            The load that the clusters already carry. By default `loads_`; pass 0 for a
            fresh day.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            If the fit had an `unserved_cost`, -1 for a row that is left out. Otherwise
            a row that finds no room or no center within reach is a ``ValueError``.
        """
        check_is_fitted(self)
        solve = partial(fit_table, self)
        return assign_rows(self, X, sample_weight, load, used, solve)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle of any release. Parameters added since get their defaults."""
        super().__setstate__(upgrade(BilevelDCAClustering().get_params() | state))

    def __sklearn_clone__(self) -> Self:
        """Mark the copy: cross-validation fits clones, and may cut their sites."""
        clone = super().__sklearn_clone__()
        clone._is_clone = True
        return clone

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        name = self.metric if isinstance(self.metric, str) else ""
        # Not for a graph: a fold would pass for a smaller graph, and be scored.
        tags.input_tags.pairwise = name == "precomputed"
        tags.input_tags.positive_only = name in ("precomputed", "shortest_path")
        tags.input_tags.sparse = takes_sparse(self.metric)
        tags.input_tags.allow_nan = name == "nan_euclidean" or callable(self.metric)
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags


_PARAMETERS = tuple(BilevelDCAClustering().get_params())


def settings_of(tree: BilevelDCAClustering) -> Settings:
    """Validate an estimator's parameters, and return them as `Settings`."""
    # `get_params` would read the signature anew, which slows a small fit.
    return read_settings({name: getattr(tree, name) for name in _PARAMETERS})


def fit_table(
    like: BilevelDCAClustering, table: Floats, params: dict[str, Any], **data: Any
) -> BilevelDCAClustering:
    """Solve a part of the planner's work as a table of clients by sites, silently.

    It takes the effort, the time limit and the workers of another estimator.
    """
    names = "effort", "time_limit", "n_jobs"
    params = {name: getattr(like, name) for name in names} | params
    tree = BilevelDCAClustering(
        metric="precomputed", objective="strict", n_init=1, random_state=0, **params
    )
    sites = data.pop("sites", "columns")
    tree._fit(table, sites, all_keywords(data), settings_of(tree))
    return tree
