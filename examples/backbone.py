"""Design a multicast tree over the shortest paths of a German research backbone.

The network is germany50 of SNDlib, as shipped by the topohub package.
Usage: python examples/backbone.py [picture.png]
"""

import sys

import networkx as nx
import numpy as np
import topohub

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.plot import plot_tree

network = topohub.get("sndlib/germany50")
names = np.array([node["name"] for node in network["nodes"]])
graph = nx.Graph()
graph.add_nodes_from(range(len(names)))
graph.add_weighted_edges_from(
    (e["source"], e["target"], e["dist"]) for e in network["edges"]
)
fibres = nx.to_scipy_sparse_array(graph)

# The stream starts in Frankfurt. Only routers with three fibres or more can copy it.
tree = BilevelDCAClustering(
    5, metric="shortest_path", objective="network", certify=True, random_state=0
).fit(
    fibres,
    candidates=[degree >= 3 for _, degree in graph.degree],
    fixed_total_center=names == "Frankfurt",
)

print(f"Source: {names[tree.total_center_index_]}")
for row in [*tree.cluster_center_indices_, tree.total_center_index_]:
    print(f"{names[row]} feeds {', '.join(names[tree.parents_ == row])}")
print(f"Cost: {tree.cost_:,.0f} km, at most {tree.gap_:.2%} above the optimum")

positions = np.array([node["pos"] for node in network["nodes"]])
is_hub = np.isin(np.arange(len(names)), tree.parents_)  # all names would overlap
ax = plot_tree(tree, fibres, names=np.where(is_hub, names, ""), positions=positions)
ax.set(xlabel="longitude (°)", ylabel="latitude (°)", aspect=1.6)
ax.figure.set_size_inches(6.5, 7.5)
ax.figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "backbone.png")
