"""Express the roots' capacities in a flow, which knows only nodes and sites.

Each root becomes a site. Each real site must be full, and has a *slack node* that fills
whatever room is left and sends the rest of its load to the root. So the root holds as
much as its sites do. A second slack node, linked only to the root, stands for the load
that the site always has. A closed site has no slack nodes.
"""

from typing import Any

import numpy as np

from ..._distances.links import Links, joined
from ..._model.groups import by_group
from ..._relax.capacitated import Capacities
from ..._typing import Floats
from .network import Choice, Network


def with_slack_nodes(network: Network, start: Choice) -> tuple[Network, Choice]:
    """Return a network without `totals` that has the same flows, and a start on it.

    The nodes are followed by each site's two slack nodes, and by the roots' own nodes.
    """
    assert network.totals
    root_labels, sizes = network.totals.root_labels, network.totals.sizes
    loads, owners, least, most = network.capacities
    m, n, p = len(loads), len(owners), len(sizes)
    most = np.minimum(most, sizes[root_labels] - loads[owners]).clip(least)
    slack_loads = np.column_stack([most - least, least + loads[owners]]).ravel()
    slack_nodes = m + np.arange(2 * n)
    root_nodes = m + 2 * n + np.arange(p)

    links = network.links
    ends = np.insert(links.ends, links.starts[1:], slack_nodes[::2])
    of_sites = Links(
        links.starts + np.arange(n + 1),
        ends,
        np.insert(links.lengths, links.starts[1:], 0.0),
    )
    order, starts = by_group(root_labels.repeat(2), p)
    of_roots = Links(starts, slack_nodes[order].astype(np.uint32), np.zeros(2 * n))

    def padded(values: Any, filling: Any) -> Any:
        return np.append(values, np.broadcast_to(filling, p))

    penalties = network.penalty * np.maximum(slack_loads / (loads.mean() or 1.0), 1.0)
    extended = network._replace(
        links=joined([of_sites, of_roots]),
        capacities=Capacities(
            padded(np.append(loads, slack_loads), 0.0),
            padded(owners, root_nodes),
            padded(most, 0.0),
            padded(most, sizes),
        ),
        fixed_costs=np.pad(network.fixed_costs, [(0, 0), (0, p)]),
        is_fixed=padded(network.is_fixed, True),
        penalties=padded(np.append(network.penalties, penalties), 0.0),
        parts=[],
        totals=None,
        n_root_sites=p,
    )
    labels = np.append(
        np.where(start.labels == n, n + p, start.labels), n + root_labels.repeat(2)
    )
    duals = padded(start.duals, root_duals(network, start))
    labels = padded(labels, n + np.arange(p))
    return extended, start._replace(labels=labels, duals=duals)


def without_slack_nodes(network: Network, flow: Choice) -> Choice:
    """Convert a flow with slack nodes back to the original network."""
    m, n = len(network.penalties), len(network.is_fixed)
    return flow._replace(labels=flow.labels[:m].clip(max=n), duals=flow.duals[:n])


def root_duals(network: Network, tree: Choice) -> Floats:
    """Return the part of their capacity duals that all sites beneath a root share."""
    assert network.totals
    is_open, duals = tree.is_open(network), np.full(len(network.totals.sizes), np.inf)
    np.minimum.at(duals, network.totals.root_labels[is_open], tree.duals[is_open])
    return np.where(duals < np.inf, duals.clip(0), 0.0)
