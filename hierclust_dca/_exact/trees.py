"""Cheaper trees that a branch node points to. Each gain shrinks what is left to prove."""

import math
from functools import partial

import numpy as np

from .._effort import Effort
from .._model.blocks import Layout
from .._model.problem import Problem
from .._model.solution import Tree, price
from .._runtime.workers import Workers
from .._search.assigned.assignment import Assignment
from .._search.assigned.rounds import LimitedSearch
from .._search.improve import improve
from .._search.nearest.rounds import CoreSearch
from .dual import BranchNode


def rounded(problem: Problem, branch: BranchNode) -> Tree:
    """Return the tree of the sites that a branch node opens most, if loads are free."""
    openings = np.where(branch.is_open, math.inf, branch.openings)
    serves = problem.rules.root_serves
    count = problem.rules.n_clusters + serves
    if problem.any_count:
        count = max(int(np.count_nonzero(openings > 0.5)), 1 + serves)
    return price(problem, branch.slots(np.argsort(-openings, kind="stable")[:count]))


def searched_on(
    problem: Problem,
    layout: Layout | None,
    tree: Tree | Assignment,
    branch: BranchNode,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Tree | Assignment:
    """Give a tree more rounds on all nodes, with a branch node's openings in view."""
    stop = workers.stop
    if isinstance(tree, Assignment):
        search = LimitedSearch(problem, False, rng, workers)
        step = partial(search.search, effort)
        return improve(step, search.place(tree), effort.rounds, stop).assignment
    centers, root = tree.slots[:-1], tree.slots[-1]
    known = branch.sites[
        np.argsort(-branch.openings, kind="stable")[: 4 * len(centers)]
    ]
    method = CoreSearch(problem, layout, known, effort, rng, workers)
    fixed_first = np.argsort(problem.roles[centers], kind="stable")
    start = method.measure(np.append(centers[fixed_first], root))
    return improve(method.propose, start, effort.rounds, stop).tree
