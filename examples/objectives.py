"""The three objectives side by side, each with a certificate.

Usage: python examples/objectives.py [picture.png]
"""

import sys

import matplotlib.pyplot as plt
from sklearn.datasets import make_blobs

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.plot import plot_tree

corners = [[0, 0], [10, 0], [0, 10], [10, 10]]
X, _ = make_blobs(160, centers=corners, cluster_std=[2.2, 1, 1, 1.3], random_state=0)

figure, axes = plt.subplots(1, 3, figsize=(14, 5), layout="constrained")
for ax, objective in zip(axes, ["clusters", "network", "strict"], strict=True):
    tree = BilevelDCAClustering(4, objective=objective, certify=True, random_state=0)
    tree.fit(X)
    print(
        f"{objective:8}  cost {tree.cost_:.2f}, none is below {tree.lower_bound_:.2f}"
    )
    plot_tree(tree, X, ax=ax)
    ax.set_title(f"{objective}: cost {tree.cost_:.1f}, gap {tree.gap_:.1%}")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "objectives.png", dpi=80)
