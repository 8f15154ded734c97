"""A fit of a Dask collection, as a few passes over its chunks.

The passes survey the rows, draw a weighted sample (the pool) that is fitted in memory,
look for better centers outside the pool, and link all rows into the tree.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from .._distances import make_source
from .._distances.source import Context, Slots
from .._errors import InputError
from .._fit import Request, fit_rows
from .._input.arguments import ARGUMENTS, MASKS
from .._input.columns import check_demand
from .._input.labels import with_column_order
from .._input.rows import read_rows
from .._input.sites import check_fold
from .._model.outcome import beneath_roots, link_trunks
from .._model.pace import RESERVED_PASSES
from .._model.sample import N_REMOTENESS_LANDMARKS, remote_costs
from .._model.serve import measure_trunks, serve
from .._result import Fit
from .._runtime.clock import now
from .._runtime.progress import say
from .._runtime.threads import off_main_thread
from .._runtime.workers import Workers
from .._search.polish import polishing
from .._search.stages.start import FIRST_COUNT_GUESS
from .._typing import Floats, Ints
from . import passes
from .chunks import Chunk, Shards, framed
from .passes import Pool, PoolOdds, Survey, merged
from .pool import PoolSearch

N_SURVEYED = 4096  # rows drawn to estimate the total distance to the landmarks
MOST_POOL_ENTRIES = 1 << 23  # 64 MB, of which a fit makes a few copies
POOL_ROWS, POOL_ROWS_PER_CENTER = 100_000, 1000  # the pool's size, if memory allows
LEAST_POOL_ROWS, LEAST_POOL_ROWS_PER_CENTER = 16_384, 200  # however wide the rows are
LEAST_HUNTING_GAIN = 0.003  # the share of the cost that `_hunt` must save to go on
LARGEST_DEMAND = 1e150  # the total weight times a length must not overflow

Result = TypeVar("Result")


class ShardedFit:
    """One such fit. It calls Dask on the user's thread, to use that one's scheduler."""

    def __init__(self, X: Any, request: Request, workers: Workers) -> None:
        self._request, self._X = request, X
        self._settings = with_column_order(request.settings, X)
        self._workers = workers
        self._columns = {
            each.name: request.columns[each.name]
            for each in ARGUMENTS
            if each.on_dask == "chunks"
            and (each.owner == "row" or request.sites is None)
        }
        if self._columns["unserved_cost"] is None:
            self._columns["unserved_cost"] = self._settings.unserved_cost
        self._shards = Shards(X, self._columns)
        self._n_passes, self._seconds = 0, 0.0

    def run(self, estimator: BaseEstimator) -> Fit:
        """Find the tree, and record the features of X on the estimator."""
        settings = self._settings
        m, n = self._shards.shape
        if not m * n:  # raise the usual error for an empty X
            read_rows(estimator, np.empty((m, n)), settings.metric, {}, reset=True)
        sites = self._request.sites
        if self._request.may_be_fold and hasattr(sites, "__len__"):
            check_fold(m, sites.shape[0] if hasattr(sites, "shape") else len(sites))
        entropy = self._request.entropy()
        visit = partial(passes.survey, settings.metric, N_SURVEYED / m, entropy)
        survey = self._pass("checked the rows", visit, merged)
        check_demand(survey.demand > 0)
        if survey.demand > LARGEST_DEMAND:
            raise ValueError(
                f"sample_weight adds up to more than {LARGEST_DEMAND:g}. Divide it, "
                "trunk_weight and opening_cost by one large number."
            )
        if survey.n_optional and settings.objective == "clusters":
            # The pool may hold none of the rows whose price makes the cost strict.
            self._settings = replace(settings, objective="strict")

        size = count_pool(settings.n_clusters or FIRST_COUNT_GUESS, n)
        while True:
            pool = self._draw_pool(survey, size)
            reserved = RESERVED_PASSES * self._seconds
            self._workers.stop.reserve(reserved)
            found = self._fit_pool(estimator, pool)
            self._workers.stop.reserve(self._seconds - reserved)
            # "auto" may find more centers than the pool was meant for.
            needed = count_pool(found.slots.n_centers, n)
            if min(needed / 2, survey.n_clients) <= size or self._is_time_up():
                break
            size = needed

        slots = found.slots._replace(columns=found.outcome.tree.slots)
        if self._request.sites is None:
            slots = slots._replace(columns=pool.rows[slots.columns])
            if np.count_nonzero(found.problem.is_site) and settings.refine:
                has_all = max(survey.n_clients, survey.n_sites) <= size
                slots = slots if has_all else self._improve(found, pool, slots)
        return self._link(found, slots, survey.demand)

    def _pass(
        self,
        description: str,
        visit: Callable[[Chunk], Result],
        merge: Callable[[list[Result]], Result],
    ) -> Result:
        """Run and time one pass over all chunks."""
        start = now()
        result = self._shards.reduce(visit, merge)
        self._n_passes += 1
        self._seconds = now() - start
        if self._settings.verbose:
            which = f"Pass {self._n_passes} over {self._shards.n_chunks} chunks"
            say(f"{which} {description}, in {self._seconds:.1f} s")
        return result

    def _is_time_up(self) -> bool:
        return self._workers.stop.is_time_up()

    def _context(self, slots: Slots) -> Context:
        return Context(self._settings.metric, self._settings.metric_params, slots=slots)

    def _draw_pool(self, survey: Survey, size: int) -> Pool:
        """Draw about `size` clients by importance, and as many candidates."""
        entropy = self._request.entropy()
        landmarks, remote = None, 0.0
        if survey.n_clients > size:
            shares = survey.weights / survey.weights.sum()
            rng = np.random.default_rng(entropy)
            drawn = rng.choice(survey.vectors, N_REMOTENESS_LANDMARKS, p=shares)
            landmarks = self._context(_as_centers(drawn))
            source = make_source(survey.vectors, landmarks)
            lengths = serve(source, self._workers).to_center
            remote = remote_costs(lengths, survey.unserved_costs, survey.weights).sum()
        counts = {"candidates": survey.n_sites, "total_candidates": survey.n_root_sites}
        chances = {
            name: min(size / max(count, 1), 1.0) for name, count in counts.items()
        }
        odds = PoolOdds(
            landmarks, size, survey.demand, remote, chances, self._start_rows(), entropy
        )
        return self._pass("drew a sample", partial(passes.draw, odds), merged)

    def _start_rows(self) -> Ints:
        """Return the rows of X that `init` names."""
        start = self._settings.start
        m, n = self._shards.shape
        if start is None or start.ndim == 2 or self._request.sites is not None:
            return np.empty(0, np.int64)
        return self._settings.with_start_among(m, 0, (n,)).start

    def _fit_pool(self, estimator: BaseEstimator, pool: Pool) -> Fit:
        request, settings = self._request, self._settings
        columns = request.columns | {"sample_weight": pool.weights}
        if np.ndim(columns["unserved_cost"]):
            columns["unserved_cost"] = pool.unserved_costs
        for name, mask in zip(MASKS, pool.masks.T, strict=True):
            if self._columns.get(name) is not None:
                columns[name] = mask
        if len(start := self._start_rows()):
            settings = replace(settings, start=pool.rows.searchsorted(start))
        request = request._replace(
            columns=columns, settings=settings, may_be_fold=False
        )
        X = framed(pool.vectors, self._shards.names)
        try:
            return fit_rows(estimator, X, request, self._workers)
        except InputError as error:
            raise error.renumbered(lambda row: int(pool.rows[row])) from None

    def _improve(self, found: Fit, pool: Pool, slots: Slots) -> Slots:
        """Let the centers and the root move to rows that are not in the pool."""
        settings, given = self._settings, found.data.rows
        slots = self._hunt(found, pool, slots)
        has_root = len(given.fixed_roots) or not found.problem.follows_rule
        if has_root or given.is_forest or self._is_time_up():
            return slots
        tree = self._context(slots)
        may_repeat = settings.objective == "strict" and not given.root_is_idle
        visit = partial(passes.find_root, tree, may_repeat)
        merge = partial(passes.keep_nearest, 1)
        root = self._pass("found the total center", visit, merge)
        if root.lengths[0] < np.inf:
            roots = slice(slots.n_centers, None)
            slots.vectors[roots], slots.columns[roots] = root.vectors, root.rows
        return slots

    def _hunt(self, found: Fit, pool: Pool, slots: Slots) -> Slots:
        """Improve the tree with rows from outside the pool, in up to two passes.

        The pool shows where each center would ideally be, and a pass finds the rows
        nearest to those targets. The second pass aims at the medians of the clusters
        that the new centers form, which may differ.
        """
        effort = self._settings.effort
        rows, vectors = pool.rows, pool.vectors
        search = PoolSearch(found.problem, found.result.tree, self._workers)
        first = search.tree
        for n_rounds in (polishing(effort).most, 1):
            if self._is_time_up():
                break
            before, count = search.tree.cost, search.n_options
            targets, radii = off_main_thread(partial(search.targets, n_rounds))
            context = self._context(_as_centers(targets))
            visit = partial(passes.find_near_sites, context, radii, count)
            merge = partial(passes.keep_nearest, count)
            finds = self._pass("found centers", visit, merge)
            is_new = ~np.isin(finds.rows, rows)
            places = len(rows) + np.arange(np.count_nonzero(is_new))
            rows = np.append(rows, finds.rows[is_new])
            vectors = np.vstack([vectors, finds.vectors[is_new]])
            polish = partial(search.polish, vectors[places], places, targets, effort)
            off_main_thread(polish)
            if search.tree.cost > before * (1 - LEAST_HUNTING_GAIN):
                break
        if search.tree is first:
            return slots
        old, new = found.outcome.tree, search.tree.renumbered(search.problem.rows)
        is_idle = found.data.rows.root_is_idle
        keeps_root = is_idle and not np.isin(old.roots, new.centers).any()
        centers = (
            old.centers if search.problem.n_fixed == len(old.centers) else new.centers
        )
        places = np.append(centers, old.roots if keeps_root else new.roots)
        return Slots(vectors[places], rows[places], len(centers))

    def _link(self, found: Fit, slots: Slots, demand: float) -> Fit:
        """Return the fit with all rows linked into its tree."""
        context = self._context(slots)
        tree = found.outcome.tree.moved_to(slots.columns)
        prices, has_labels = found.data.rows.prices, self._settings.compute_labels
        k = slots.n_centers
        centers = make_source(slots.vectors[:k], context)
        trunks = measure_trunks(centers, np.arange(k), None)
        visit = partial(passes.link, context, tree, trunks.lengths, prices, has_labels)
        linked, access = self._pass("linked the rows", visit, passes.add_links)
        if has_labels and self._request.sites is None:
            link_trunks(tree, trunks, linked.parents, linked.lengths)
        trunk_cost = prices.trunk_total(trunks.lengths)
        opening_cost = found.outcome.opening_cost
        cost = linked.cost + trunk_cost + opening_cost
        if self._settings.verbose:
            say(f"The cost over all rows is {cost:.9g}")
        outcome = found.outcome._replace(
            tree=replace(tree, violation=0.0, cost=cost),
            labels=linked.labels,
            parents=linked.parents,
            link_lengths=linked.lengths,
            loads=access.sums[0, 1],
            access=access,
            trunks=trunks,
            flows=linked.flows[0, :k],
            total_loads=beneath_roots(linked.flows[0], trunks.root_labels),
            trunk_cost=trunk_cost,
            n_beyond_reach=linked.n_beyond_reach,
        )
        is_frame = hasattr(self._X, "index")
        index = self._X.index.compute() if is_frame and has_labels else None
        data = found.data._replace(index=index, total_weight=demand)
        return found._replace(data=data, slots=slots, outcome=outcome)


def _as_centers(vectors: Floats) -> Slots:
    return Slots(vectors, np.empty(0, np.int64), len(vectors))


def count_pool(n_clusters: int, n_features: int) -> int:
    """Return the number of rows to draw into the pool.

    The median of n sampled rows costs a share of about 1 / 2n more than that of all
    rows. Wide rows get a smaller pool, to save memory.
    """
    wanted = max(POOL_ROWS, POOL_ROWS_PER_CENTER * n_clusters)
    least = max(LEAST_POOL_ROWS, LEAST_POOL_ROWS_PER_CENTER * n_clusters)
    return min(wanted, max(MOST_POOL_ENTRIES // n_features, least))
