"""Starts made from hints: trees that are known to be good, such as for another k."""

import numpy as np

from .._model.blocks import Layout
from .._model.groups import marked
from .._model.problem import Problem
from .._model.root import rooted
from .._model.sample import Sample, bounded
from .._model.sites import FIXED
from .._model.solution import Solution
from .._relax.around import measure_tree
from .._runtime.workers import Workers
from .._typing import Ints
from .nearest.descent import descend
from .tuning import TUNING


def _as_tree(problem: Problem, hint: Solution, workers: Workers) -> Solution | None:
    """Renumber a hint from rows to nodes. Return None if its centers do not fit."""
    nodes = np.full(len(problem.given.roles), -1)
    nodes[problem.rows[::-1]] = np.arange(len(problem.rows))[::-1]
    centers, roots = nodes[hint.centers], nodes[hint.roots]
    is_free = problem.is_site[centers]
    is_fixed = problem.roles[centers] == FIXED
    required = problem.n_clusters - problem.n_fixed, problem.n_fixed
    if centers.min() < 0 or (is_free.sum(), is_fixed.sum()) != required:
        return None
    centers = centers[is_free | is_fixed]
    is_usable = len(roots) == 1 and roots[0] >= 0 and problem.is_site[roots[0]]
    if len(problem.fixed_roots) or not (is_usable and problem.n_serving_roots):
        roots = rooted(problem, centers, workers).roots
    return problem.tree(centers, roots)


def hinted_tree(
    whole: Problem,
    sample: Sample,
    hint: Solution,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """Return the tree that a descent on the sample reaches from a hint.

    If the hint does not fit the sample, its centers move to the nearest sites, and
    centers are added or dropped until their number is right.
    """
    problem, layout = sample.problem.as_searched(), sample.layout
    layout = layout and layout.at(problem.prices)
    if (tree := _as_tree(problem, hint, workers)) is None:
        sites = np.flatnonzero(problem.is_site)
        fixed = np.flatnonzero(problem.roles == FIXED)
        rows = np.setdiff1d(hint.centers, problem.rows[fixed])
        centers = fixed
        if len(sites) and len(rows):
            places = whole.source.points(rows), whole.points[sample.nodes[sites]]
            nearest = whole.source.nearest(*places)[0]
            centers = np.append(fixed, np.unique(sites[nearest]))
        centers = centers if len(centers) else sites[:1]
        while len(centers) != problem.n_clusters:
            centers = _add_or_drop_center(problem, layout, centers, rng)
        tree = rooted(problem, centers, workers)
    if layout:
        return descend(layout, tree, workers.stop)
    return problem.objective.price(tree)


def _add_or_drop_center(
    problem: Problem, layout: Layout | None, centers: Ints, rng: np.random.Generator
) -> Ints:
    """Return the centers with one more or one fewer, toward the required number.

    The center that is cheapest to lose closes, or the best of some drawn sites opens.
    The draw favours sites that are far from all centers.
    """
    strict, points, k = problem.strict, problem.points, len(centers)
    around = measure_tree(strict, layout, Solution(centers, centers[:1])).around
    near, far = bounded(np.minimum([around.near, around.far], problem.unserved_costs))
    if k > problem.n_clusters:
        detours = np.bincount(around.labels, (far - near) * problem.weights, k)
        losses = detours - problem.opening_costs[centers]
        return np.delete(centers, problem.n_fixed + losses[problem.n_fixed :].argmin())
    sites = np.flatnonzero(problem.is_site & ~marked(centers, len(points)))
    keys = rng.random(len(sites)) / np.maximum(near[sites], 1e-100)
    sites = sites[np.argsort(keys, kind="stable")[: TUNING.hint_candidates]]
    lengths = problem.source.lengths(points, points[sites])
    savings = (near - lengths).clip(0) @ problem.weights
    return np.append(centers, sites[(savings - problem.opening_costs[sites]).argmax()])


def covering_hint(
    problem: Problem, hints: tuple[Solution, ...], workers: Workers
) -> Solution | None:
    """Return the cheapest hint that is feasible on all nodes, if links may be missing.

    At the least feasible maximum distance, a tree from a sample leaves nodes unserved.
    """
    if not problem.may_lack_links:
        return None
    trees = filter(None, (_as_tree(problem, hint, workers) for hint in hints))
    priced = [problem.price_all([tree], workers)[0] for tree in trees]
    return min((tree for tree in priced if not tree.violation), default=None)
