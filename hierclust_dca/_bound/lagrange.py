"""A lower bound on the cost of any tree: the relaxation, tuned root by root."""

from dataclasses import replace

import numpy as np

from .._effort import (
    ASCENT_SHARE,
    EPOCHS_PER_ROOT,
    count_epochs,
    most_certified_nodes,
)
from .._problem.blocks import make_layout
from .._problem.nodes import Problem
from .._problem.roles import SITE
from .._problem.tables import tabulated
from .._problem.tree import Tree
from .._runtime.workers import Workers
from .._search.search import Search
from .._typing import Floats
from .dual import CLOSE, Dual


def check_certifiable(problem: Problem) -> None:
    """Refuse a problem whose bound would take too long."""
    most = most_certified_nodes(problem.source.is_compiled)
    n_distinct = len(problem.points) - problem.surplus.n_nodes
    if n_distinct > most:
        raise ValueError(
            f"certify=True handles up to {most:,} distinct nodes with this metric, but "
            f"X has {n_distinct:,}. Set certify=False, or merge nearby rows "
            "and pass their counts as sample_weight."
        )


def lower_bound(
    problem: Problem,
    tree: Tree,
    any_count: bool,
    workers: Workers,
    n_epochs: int | None = None,
) -> float:
    """Bound the problem from below. A good tree is the start, and sets the pace."""
    if workers.stop.is_due():
        return 0.0
    n_epochs = n_epochs or count_epochs(problem.size)
    problem, tree = _released(problem.with_count(len(tree.slots) - 1), tree)
    if not problem.source.is_compiled:
        problem = tabulated(problem, workers, exact=True)
    layout, limits = make_layout(problem), problem.limits
    search = Search(layout, layout.rules, layout.places[tree.slots], workers.stop)
    if limits is None:  # its tree may have been searched by another cost
        tree, knapsacks = search.descend(), None
    else:
        tree = Tree(search.move_to(search.state.slots).slots, tree.cost)
        knapsacks = limits.loads[layout.nodes], limits.capacities[layout.nodes]
    near, far = search.state.near.values, search.state.far
    # The cap is for centers so isolated that the second nearest says nothing.
    levels = np.minimum((near + far) / 2, near + 2 * near.mean()).ravel()

    spares = problem.surplus.spares
    spares = spares._replace(nodes=layout.places[spares.nodes])
    dual = Dual(layout, knapsacks, spares, any_count, tree.cost, workers)
    roots = np.union1d(dual.sites, spares.nodes)
    roots = layout.fixed[-1:] if layout.rules.root_is_fixed else roots
    bounds = np.zeros(len(roots))
    place, goal = int(np.argmax(roots == tree.slots[-1])), tree.cost
    tuned: dict[int, tuple[Floats, Floats]] = {}
    # One root at a time, the lowest next: ascent on the least of all stalls far short.
    while (
        n_epochs > 0
        and bounds[place] < goal - CLOSE * tree.cost
        and not workers.stop.is_due()
    ):
        root = int(roots[place])
        if tuned:
            others = np.array(list(tuned))
            nearest = int(others[dual.trunks(others, np.array([root]))[0].argmin()])
            levels = dual.transfer(*tuned[nearest], nearest, root)
        with workers.stop.sharing(ASCENT_SHARE):
            levels, worths, used = dual.ascend(
                levels, root, goal, min(n_epochs, EPOCHS_PER_ROOT)
            )
        tuned[root], n_epochs = (levels, worths), n_epochs - used
        low = np.flatnonzero(bounds < goal)
        bounds[low] = np.maximum(bounds[low], dual.bounds(levels, worths, roots[low]))
        goal, place = min(goal, bounds[place]), int(bounds.argmin())
    return float(bounds.min())


def _released(problem: Problem, tree: Tree) -> tuple[Problem, Tree]:
    """Free the sites that were fixed only so that their clusters have rows."""
    forced, centers = problem.surplus.forced, tree.slots[:-1]
    roles = problem.roles.copy()
    roles[forced] = SITE
    rules = problem.rules._replace(n_fixed=problem.rules.n_fixed - len(forced))
    slots = np.append(
        centers[np.argsort(roles[centers], kind="stable")], tree.slots[-1]
    )
    return replace(problem, roles=roles, rules=rules), tree._replace(slots=slots)
