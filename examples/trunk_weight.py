"""With many nodes the upper level matters only when the trunk has its real price.

Usage: python examples/trunk_weight.py [picture.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.plot import plot_tree

X = np.random.default_rng(0).random((2000, 2))

figure, axes = plt.subplots(1, 3, figsize=(14, 5), layout="constrained")
for ax, price in zip(axes, [1, 50, 150], strict=True):
    tree = BilevelDCAClustering(
        8, objective="strict", trunk_weight=price, random_state=0
    )
    tree.fit(X)
    length = tree.transform([tree.total_center_]).sum()
    share = price * length / tree.cost_
    title = f"trunk_weight={price}: the trunk is {share:.0%} of the cost"
    print(title)
    plot_tree(tree, X, ax=ax).set_title(title)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "trunk_weight.png", dpi=80)
