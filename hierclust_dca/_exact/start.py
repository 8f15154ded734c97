"""The set-up of a proof: fast distances, and the first multipliers."""

from typing import NamedTuple

import numpy as np

from .._effort import MOST_TABLE_ENTRIES, N_PROBED, Effort, most_links
from .._model.blocks import Layout, layout_of
from .._model.pace import MEASURING_SHARE, affordable_links, pays_to_tabulate, tabulated
from .._model.problem import Problem, limits_of
from .._model.solution import Solution
from .._model.sums import implied_limits
from .._relax.around import MeasuredTree, measure_tree
from .._relax.relaxation import SolvedRelaxation
from .._relax.scales import find_scales
from .._runtime.workers import Workers
from .ascent import Ascent
from .dual import MOST_MULTIPLIER, Dual, Start
from .incumbent import Incumbent
from .tuning import TUNING


class ProofSetup(NamedTuple):
    """A problem prepared for a proof, and the distances to a good tree."""

    problem: Problem
    layout: Layout | None
    measured: MeasuredTree


def prepare(problem: Problem, tree: Solution, workers: Workers) -> ProofSetup:
    """Tabulate the distances if that pays, tighten the limits, and measure the tree."""
    stop, source = workers.stop, problem.source
    problem = problem.with_count(len(tree.centers))
    most = min(MOST_TABLE_ENTRIES, affordable_links(problem, stop))
    most = min(most, MEASURING_SHARE * stop.seconds_left * 1e9 / source.link_work)
    is_slow = not source.is_compiled or pays_to_tabulate(problem, Effort())
    n_links = np.count_nonzero(problem.is_parent) * len(problem.points)
    if is_slow and n_links <= most:
        problem = tabulated(problem, workers, exact=True)
    if problem.limits:
        problem = problem.with_lower(limits=implied_limits(problem))
    layout = layout_of(problem)
    return ProofSetup(problem, layout, measure_tree(problem, layout, tree))


def begin(
    prepared: ProofSetup,
    incumbent: Incumbent,
    relaxed: SolvedRelaxation | None,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Ascent, Start]:
    """Return a proof's ascent, and first multipliers from `relaxed` or by a guess."""
    problem, _, measured = prepared
    tree, weights = incumbent.tree, problem.weights
    scales = find_scales(problem, measured, None)
    u, step_scales = scales.levels * weights, scales.step_scales * weights
    rebate = 0.0
    if relaxed:
        u, step_scales = relaxed.iterate.multipliers, relaxed.relaxation.step_scales
        if (limits := limits_of(problem)).has_least:
            # The rebate is so high that few sites' duals will reach it.
            is_small = len(u) ** 2 <= most_links(0)
            cost_scale = TUNING.rebate_factor * relaxed.cost_scale
            if is_small:
                cost_scale = len(u) * tree.cost
            lowest_dual = min(tree.assigned.duals.min(), 0.0)
            rebate = cost_scale / limits.loads.sum() - 2 * lowest_dual
    dual = Dual(problem, measured, rebate, workers)
    highest = MOST_MULTIPLIER * incumbent.cost
    u = u.clip(-highest, highest) * dual.needs_center
    u = np.minimum(u, dual.leaving_costs)
    step_scales = np.minimum(step_scales, incumbent.cost)
    if (rated := dual.values(dual.sites, u)) is None:  # the time is up
        u, rated = 0 * u, np.zeros(len(dual.sites))
    values, openings = np.zeros((2, len(weights)))
    values[dual.sites], openings[tree.centers] = rated, 1.0
    rise = TUNING.most_rise * TUNING.first_step_size * step_scales
    costs_to = dual.lister(dual.caps(u + rise))
    probe = dual.in_parts(rng.permutation(dual.sites)[:N_PROBED])[0]
    links_per_site = 1 + len(costs_to(probe).ends) / len(probe)
    ascent = Ascent(dual, incumbent, scales.floors * weights, links_per_site, rng)
    return ascent, Start(u, step_scales, values, openings)
