"""Starts from trees that are known to be good, such as those of another k."""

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

_N_DRAWN = 24  # sites, of which the best is opened


def exact_hint(problem: Problem, hint: Solution, workers: Workers) -> Solution | None:
    """Return a tree of rows as one of the problem's nodes, if it is one."""
    nodes = np.full(len(problem.given.roles), -1)
    nodes[problem.rows[::-1]] = np.arange(len(problem.rows))[::-1]
    centers, roots = nodes[hint.centers], nodes[hint.roots]
    is_free, n_free = problem.is_site[centers], problem.n_clusters - problem.n_fixed
    is_fixed = problem.roles[centers] == FIXED
    if centers.min() < 0 or (is_free.sum(), is_fixed.sum()) != (
        n_free,
        problem.n_fixed,
    ):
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
    """Descend from the sample's sites by a hint's centers, made the right number."""
    problem, layout = sample.problem.as_searched(), sample.layout
    layout = layout and layout.at(problem.prices)
    if (tree := exact_hint(problem, hint, workers)) is None:
        sites, fixed = (
            np.flatnonzero(problem.is_site),
            np.flatnonzero(problem.roles == FIXED),
        )
        rows = np.setdiff1d(hint.centers, problem.rows[fixed])
        centers = fixed
        if len(sites) and len(rows):
            places = whole.source.points(rows), whole.points[sample.nodes[sites]]
            centers = np.append(
                fixed, np.unique(sites[whole.source.nearest(*places)[0]])
            )
        centers = centers if len(centers) else sites[:1]
        while len(centers) != problem.n_clusters:
            centers = _resized(problem, layout, centers, rng)
        tree = rooted(problem, centers, workers)
    return (
        descend(layout, tree, workers.stop) if layout else problem.objective.price(tree)
    )


def _resized(
    problem: Problem, layout: Layout | None, centers: Ints, rng: np.random.Generator
) -> Ints:
    """Close the center that is missed least, or open the best of some drawn sites."""
    strict, points, k = problem.strict, problem.points, len(centers)
    around = measure_tree(strict, layout, Solution(centers, centers[:1])).around
    near, far = bounded(np.minimum([around.near, around.far], problem.unserved_costs))
    if k > problem.n_clusters:
        detours = np.bincount(around.labels, (far - near) * problem.weights, k)
        losses = detours - problem.opening_costs[centers]
        return np.delete(centers, problem.n_fixed + losses[problem.n_fixed :].argmin())
    sites = np.flatnonzero(problem.is_site & ~marked(centers, len(points)))
    lots = rng.random(len(sites)) / np.maximum(near[sites], 1e-100)
    sites = sites[np.argsort(lots, kind="stable")[:_N_DRAWN]]
    savings = (near - problem.source.lengths(points, points[sites])).clip(
        0
    ) @ problem.weights
    return np.append(centers, sites[(savings - problem.opening_costs[sites]).argmax()])


def covering_hint(
    problem: Problem, hints: tuple[Solution, ...], workers: Workers
) -> Solution | None:
    """Return a hint that serves all nodes. At the least reach no sample's will."""
    if not problem.may_lack_links:
        return None
    trees = filter(None, (exact_hint(problem, hint, workers) for hint in hints))
    priced = [problem.price_all([tree], workers)[0] for tree in trees]
    return min((tree for tree in priced if not tree.violation), default=None)
