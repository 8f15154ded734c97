"""Contiguity in a MILP, by cuts that are added as solutions break it.

A piece that is cut off from the rest of its cluster has neighbours, of which the
cluster must hold one (Validi, Buchanan and Lykhovyd, 2022). That holds for any cluster,
so each piece gives a cut for each site.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._model.contiguity import Contiguity
from .._model.groups import grouped, marked
from .._model.solution import Solution
from .._typing import Ints, Mask
from .program import Program


class Memberships(NamedTuple):
    """The variables that put a node into the cluster of a site."""

    owners: Ints  # each site's node
    switches: Ints  # the variable that opens it
    sites: Ints  # of each link, as places
    nodes: Ints
    variables: Ints


class Separator(NamedTuple):
    """Some nodes, of which every path from a piece to those beyond it takes one."""

    piece: Ints
    border: Ints
    is_beyond: Mask
    witness: int  # a node beyond, of the piece's cluster


class Separators:
    """The cuts that one proof has found. They hold in each of its models."""

    def __init__(self, contiguity: Contiguity) -> None:
        self._contiguity = contiguity
        self._found: dict[bytes, Separator] = {}

    def learn(self, tree: Solution) -> bool:
        """Note the separators of a tree's strays, and tell whether any is new."""
        contiguity, labels, count = (
            self._contiguity,
            tree.assigned.labels,
            len(self._found),
        )
        is_stray, pieces = (
            contiguity.strays(tree.centers, labels),
            contiguity.pieces(labels),
        )
        strays = np.flatnonzero(is_stray)
        for places in grouped(np.unique(pieces[strays], return_inverse=True)[1]):
            if len(piece := strays[places]):
                is_rest = (
                    contiguity.is_member & ~is_stray & (labels == labels[piece[0]])
                )
                witness = int(is_rest.argmax())
                separator = self._between(piece, witness)
                key = np.hstack([piece, separator.border, witness]).tobytes()
                self._found[key] = separator
        return len(self._found) > count

    def _between(self, piece: Ints, witness: int) -> Separator:
        """Return the fewest of a piece's neighbours that cut it off from a node."""
        graph, m = self._contiguity.neighbours, len(self._contiguity.is_member)
        is_near = marked(graph[piece].indices, m) | marked(piece, m)
        parts = self._contiguity.pieces(is_near.astype(np.int64))
        is_beyond = parts == parts[witness]
        border = np.flatnonzero(is_near & (graph @ is_beyond))
        return Separator(piece, border, is_beyond, witness)

    def add_rows(self, program: Program, links: Memberships) -> None:
        """Add the cuts so far, and those of each node's own neighbours."""
        is_member = self._contiguity.is_member
        shape = len(links.owners), len(is_member)
        places = links.sites, links.nodes
        held = csr_array((links.variables + 1, places), shape)  # 0 for no link
        if is_member[links.owners].all():
            self._add_neighbours(program, links, held)
        for separator in self._found.values():
            self._add_cut(program, links, held, separator)

    def _add_neighbours(
        self, program: Program, links: Memberships, held: csr_array
    ) -> None:
        """A node that is not at or by its center has a neighbour in its cluster."""
        graph, owners = self._contiguity.neighbours, links.owners[links.sites]
        around = graph[links.nodes].tocoo()
        is_near = marked(around.row[around.col == owners[around.row]], len(owners))
        is_far = ~is_near & (links.nodes != owners)
        others = _entries(held, links.sites[around.row], around.col)
        is_term = is_far[around.row] & (others >= 0)
        rows, count = is_far.cumsum() - 1, int(is_far.sum())
        itself = np.arange(count), links.variables[is_far], 1.0
        beside = rows[around.row[is_term]], others[is_term], -1.0
        program.add_rows(count, -math.inf, 0.0, itself, beside)

    def _add_cut(
        self, program: Program, links: Memberships, held: csr_array, cut: Separator
    ) -> None:
        """A cluster with a node of the piece, and one beyond, holds one in between."""
        has_center = self._contiguity.is_member[links.owners].all()
        sites = np.flatnonzero(cut.is_beyond[links.owners] | (not has_center))
        inside = held[sites][:, cut.piece].tocoo()
        sites, each = sites[inside.row], np.arange(inside.nnz)
        between = held[sites][:, cut.border].tocoo()
        terms = [(each, inside.data - 1, 1.0), (between.row, between.data - 1, -1.0)]
        if not has_center:
            beyond = _entries(held, sites, np.full(len(sites), cut.witness))
            is_link = beyond >= 0
            terms.append((each[is_link], beyond[is_link], 1.0))
            terms.append((each, links.switches[sites], -1.0))
        program.add_rows(inside.nnz, -math.inf, 0.0, *terms)


def _entries(held: csr_array, sites: Ints, nodes: Ints) -> Ints:
    """Return the variables of some links, and -1 where there is none."""
    if not len(sites):
        return np.empty(0, np.int64)
    return np.asarray(held[sites, nodes]).ravel() - 1
