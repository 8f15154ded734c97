"""Direct calls of the solver's parts, for the tests that check one by itself."""

import numpy as np
from scipy.sparse import csr_array

from hierclust_dca._distances import make_source
from hierclust_dca._distances.links import links_of
from hierclust_dca._distances.source import Context
from hierclust_dca._model.blocks import make_layout
from hierclust_dca._model.nodes import make_problem
from hierclust_dca._model.prices import Prices
from hierclust_dca._model.rows import Rows
from hierclust_dca._model.sites import SITE, SiteLevel
from hierclust_dca._paper.dca import Dca, Solver
from hierclust_dca._paper.models import MODELS
from hierclust_dca._runtime.workers import Workers
from hierclust_dca._search.nearest.core import Core


def problem_of(
    X, k, goal, prices, weights=1.0, opening=0.0, unserved=np.inf, metric="euclidean"
):
    """Return the solver's problem for the paper's tree, with any row as a site."""
    weights, opening, unserved = (
        np.broadcast_to(each, len(X)) for each in (weights, opening, unserved)
    )
    roles = np.full(len(X), SITE, np.int8)
    rows = Rows(
        weights=weights,
        unserved_costs=unserved,
        prices=prices,
        lower=SiteLevel(roles, k, False, opening),
        upper=SiteLevel(roles, 1, False, 0 * opening),
        root_is_separate=True,
        needs_center=weights > 0,
        loads=weights,
    )
    return make_problem(make_source(X, Context(metric)), rows, goal, Workers())


def plain_step(A, X, k, model, lam, mu, metric="euclidean"):
    """Return the package's next iterate, and its objective before the step."""
    with Workers() as workers:
        problem = problem_of(A, k, "clusters", Prices(1.0, True), metric=metric)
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
