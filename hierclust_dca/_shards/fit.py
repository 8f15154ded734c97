"""The order of the passes: survey, draw a pool, fit it, hunt for centers, link."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from .._distances import make_source
from .._distances.source import Context, Slots
from .._effort import FIRST_COUNT_GUESS, N_REMOTENESS_LANDMARKS, RESERVED_PASSES
from .._effort.shards import LEAST_HUNTING_GAIN, N_SURVEYED, count_pool
from .._errors import InputError
from .._fit import Found, Request, fit_rows
from .._input.columns import check_demand
from .._input.rows import read_rows
from .._input.sites import check_fold
from .._model.outcome import Outcome
from .._model.roles import FIXED_CENTER, FIXED_ROOT
from .._model.sample import remote_costs
from .._model.serve import serve, weighted_sum
from .._runtime.clock import now
from .._runtime.progress import say
from .._runtime.threads import off_main_thread
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from . import passes
from .chunks import Chunk, Shards, framed
from .passes import MASKS, Lottery, Pool, Survey, joined
from .pool import PoolSearch

Result = TypeVar("Result")

LARGEST_DEMAND = 1e150  # times a length, it must not overflow


class ShardedFit:
    """One fit. Dask is called on the user's thread, whose scheduler it then takes."""

    def __init__(self, X: Any, request: Request, workers: Workers) -> None:
        self._request = request
        self._settings = request.settings
        self._workers = workers
        names = ["sample_weight", "unserved_cost", *MASKS * (request.sites is None)]
        self._columns = {name: request.columns[name] for name in names}
        if self._columns["unserved_cost"] is None:
            self._columns["unserved_cost"] = self._settings.unserved_cost
        self._shards = Shards(X, self._columns)
        self._n_passes, self._seconds = 0, 0.0

    def run(self, estimator: BaseEstimator) -> Found:
        """Find the tree. The estimator learns the features."""
        settings, (m, n) = self._settings, self._shards.shape
        if not m * n:
            read_rows(estimator, np.empty((m, n)), settings.metric, reset=True)
        if self._request.may_be_fold and hasattr(
            sites := self._request.sites, "__len__"
        ):
            check_fold(m, sites.shape[0] if hasattr(sites, "shape") else len(sites))
        entropy = self._request.entropy()
        visit = partial(passes.survey, settings.metric, N_SURVEYED / m, entropy)
        survey = self._pass("checked the rows", visit, joined)
        check_demand(survey.demand > 0)
        if survey.demand > LARGEST_DEMAND:
            raise ValueError(
                f"sample_weight adds up to more than {LARGEST_DEMAND:g}. Divide it, "
                "trunk_weight and opening_cost by one large number."
            )

        size = count_pool(settings.n_clusters or FIRST_COUNT_GUESS, n)
        while True:
            pool = self._draw(survey, size)
            reserved = RESERVED_PASSES * self._seconds
            self._workers.stop.reserve(reserved)
            found = self._fit_pool(estimator, pool)
            self._workers.stop.reserve(self._seconds - reserved)
            # "auto" may find more centers than the pool was meant for.
            needed = count_pool(len(found.numbers) - 1, n)
            if min(needed / 2, survey.n_clients) <= size or self._is_time_up():
                break
            size = needed

        slots = Slots(found.fit.slots.vectors, found.numbers)
        if self._request.sites is None:
            slots = slots._replace(columns=pool.rows[found.numbers])
            if np.count_nonzero(found.fit.problem.is_site) and settings.refine:
                has_all = max(survey.n_clients, survey.n_sites) <= size
                slots = slots if has_all else self._improve(found, pool, slots)
        return self._link(found, slots)

    def _pass(
        self,
        deed: str,
        visit: Callable[[Chunk], Result],
        merge: Callable[[list[Result]], Result],
    ) -> Result:
        start = now()
        result = self._shards.reduce(visit, merge)
        self._n_passes, self._seconds = self._n_passes + 1, now() - start
        if self._settings.verbose:
            chunks = f"{self._shards.n_chunks} chunks"
            say(f"Pass {self._n_passes} over {chunks} {deed}, in {self._seconds:.1f} s")
        return result

    def _is_time_up(self) -> bool:
        return self._workers.stop.is_time_up()

    def _context(self, vectors: Floats, numbers: Ints | None = None) -> Context:
        """Without `numbers` the vectors are no tree, and get a root to be ignored."""
        if numbers is None:
            vectors, numbers = np.vstack([vectors, vectors[:1]]), np.empty(0, np.int64)
        settings, slots = self._settings, Slots(vectors, numbers)
        return Context(settings.metric, settings.metric_params, slots=slots)

    def _draw(self, survey: Survey, size: int) -> Pool:
        entropy, landmarks, remote = self._request.entropy(), None, 0.0
        if survey.n_clients > size:
            shares = survey.weights / survey.weights.sum()
            rng = np.random.default_rng(entropy)
            drawn = rng.choice(survey.vectors, N_REMOTENESS_LANDMARKS, p=shares)
            landmarks = self._context(drawn)
            source = make_source(survey.vectors, landmarks)
            lengths = serve(source, self._workers, False).to_center
            remote = remote_costs(lengths, survey.unserved_costs, survey.weights).sum()
        chance = min(size / max(survey.n_sites, 1), 1.0)
        lottery = Lottery(
            landmarks, size, survey.demand, remote, chance, self._start_rows(), entropy
        )
        return self._pass("drew a sample", partial(passes.draw, lottery), joined)

    def _start_rows(self) -> Ints:
        """Return the rows of X that `init` names."""
        start, (m, n) = self._settings.start, self._shards.shape
        if start is None or start.ndim == 2 or self._request.sites is not None:
            return np.empty(0, np.int64)
        return self._settings.with_start_among(m, 0, (n,)).start

    def _fit_pool(self, estimator: BaseEstimator, pool: Pool) -> Found:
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

    def _improve(self, found: Found, pool: Pool, slots: Slots) -> Slots:
        """Let the centers and the root move to rows that are not in the pool."""
        settings, given = self._settings, found.data.rows
        by_rule = settings.objective != "network"
        slots = self._hunt(found, pool, slots, by_rule)
        if not by_rule or FIXED_ROOT in given.roles or self._is_time_up():
            return slots
        tree = self._context(*slots)
        may_repeat = settings.objective == "strict" and not given.root_is_idle
        visit = partial(passes.rule_root, tree, may_repeat)
        root = self._pass(
            "found the total center", visit, partial(passes.best_finds, 1)
        )
        if root.lengths[0] < np.inf:
            slots.vectors[-1], slots.columns[-1] = root.vectors[0], root.rows[0]
        return slots

    def _hunt(self, found: Found, pool: Pool, slots: Slots, by_rule: bool) -> Slots:
        """The pool says where a center belongs, and a pass finds the rows there.

        The second aims at the clusters that real rows make, which may differ.
        """
        effort, fit, rows, vectors = self._settings.effort, found.fit, *pool[:2]
        search = PoolSearch(fit.problem, fit.solution.slots, by_rule, self._workers)
        first = search.tree
        for n_rounds in (effort.polishing.most, 1):
            if self._is_time_up():
                break
            before, count = search.tree.cost, search.n_options
            targets, radii = off_main_thread(partial(search.targets, n_rounds))
            visit = partial(passes.hunt, self._context(targets), radii, count)
            finds = self._pass(
                "found centers", visit, partial(passes.best_finds, count)
            )
            is_new = ~np.isin(finds.rows, rows)
            places = len(rows) + np.arange(np.count_nonzero(is_new))
            rows = np.append(rows, finds.rows[is_new])
            vectors = np.vstack([vectors, finds.vectors[is_new]])
            off_main_thread(
                partial(search.polish, vectors[places], places, targets, effort)
            )
            if search.tree.cost > before * (1 - LEAST_HUNTING_GAIN):
                break
        if search.tree is first:
            return slots
        places = search.problem.rows[search.tree.slots]
        if (found.data.rows.roles[found.numbers[:-1]] == FIXED_CENTER).all():
            places[:-1] = found.numbers[:-1]  # in their order
        if found.data.rows.root_is_idle and found.numbers[-1] not in places[:-1]:
            places[-1] = found.numbers[-1]
        return Slots(vectors[places], rows[places])

    def _link(self, found: Found, slots: Slots) -> Found:
        tree, terms = self._context(*slots), found.fit.terms
        has_labels = self._settings.compute_labels
        visit = partial(passes.link, tree, terms, has_labels)
        linked = self._pass("linked the rows", visit, passes.add_links)
        trunks = serve(make_source(slots.vectors[:-1], tree), self._workers).to_root
        assert trunks is not None
        if has_labels and self._request.sites is None:
            centers, root = slots.columns[:-1], slots.columns[-1]
            linked.parents[centers], linked.lengths[centers] = root, trunks
            linked.parents[root], linked.lengths[root] = -1, 0.0
        sizes, loads = linked.totals[0]
        trunk_cost = weighted_sum(trunks, terms.trunk_weight)
        opening_cost = found.outcome.opening_cost
        outcome = Outcome(
            *linked[:3],
            loads=loads,
            trunk_cost=trunk_cost,
            opening_cost=opening_cost,
            cost=linked.cost + trunk_cost + opening_cost,
            unserved=np.empty(0, np.int64),
            n_beyond_reach=linked.n_beyond_reach,
        )
        if self._settings.verbose:
            say(f"The cost over all rows is {outcome.cost:.9g}")
        return found._replace(
            fit=found.fit._replace(slots=slots),
            numbers=slots.columns,
            outcome=outcome,
            sizes=sizes,
        )
