"""Direct calls of the solver's parts, for the tests that check one by itself."""

import numpy as np
from scipy.sparse import csr_array

from hierclust_dca._dca import MODELS
from hierclust_dca._dca.run import Dca, Solver
from hierclust_dca._distances import make_source
from hierclust_dca._distances.links import links_of
from hierclust_dca._distances.source import Context
from hierclust_dca._model.blocks import make_layout
from hierclust_dca._model.nodes import make_problem
from hierclust_dca._model.prices import Prices
from hierclust_dca._model.rows import SITE, Rows
from hierclust_dca._runtime.workers import Workers
from hierclust_dca._search.nearest.core import Core


def plain_step(A, X, k, model, lam, mu, metric="euclidean"):
    """Return the package's next iterate, and its objective before the step."""
    m = len(A)
    with Workers() as workers:
        ones, everyone = np.ones(m), np.ones(m, bool)
        roles = np.full(m, SITE, np.int8)
        costs = 0 * ones, np.inf * ones
        rows = Rows(ones, roles, everyone, None, *costs, ones, None, Prices(1.0, True))
        source = make_source(A, Context(metric))
        problem = make_problem(source, rows, k, "clusters", workers)
        scale = problem.source.scale
        solver = Solver(MODELS[model], [(lam, mu * scale)], False, 1, 0.0)
        result, _, (stage,) = Dca(make_layout(problem), solver).run(
            X * scale, workers.stop
        )
    return result / scale, stage.values[0] / scale


def make_core(costs, fixed_costs, k):
    """`costs` is sites by nodes. The root is idle."""
    by_site = links_of(csr_array(costs))
    return Core(
        by_site=by_site,
        by_node=by_site.transposed(costs.shape[1]),
        caps=costs.max(axis=0) + 1,
        most_penalties=np.full(costs.shape[1], 1e6),
        fixed_costs=fixed_costs[np.newaxis],
        root_sites=np.array([-1]),
        is_fixed=np.zeros(len(fixed_costs), bool),
        n_open_roots=0,
        n_open=k,
        penalty=1e6,
    )


def cost_of(costs, fixed_costs, is_open):
    return costs[is_open].min(axis=0).sum() + fixed_costs[is_open].sum()
