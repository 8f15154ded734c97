"""Graphs of neighbours, and a check of territories that owes nothing to the package."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay


def delaunay(X):
    starts, ends = Delaunay(X).vertex_neighbor_vertices
    return csr_array((np.ones(len(ends)), ends, starts), (len(X),) * 2)


def count_pieces(labels, connectivity):
    """Return the number of connected pieces of each cluster that has rows."""
    graph, labels = csr_array(connectivity != 0), np.asarray(labels)
    clusters = [
        np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0])
    ]
    return [
        connected_components(graph[rows][:, rows], directed=False)[0]
        for rows in clusters
    ]


def check_pieces(tree, connectivity, has_sites=False):
    """Assert that each cluster is in one piece, which holds its center."""
    assert set(count_pieces(tree.labels_, connectivity)) <= {1}
    own = tree.cluster_center_indices_
    assert has_sites or tree.labels_[own].tolist() == [*range(len(own))]
