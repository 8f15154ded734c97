"""From the restarts' trees, perhaps of a sample, to the problem's tree."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._effort import (
    N_CHAINS,
    N_CORE_ROOTS,
    Effort,
    count_recentering_sites,
    repair_rounds,
)
from ..._model.blocks import Layout, make_layout
from ..._model.pace import affordable_links
from ..._model.problem import Problem
from ..._model.roles import CLIENT
from ..._model.solution import Tree, price_all, ruled_root
from ..._model.tables import tabulated
from ..._relax.around import Measured, measure_tree
from ..._runtime.workers import Workers
from ..._typing import Ints
from ..improve import Proposal, improve, repair
from ..polish import Polish
from ..roots import sites_by_root
from ..sites import likely_sites
from .cover import covering_slots
from .recenter import recenter
from .rivals import least_reach, rival_starts
from .rounds import CoreSearch


class Ground(NamedTuple):
    """Where a search runs: a problem or its sample, under the rules of the search."""

    problem: Problem
    layout: Layout | None  # under the rules of the reported cost; None on demand
    nodes: Ints  # each one's number in the whole problem


class Refiner(NamedTuple):
    """The stages after the restarts. `announce` gets costs in the problem's units."""

    rng: np.random.Generator
    workers: Workers
    announce: Callable[[float], None] = lambda cost: None
    refute: Callable[[], None] = lambda: None  # raises if no tree exists

    def search(self, ground: Ground, starts: list[Ints], effort: Effort) -> Tree:
        """Search on from the first of some trees, with the others' sites in view."""
        problem, stop = ground.problem, self.workers.stop
        method = self._method(ground, np.concatenate(starts), effort, self.rng)
        best = method.measure(starts[0])
        if problem.is_broken(best.tree.cost):
            best = self._repair(ground, best)
        if problem.is_broken(best.tree.cost):
            return best.tree
        pull = problem.rules.trunk_weight * len(best.tree.slots) / problem.weights.sum()
        n_rivals = effort.count_rival_roots(best.trunk_share(problem), pull)
        if n_rivals and np.count_nonzero(problem.is_site) > N_CORE_ROOTS:
            best = improve(method.propose, best, effort.rounds._replace(most=1), stop)
            best = self._try_roots(ground, best, n_rivals, effort)
        return improve(method.propose, best, effort.rounds, stop, self.announce).tree

    def finish(
        self, problem: Problem, sample: Ground, tree: Tree, effort: Effort
    ) -> Ints:
        """Take a sample's tree to all nodes, and to the rules of the problem."""
        problem = problem.with_count(len(tree.slots) - 1)
        if len(sample.nodes) == len(problem.points):
            return self._conclude(problem, sample, tree, effort)

        searched = problem.serving(sample.problem.rules.root_serves)
        by_rule = not searched.rules.root_serves
        # A cost that leaps at a reach misleads a sample, and no median minds it.
        leaps = problem.rules.may_leave_out and problem.rules.penalty
        can_polish = problem.source.is_compiled and not leaps
        further = effort.on_all_nodes(problem.size, can_polish)
        slots = sample.nodes[tree.slots]
        if further is None:
            slots = sample.nodes[self._recentered(problem, sample, tree.slots, effort)]
            tree = self._polish(problem, slots, by_rule, effort)
            if not problem.is_broken(tree.cost):
                return tree.slots
            further = effort.at(0.0)  # only a search on all nodes can repair it
        elif problem.source.is_compiled:
            slots = self._polish(searched, slots, by_rule, effort).slots
        if problem.any_count and problem.rules.penalty:  # a repair may add centers
            further = effort.at(max(further.level, effort.on_a_sample().level))
        if self.workers.stop.is_time_up() and not problem.rules.penalty:
            return slots
        layout = make_layout(problem) if problem.source.is_compiled else None
        whole = Ground(searched, layout, np.arange(len(problem.points)))
        return self._conclude(
            problem, whole, self.search(whole, [slots], further), effort
        )

    def _method(
        self, ground: Ground, known: Ints, effort: Effort, rng: np.random.Generator
    ) -> CoreSearch:
        return CoreSearch(
            ground.problem, ground.layout, known, effort, rng, self.workers
        )

    def _polish(
        self, problem: Problem, slots: Ints, by_rule: bool, effort: Effort
    ) -> Tree:
        method = Polish(problem, by_rule, self.workers)
        return improve(
            method.propose, method.measure(slots), effort.polishing, self.workers.stop
        ).tree

    def _repair(self, ground: Ground, best: Measured) -> Measured:
        """Search until no link is missing, whatever the effort."""
        problem, stop = ground.problem, self.workers.stop
        method = self._method(ground, best.tree.slots, Effort(), self.rng)
        rounds = repair_rounds(problem.size, bool(problem.limits))
        rounds = rounds._replace(goal=problem.rules.penalty / 2)
        if problem.any_count:
            with stop.waived():
                best = improve(partial(self._cover, ground), best, rounds, stop)
        best = improve(method.propose, best, rounds._replace(most=1), stop)
        if best.tree.cost <= rounds.goal:
            return best
        self.refute()
        brief = Effort.in_a_hurry(problem.size)
        hurry = self._method(ground, best.tree.slots, brief, self.rng)

        def n_missing(seen: Measured) -> float:
            return seen.tree.cost // problem.rules.penalty

        return repair(method.propose, hurry.propose, n_missing, best, rounds, stop)

    def _cover(self, ground: Ground, best: Measured) -> Proposal[Measured]:
        slots = covering_slots(ground.problem, best, self.rng, self.workers)
        return Proposal(measure_tree(ground.problem, ground.layout, slots), 0.0, 1.0)

    def _try_roots(
        self, ground: Ground, best: Measured, count: int, effort: Effort
    ) -> Measured:
        """Give other roots a round each, until `count` fail to move the root far."""
        problem, workers, brief = ground.problem, self.workers, effort.on_a_rival()

        def attempt(job: tuple[Ints, np.random.Generator]) -> Measured:
            slots, rng = job
            method = self._method(ground, best.tree.slots, brief, rng)
            start = method.measure(slots, holds_root=True)
            return improve(method.propose, start, brief.rounds, workers.stop)

        losers: set[int] = set()
        rivals: list[Ints] = []
        for _ in range(2 + count):
            if workers.stop.is_time_up():
                break
            if not rivals:
                rivals = rival_starts(
                    problem,
                    ground.layout,
                    best,
                    losers,
                    count,
                    effort,
                    self.rng,
                    workers,
                )
            batch, rivals = rivals[:N_CHAINS], rivals[N_CHAINS:]
            jobs = zip(batch, self.rng.spawn(len(batch)), strict=True)
            found = workers.map(attempt, jobs, problem.size.is_tiny)
            winner = min([best, *found], key=lambda own: own.tree.cost)
            losers.update(own.tree.slots[-1] for own in found if own is not winner)
            # Seen from about the same place, the rivals would be the same.
            has_moved = best.to_root[winner.tree.slots[-1]] > least_reach(best)
            best = winner
            if has_moved:
                rivals = []
            elif not rivals:
                break
        return best

    def _conclude(
        self, problem: Problem, whole: Ground, tree: Tree, effort: Effort
    ) -> Ints:
        """Turn a tree of all nodes, found by the search's rules, into the problem's."""
        is_for_clusters = problem.rules.root_serves != whole.problem.rules.root_serves
        if is_for_clusters and whole.problem.is_broken(tree.cost):
            # There is no strict tree, but the root may serve the rest.
            whole = whole._replace(problem=whole.problem.serving(True))
            tree = self.search(whole, [tree.slots], effort)
        slots = self._recentered(problem, whole, tree.slots, effort)
        rules = whole.problem.rules
        if rules.root_serves or rules.root_is_fixed or self.workers.stop.is_time_up():
            return slots
        return np.append(
            slots[:-1], ruled_root(whole.problem, slots[:-1], self.workers)
        )

    def _recentered(
        self, problem: Problem, ground: Ground, slots: Ints, effort: Effort
    ) -> Ints:
        """For "clusters", move each center within its cluster by the paper's cost."""
        stop = self.workers.stop
        if (
            ground.problem.rules.root_serves == problem.rules.root_serves
            or stop.is_time_up()
        ):
            return slots
        layout = ground.layout or self._table_around(problem, slots)
        if layout is None:
            return slots
        moved = layout.nodes[recenter(layout, layout.places[slots], effort, stop)]
        if ground.layout or problem.rules.root_is_fixed or stop.is_time_up():
            return moved
        # The table may lack the root that the rule picks, which can undo the gain.
        trees = [
            np.append(own[:-1], ruled_root(problem, own[:-1], self.workers))
            for own in (moved, slots)
        ]
        return trees[np.argmin(price_all(problem, trees, self.workers))]

    def _table_around(self, problem: Problem, slots: Ints) -> Layout | None:
        """Return the layout of a table of the links to some sites near the tree's."""
        n_links = affordable_links(problem, self.workers.stop)
        is_dear = problem.source.remembers
        if not (count := count_recentering_sites(problem.size, n_links, is_dear)):
            return None
        strict = problem.serving(False)
        measured = measure_tree(strict, None, slots)
        near = likely_sites(
            strict, measured, count // 3 if is_dear else count, self.rng
        )
        sites = np.append(slots, near)
        if not problem.rules.root_is_fixed:
            sites = np.append(
                sites, sites_by_root(strict, measured, count // 3, self.rng)
            )
        roles = np.full_like(problem.roles, CLIENT)
        roles[sites] = problem.roles[sites]
        table = tabulated(replace(problem, roles=roles), self.workers, exact=True)
        return make_layout(table)
