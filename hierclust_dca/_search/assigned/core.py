"""The core of a round under limits: its sites, and how far each node's links reach."""

import math

import numpy as np

from ..._distances.links import Links
from ..._model.groups import ranks_within
from ..._model.problem import limits_of
from ..._relax.around import MeasuredTree
from ..._relax.costs import Costs
from ..._relax.relaxation import LEAST_OPENING, SolvedRelaxation
from ..._relax.scales import Scales
from ..._typing import Floats, Ints
from ..roots import nearby_roots
from .assigner import Assigner
from .listing import CandidateNetwork, make_listing
from .tuning import TUNING


def list_core(
    assigner: Assigner,
    measured: MeasuredTree,
    scales: Scales,
    relaxed: SolvedRelaxation,
    n_near: int,
) -> CandidateNetwork:
    """Return the network of the sites that the relaxation favours."""
    problem, rng, workers = assigner.weighted, assigner.rng, assigner.workers
    k = len(measured.tree.centers)
    # Whole nodes may need sites that a flow passes over, so noise lets near misses in.
    noise = TUNING.core_noise * relaxed.cost_scale / k * rng.random(len(relaxed.sites))
    current = np.flatnonzero(np.isin(relaxed.sites, problem.lower.current))
    size = TUNING.core_sites_per_center * k + TUNING.core_extra_sites + len(current)
    places = relaxed.core(k, size, current, noise)
    sites, openings = relaxed.sites[places], relaxed.iterate.openings[places]
    roots = nearby_roots(problem, measured, sites, openings > LEAST_OPENING, rng)

    radii = core_radii(assigner, measured, scales, sites, n_near)
    return make_listing(problem, measured, sites, roots, radii, workers)


def core_radii(
    assigner: Assigner, measured: MeasuredTree, scales: Scales, sites: Ints, n_near: int
) -> Floats:
    """Return how far each node's links reach: to its `n_near` nearest centers.

    The `sites` must begin with the tree's centers.
    """
    problem, workers, tree = assigner.weighted, assigner.workers, measured.tree
    assignment, k = tree.assigned, len(tree.centers)
    radii = assigner.radii(measured, scales, len(sites))
    is_priced = np.count_nonzero(problem.weights) >= TUNING.min_priced_cluster * k
    horizons = assigner.radii(measured, scales, k) if is_priced else radii
    near = Costs(problem, measured, horizons, workers).lengths(sites[:k])
    near = near.transposed(len(radii))
    enough = _longest_of_best(near, near.lengths, n_near)
    enough = np.maximum(enough, np.nextafter(assignment.served_lengths, math.inf))
    radii = np.where(np.diff(near.starts) > n_near, enough, radii)
    if is_priced:  # where duals differ much, a node's cheapest centers lie far off
        load_ratios = limits_of(problem).loads / problem.weights.clip(1e-200)
        paid = near.lengths + assignment.duals[near.ends] * load_ratios[near.rows()]
        cheapest = _longest_of_best(near, paid, TUNING.n_cheapest_centers)
        radii = np.maximum(radii, cheapest)
    return radii


def _longest_of_best(options: Links, keys: Floats, count: int) -> Floats:
    """Return for each node a radius that holds its `count` links of least key."""
    nodes, radii = options.rows(), np.zeros(len(options.starts) - 1)
    best = ranks_within(nodes, -keys) < count
    np.maximum.at(radii, nodes[best], np.nextafter(options.lengths[best], math.inf))
    return radii
