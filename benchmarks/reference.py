"""Published and best known figures, and costs computed apart from the package."""

import numpy as np
from scipy.spatial.distance import cdist

PAPER_PROCEDURE = {"solver": "plain", "init": "radial", "refine": False, "tol": 0}

# Tables 2 and 3 of Nam, Geremew, Reynolds and Tran (2017). The paper prints only the
# total of its steps; three equal rounds reproduce its costs.
PAPER_RUNS = {
    "eil76": {
        "k": 3,
        "cost": 1099.36,
        "schedule": {
            "mu0": 100, "lambda0": 1e-6, "sigma1": 1, "sigma2": 0.5,
            "n_stages": 3, "max_iter": 180,
        },
    },
    "pr1002": {
        "k": 6,
        "cost": 1633985.54,
        "schedule": {
            "mu0": 1950, "lambda0": 1e-6, "sigma1": 7500, "sigma2": 0.5,
            "n_stages": 3, "max_iter": 110,
        },
    },
}  # fmt: skip

# (instance, k): the best known strict and network costs, on unrounded Euclidean
# distances, from a separate solver (swap search and Lagrangian relaxation).
BEST_KNOWN = {
    ("eil76", 3): {"strict": 1195.5686, "network": 1035.2925},
    ("berlin52", 4): {"strict": 11619.9734, "network": 10851.1057},
    ("kroA200", 5): {"strict": 102707.1124, "network": 93650.0467},
    ("pr439", 10): {"strict": 385239.2644, "network": 367824.4938},
    ("rat783", 15): {"strict": 32993.5528, "network": 32087.5168},
    ("pr1002", 6): {"strict": 1707787.7510, "network": 1590918.8346},
    ("pr1002", 25): {"strict": 861234.9684, "network": 851140.9782},
    ("fl1400", 20): {"strict": 74503.7244, "network": 73528.2397},
    ("pr1002", 100): {"strict": 726177.5265, "network": 726077.5265},
    ("pcb3038", 50): {"strict": 571791.8611, "network": 568329.8875},
}

# The best known p-median costs of fl1400 (Resende and Werneck, 2004).
FL1400_MEDIANS = {
    10: 101249.47,
    20: 57857.55,
    50: 29089.78,
    100: 16551.20,
    200: 9359.15,
}


def tree_cost(X, centers, total_center, objective="network"):
    """Return the Euclidean cost of a tree."""
    servers = X[centers] if objective == "strict" else X[[*centers, total_center]]
    parts = np.array_split(X, 1 + len(X) * len(servers) // 2_000_000)
    access = sum(cdist(part, servers).min(axis=1).sum() for part in parts)
    return access + cdist(X[centers], X[[total_center]]).sum()


def fitted_cost(X, estimator):
    """Recompute the cost of a fitted estimator's tree."""
    centers, root = estimator.cluster_center_indices_, estimator.total_center_index_
    return tree_cost(X, centers, root, estimator.objective)


def medoid_cost(X, medoids, objective="network"):
    """Return the cost of a peer's medoids, given their best total center.

    For "network" they are k + 1, and one of them is the total center.
    """
    medoids = np.asarray(medoids, dtype=int)
    if objective == "strict":
        sums = cdist(X, X[medoids]).sum(axis=1)
        sums[medoids] = np.inf
        return tree_cost(X, medoids, sums.argmin(), objective)
    root = cdist(X[medoids], X[medoids]).sum(axis=1).argmin()
    return tree_cost(X, np.delete(medoids, root), medoids[root])
