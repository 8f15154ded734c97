"""Design a multicast tree over the shortest paths of a German research backbone.

The network is germany50 of SNDlib, as shipped by the topohub package.
Usage: python examples/backbone.py [picture.png]
"""

import sys

import numpy as np
import topohub
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.plot import plot_tree

network = topohub.get("sndlib/germany50")
names = np.array([node["name"] for node in network["nodes"]])
ends = np.array([(e["source"], e["target"]) for e in network["edges"]], dtype=np.int32)
fibres = coo_array(([e["dist"] for e in network["edges"]], ends.T), (len(names),) * 2)
kilometres = shortest_path(fibres.tocsr(), directed=False)

# The stream starts in Frankfurt. Only routers with three fibres or more can copy it.
tree = BilevelDCAClustering(
    5, metric="precomputed", objective="network", certify=True, random_state=0
).fit(
    kilometres,
    candidates=np.bincount(ends.ravel()) >= 3,
    fixed_total_center=names == "Frankfurt",
)

print(f"Source: {names[tree.total_center_index_]}")
for row in [*tree.cluster_center_indices_, tree.total_center_index_]:
    print(f"{names[row]} feeds {', '.join(names[tree.parents_ == row])}")
print(f"Cost: {tree.cost_:,.0f} km, at most {tree.gap_:.2%} above the optimum")

positions = np.array([node["pos"] for node in network["nodes"]])
ax = plot_tree(tree, kilometres, names=names, positions=positions)
ax.set(xlabel="longitude (°)", ylabel="latitude (°)", aspect=1.6)
ax.figure.set_size_inches(6.5, 7.5)
ax.figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "backbone.png")
