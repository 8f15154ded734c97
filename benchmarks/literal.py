"""The paper's formulas, written out in NumPy with nothing cancelled.

This is the tests' oracle and the benchmarks' baseline, and shares no code with the
package. A is the (m, n) data and X the variable: k rows in Model I, k + 1 in Model II.
"""

import numpy as np


def norms(vectors):
    return np.sqrt((vectors**2).sum(axis=-1))


def beyond_ball(vectors):
    """Return z - P(z; B) for each vector z."""
    return vectors - vectors / np.maximum(norms(vectors), 1.0)[..., None]


def max_subgradients(offsets, k, lam):
    """Return a subgradient of the two nonsmooth terms of h."""
    lengths = norms(offsets)
    units = offsets / np.where(lengths > 0, lengths, 1.0)[..., None]
    # A largest sum is the one that leaves out the shortest link.
    counted = np.zeros(lengths.shape)
    counted[:k] = 1.0
    counted[lengths[:k].argmin(axis=0), np.arange(lengths.shape[1])] = 0.0
    penalised = np.ones(lengths.shape)
    penalised[np.arange(len(lengths)), lengths.argmin(axis=1)] = 0.0
    return ((counted + lam * penalised)[..., None] * units).sum(axis=1)


def step_one(A, X, lam, mu):
    """Return ∇g*(Y) for Y in ∂h(X), as in section 3.1."""
    k, m = len(X), len(A)
    offsets = X[:, None] - A
    trunk = beyond_ball((X - X.mean(axis=0)) / mu)
    Y = (1 + lam) * beyond_ball(offsets / mu).sum(axis=1)
    Y += trunk - trunk.mean(axis=0) + max_subgradients(offsets, k, lam)
    c = (1 + lam) * m
    inverse = np.eye(k) / (1 + c) + np.full((k, k), 1 / k) / ((1 + c) * c)
    return inverse @ ((1 + lam) * np.ones((k, m)) @ A + mu * Y)


def step_two(A, X, lam, mu):
    """Return ∇g*(Y) for Y in ∂h(X), as in section 3.2."""
    k, m = len(X) - 1, len(A)
    offsets = X[:, None] - A
    beyond = beyond_ball(offsets / mu).sum(axis=1)
    trunk = beyond_ball((X[:k] - X[k]) / mu)
    Y = max_subgradients(offsets, k, lam)
    Y[:k] += (1 + lam) * beyond[:k] + trunk
    Y[k] += (m * X[k] - A.sum(axis=0)) / mu + lam * beyond[k] - trunk.sum(axis=0)
    R = (1 + lam) * np.ones((k + 1, m)) @ A + mu * Y
    c1 = 1 + (1 + lam) * m
    total = (c1 * R[k] + R[:k].sum(axis=0)) / ((c1 + k) * (c1 - 1))
    return np.vstack([(R[:k] + total) / c1, total])


STEPS = {"I": step_one, "II": step_two}


def smoothed_objective(A, X, k, lam, mu):
    """Return f_λμ = g - h of the model that the number of rows of X implies."""

    def smooth(vectors):
        excess = norms(beyond_ball(vectors / mu))
        return norms(vectors) ** 2 / (2 * mu) - mu / 2 * excess**2

    offsets = X[:, None] - A
    lengths = norms(offsets)
    total = X[k] if len(X) > k else X.mean(axis=0)
    value = smooth(offsets[:k]).sum() + lam * smooth(offsets).sum()
    value += smooth(X[:k] - total).sum()
    value -= (lengths[:k].sum(axis=0) - lengths[:k].min(axis=0)).sum()
    return value - lam * (lengths.sum(axis=1) - lengths.min(axis=1)).sum()


def radial_start(A, n_rows, rng):
    median = np.median(A, axis=0)
    U = rng.standard_normal((n_rows, A.shape[1]))
    return median + rng.random() * norms(A - median).max() * U / norms(U)[:, None]


def snapped_cost(A, X, k):
    """Return the cost that the paper's tables report."""
    centers = norms(X[:k, None] - A).argmin(axis=1)
    lengths = norms(A[centers, None] - A)
    sums = lengths.sum(axis=0)
    sums[centers] = np.inf
    total = sums.argmin()
    return np.minimum(lengths.min(axis=0), norms(A - A[total])).sum() + sums[total]


def run(A, X, model, mu0, lambda0, sigma1, sigma2, n_stages, max_iter):
    """Run Algorithm 1 or 2 from X, and return the last iterate."""
    for stage in range(n_stages):
        for _ in range(max_iter):
            X = STEPS[model](A, X, lambda0 * sigma1**stage, mu0 * sigma2**stage)
    return X
