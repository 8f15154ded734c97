"""Tune the paper's mu0, sigma1 and sigma2 in a pipeline, in two ways.

Held-out scoring asks how well a tree serves nodes that it has not seen. A planner
who has all nodes asks for the cheapest tree on them: one split that trains and
tests on everything.
Usage: python examples/grid_search.py [picture.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_blobs
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from hierclust_dca import BilevelDCAClustering

X, _ = make_blobs(600, centers=6, random_state=0)

# The paper's procedure: after a search among real nodes these parameters hardly matter.
tree = BilevelDCAClustering(
    6, solver="plain", init="radial", refine=False, tol=0, n_init=4, random_state=0
)
pipeline = Pipeline([("scale", StandardScaler()), ("tree", tree)])
mu0, sigma1, sigma2 = [0.03, 0.1, 0.3, 1, 3], [1, 100, 7500], [0.1, 0.5, 0.9]
grid = {"tree__mu0": mu0, "tree__sigma1": sigma1, "tree__sigma2": sigma2}
everything = np.arange(len(X))
splits = {
    "held-out nodes": KFold(3, shuffle=True, random_state=0),
    "all nodes": [(everything, everything)],
}

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, (title, cv) in zip(axes, splits.items(), strict=True):
    search = GridSearchCV(pipeline, grid, cv=cv, n_jobs=2).fit(X)
    print(f"Cost on {title}: {-search.best_score_:.1f} with {search.best_params_}")
    costs = -search.cv_results_["mean_test_score"].reshape(len(mu0), -1)
    image = ax.imshow(costs, cmap="viridis_r", aspect="auto")
    columns = [f"{one}\n{two}" for one in sigma1 for two in sigma2]
    ax.set_xticks(range(len(columns)), columns)
    ax.set_yticks(range(len(mu0)), map(str, mu0))
    ax.set(title=f"Cost on {title}", xlabel="sigma1 over sigma2", ylabel="mu0")
    figure.colorbar(image)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "grid_search.png")
