"""Choose twelve hubs and a total center for the world's airports.

Usage: python examples/airports.py [picture.png]
"""

import sys

import airportsdata
import numpy as np

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.plot import plot_tree

EARTH_RADIUS_KM = 6371.0

airports = list(airportsdata.load("IATA").values())
X = np.radians([[airport["lat"], airport["lon"]] for airport in airports])

tree = BilevelDCAClustering(12, metric="haversine", n_jobs=-1, random_state=0).fit(X)


def describe(row):
    return "{iata}  {name} ({country})".format(**airports[row])


print(f"{len(X):,} airports. Hubs, with the airports in their clusters:")
for row, size in zip(
    tree.cluster_center_indices_, np.bincount(tree.labels_), strict=True
):
    print(f"{size:6}  {describe(row)}")
print(f"Total center: {describe(tree.total_center_index_)}")
print(f"Cost: {tree.cost_ * EARTH_RADIUS_KM:,.0f} km")

ax = plot_tree(tree, X, names=[airport["iata"] for airport in airports])
ax.figure.set_size_inches(11, 5.6)
picture = sys.argv[1] if len(sys.argv) > 1 else "airports.png"
ax.figure.savefig(picture, dpi=110, bbox_inches="tight")
print(f"Picture: {picture}")
