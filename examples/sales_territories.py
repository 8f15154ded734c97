"""Cut Georgia into six territories of equal population, each in one piece.

The counties and their people are from the US census of 1990, as shipped by libpysal.
Usage: python examples/sales_territories.py [picture.png]
"""

import sys

import geopandas
import libpysal
import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.csgraph import connected_components

from hierclust_dca import BilevelDCAClustering

counties = geopandas.read_file(libpysal.examples.get_path("G_utm.shp"))
borders = libpysal.weights.Rook.from_dataframe(counties, use_index=False).sparse
X = counties.centroid.get_coordinates().to_numpy()  # in metres
people = counties["TotPop90"].to_numpy()

# Each county gets one visit, and each territory a sixth of the people, within 2%.
tree = BilevelDCAClustering(
    6,
    trunk_weight=0,
    min_load=0.98 * people.sum() / 6,
    capacity=1.02 * people.sum() / 6,
    n_jobs=-1,
    random_state=0,
)

figure, axes = plt.subplots(1, 2, figsize=(10, 6), layout="constrained")
for ax, name, connectivity in zip(
    axes, ["Balanced", "Connected"], [None, borders], strict=True
):
    labels = tree.fit_predict(X, load=people, connectivity=connectivity)
    inner = borders.multiply(labels[:, np.newaxis] == labels).astype(bool)
    n_pieces = connected_components(inner.toarray(), return_labels=False)
    title = f"{name}: {n_pieces} pieces, {tree.cost_ / 1000:,.0f} km"
    print(f"{title}; people {tree.loads_.min():,.0f} to {tree.loads_.max():,.0f}")

    counties.plot(ax=ax, color=plt.get_cmap("Set2")(labels), edgecolor="white", lw=0.4)
    ax.scatter(*tree.cluster_centers_.T, c="black", s=25)
    ax.set_title(title)
    ax.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "sales_territories.png", dpi=85)
