"""`connectivity`: each cluster is one connected piece of a graph.

Cuts are added lazily, whenever a solution of the MILP has a disconnected cluster. To
join a stray piece to the rest, a cluster must hold one of the piece's neighbours
(Validi, Buchanan and Lykhovyd, 2022). That is true of any cluster, so each piece gives
a cut for each site.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._model.contiguity import Contiguity
from .._model.groups import grouped, marked
from .._model.instance import Instance
from .._model.outcome import Outcome
from .._model.problem import Problem, contiguity_of
from .._model.program import Program
from .._model.rows import Rows
from .._model.solution import Solution
from .._typing import Ints, Mask
from .base import Constraint, Formulation, Violation


class Memberships(NamedTuple):
    """The variables that put a node into the cluster of a site."""

    owners: Ints  # each site's node
    switches: Ints  # the variable that opens each site
    sites: Ints  # of each link, as places
    nodes: Ints
    variables: Ints


class Separator(NamedTuple):
    """A `border` of nodes that every path from a `piece` to those beyond crosses."""

    piece: Ints
    border: Ints
    is_beyond: Mask
    witness: int  # a node beyond, of the piece's cluster


class ConnectedClusters(Constraint):
    """Each cluster is connected. Cuts are kept for all later MILPs of a proof."""

    def __init__(self) -> None:
        self._separators: dict[bytes, Separator] = {}

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return instance.contiguity is not None

    def violations(self, rows: Rows, outcome: Outcome) -> Iterator[Violation]:
        is_stray = contiguity_of(rows).strays(outcome.tree.centers, outcome.labels)
        yield Violation.where("connectivity", np.bincount(outcome.labels[is_stray]))

    def add_rows(self, milp: Formulation) -> None:
        graph = contiguity_of(milp.options.problem)
        nodes, sites, _ = milp.options.links
        owners = milp.options.servers.nodes
        links = Memberships(owners, milp.servers, sites, nodes, milp.links)
        shape = len(owners), len(graph.is_member)
        # Each link's variable plus 1, so that 0 stands for no link
        by_pair = csr_array((links.variables + 1, (sites, nodes)), shape)
        has_centers = bool(graph.is_member[owners].all())
        if has_centers:
            _add_neighbours(milp.program, graph, links, by_pair)
        for separator in self._separators.values():
            _add_cut(milp.program, links, by_pair, separator, has_centers)

    def learn(self, problem: Problem, broken: Solution) -> bool:
        graph, labels = contiguity_of(problem), broken.assigned.labels
        n_known = len(self._separators)
        is_stray = graph.strays(broken.centers, labels)
        strays = np.flatnonzero(is_stray)
        pieces = np.unique(graph.pieces(labels)[strays], return_inverse=True)[1]
        for places in grouped(pieces):
            if len(piece := strays[places]):
                is_rest = graph.is_member & ~is_stray & (labels == labels[piece[0]])
                separator = _separator(graph, piece, int(is_rest.argmax()))
                key = np.hstack([piece, separator.border, separator.witness]).tobytes()
                self._separators[key] = separator
        return len(self._separators) > n_known


def _separator(graph: Contiguity, piece: Ints, witness: int) -> Separator:
    """Return the fewest of a piece's neighbours that cut it off from a node."""
    m = len(graph.is_member)
    is_near = marked(graph.neighbours[piece].indices, m) | marked(piece, m)
    parts = graph.pieces(is_near.astype(np.int64))
    is_beyond = parts == parts[witness]
    border = np.flatnonzero(is_near & (graph.neighbours @ is_beyond))
    return Separator(piece, border, is_beyond, witness)


def _add_neighbours(
    program: Program, graph: Contiguity, links: Memberships, by_pair: csr_array
) -> None:
    """Give each node that is not next to its center a neighbour in its cluster."""
    owners = links.owners[links.sites]
    around = graph.neighbours[links.nodes].tocoo()
    is_far = ~marked(around.row[around.col == owners[around.row]], len(owners))
    others = _entries(by_pair, links.sites[around.row], around.col)
    is_term = is_far[around.row] & (others >= 0)
    rows, count = is_far.cumsum() - 1, int(is_far.sum())
    itself = np.arange(count), links.variables[is_far], 1.0
    beside = rows[around.row[is_term]], others[is_term], -1.0
    program.add_rows(count, -math.inf, 0.0, itself, beside)


def _add_cut(
    program: Program,
    links: Memberships,
    by_pair: csr_array,
    cut: Separator,
    has_centers: bool,
) -> None:
    """Make a cluster with a node of the piece, and one beyond, hold one in between.

    If the graph `has_centers`, the node beyond is the center. Else it is the witness.
    """
    sites = np.flatnonzero(cut.is_beyond[links.owners] | (not has_centers))
    inside = by_pair[sites][:, cut.piece].tocoo()
    sites, each = sites[inside.row], np.arange(inside.nnz)
    between = by_pair[sites][:, cut.border].tocoo()
    terms = [(each, inside.data - 1, 1.0), (between.row, between.data - 1, -1.0)]
    if not has_centers:
        beyond = _entries(by_pair, sites, np.full(len(sites), cut.witness))
        is_link = beyond >= 0
        terms.append((each[is_link], beyond[is_link], 1.0))
        terms.append((each, links.switches[sites], -1.0))
    program.add_rows(inside.nnz, -math.inf, 0.0, *terms)


def _entries(by_pair: csr_array, sites: Ints, nodes: Ints) -> Ints:
    """Return the variables of some links, and -1 where there is none."""
    if not len(sites):
        return np.empty(0, np.int64)
    return np.asarray(by_pair[sites, nodes]).ravel() - 1
