"""Cheaper trees that a case points to. Each gain shrinks what is left to prove."""

import math
from functools import partial

import numpy as np

from .._core.search import CoreSearch
from .._effort import Effort
from .._improve import improve
from .._limits.assignment import Assignment
from .._limits.search import LimitedSearch
from .._problem.blocks import Layout
from .._problem.nodes import Problem
from .._problem.tree import Tree, price
from .._runtime.workers import Workers
from .dual import Case


def rounded(problem: Problem, case: Case) -> Tree:
    """Return the tree of the sites that a case opens most, if loads are free."""
    openings = np.where(case.is_open, math.inf, case.openings)
    serves = problem.rules.root_serves
    count = problem.rules.n_clusters + serves
    if problem.any_count:
        count = max(int(np.count_nonzero(openings > 0.5)), 1 + serves)
    return price(problem, case.slots(np.argsort(-openings, kind="stable")[:count]))


def searched_on(
    problem: Problem,
    layout: Layout | None,
    tree: Tree | Assignment,
    case: Case,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Tree | Assignment:
    """Give a tree more rounds on all nodes, with a case's openings in view."""
    stop = workers.stop
    if isinstance(tree, Assignment):
        search = LimitedSearch(problem, False, rng, workers)
        step = partial(search.search, effort)
        return improve(step, search.place(tree), effort.rounds, stop).assignment
    centers, root = tree.slots[:-1], tree.slots[-1]
    known = case.sites[np.argsort(-case.openings, kind="stable")[: 4 * len(centers)]]
    method = CoreSearch(problem, layout, known, effort, rng, workers)
    fixed_first = np.argsort(problem.roles[centers], kind="stable")
    start = method.measure(np.append(centers[fixed_first], root))
    return improve(method.propose, start, effort.rounds, stop).tree
