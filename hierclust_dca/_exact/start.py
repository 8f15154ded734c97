"""Where a proof begins: a problem that is quick to measure, and a guess at the multipliers."""

from dataclasses import replace

import numpy as np

from .._effort import MEASURING_SHARE, MOST_TABLE_ENTRIES, N_PROBED, Effort, most_links
from .._effort.proof import FIRST_STEP_SIZE, LEEWAY
from .._model.blocks import Layout, make_layout
from .._model.pace import affordable_links
from .._model.problem import Problem, limits_of
from .._model.roles import CLIENT
from .._model.solution import Tree
from .._model.sums import implied_limits
from .._model.tables import tabulated
from .._relax.around import Measured, measure_tree
from .._relax.scales import find_scales
from .._runtime.workers import Workers
from .._search.assigned.assignment import Assignment
from .._search.assigned.rounds import LimitedSearch
from .._typing import Floats, Ints
from .ascent import Ascent
from .dual import Dual, Start
from .incumbent import Incumbent


def prepare(
    problem: Problem, slots: Ints, workers: Workers
) -> tuple[Problem, Layout | None, Measured]:
    """Return the problem on a table if that pays, its layout, and a tree measured."""
    problem = problem.with_count(len(slots) - 1)
    source = problem.source
    stop = workers.stop
    n_sites = int(np.count_nonzero(problem.roles != CLIENT))
    most = min(MOST_TABLE_ENTRIES, affordable_links(problem, stop))
    most = min(most, MEASURING_SHARE * stop.seconds_left * 1e9 / source.link_work)
    is_slow = not source.is_compiled or Effort().tabulates(problem.size, n_sites)
    if is_slow and n_sites * len(problem.points) <= most:
        problem = tabulated(problem, workers, exact=True)
    if problem.limits:
        problem = replace(problem, limits=implied_limits(problem))
    layout = make_layout(problem) if problem.source.is_compiled else None
    return problem, layout, measure_tree(problem, layout, slots)


def begin(
    problem: Problem,
    measured: Measured,
    tree: Tree | Assignment,
    incumbent: Incumbent,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Ascent, Start] | None:
    """Guess the multipliers from a good tree. Return None if the time is up."""
    scales = find_scales(problem, measured, None)
    weights = problem.weights
    centers = tree.slots[:-1]
    multipliers, step_scales, rebate = (
        scales.levels * weights,
        scales.step_scales * weights,
        0.0,
    )
    if isinstance(tree, Assignment):
        multipliers, step_scales, rebate = _under_limits(problem, tree, rng, workers)
    dual = Dual(problem, measured, rebate, workers)
    multipliers = (
        multipliers.clip(-4 * incumbent.cost, 4 * incumbent.cost) * dual.is_needy
    )
    multipliers = np.minimum(multipliers, dual.unserved_costs)
    step_scales = np.minimum(step_scales, incumbent.cost)
    if (rated := dual.site_values(dual.sites, multipliers)) is None:
        return None
    site_values, openings = np.zeros((2, len(weights)))
    site_values[dual.sites], openings[centers] = rated, 1.0
    costs_to = dual.lister(
        dual.caps(multipliers + LEEWAY * FIRST_STEP_SIZE * step_scales)
    )
    probe = dual.in_parts(rng.permutation(dual.sites)[:N_PROBED])[0]
    links_per_site = 1 + len(costs_to(probe).ends) / len(probe)
    ascent = Ascent(dual, incumbent, scales.floors * weights, links_per_site, rng)
    return ascent, Start(multipliers, step_scales, site_values, openings)


def _under_limits(
    problem: Problem, tree: Assignment, rng: np.random.Generator, workers: Workers
) -> tuple[Floats, Floats, float]:
    """Return the search's multipliers and step scales, and a rebate that few sites will reach."""
    search, limits = LimitedSearch(problem, False, rng, workers), limits_of(problem)
    relaxed = search.relax(Effort(), search.place(tree))
    rebate, m = 0.0, len(limits.loads)
    if limits.least:
        cost_scale = m * tree.cost if m * m <= most_links(0) else 4 * relaxed.cost_scale
        rebate = cost_scale / limits.loads.sum() - 2 * min(tree.duals.min(), 0.0)
    return relaxed.iterate.multipliers, relaxed.relaxation.step_scales, rebate
