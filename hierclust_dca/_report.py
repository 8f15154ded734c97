"""What a plan costs, where that arises, and which limits it breaks."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._distances.routing import Routing

Columns = dict[str, NDArray[Any]]

_MOST_SHOWN = 30  # lines of a table in a notebook
_KINDS = "access", "trunk", "opening", "unserved"


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A plan's cost by kind, by cluster and by row, and the limits that it breaks.

    It comes from ``BilevelDCAClustering.report`` or from `evaluate_plan`. The tables
    are dicts of equally long arrays, so ``pandas.DataFrame(report.clusters)`` works.
    What a pickle of an earlier release did not keep is NaN.

    Attributes
    ----------
    cost : float
        The sum of the next four.
    access_cost : float
        The weighted links from the rows to what serves them.
    trunk_cost : float
        The links from the centers to their total centers, and the flows along them.
    opening_cost : float
        The prices of the centers and of the total centers.
    unserved_cost : float
        The prices of the rows that are left out.
    rows : dict or None
        For each row its "label" and "total_label", the "length" of the link to what
        serves it, or 0, and the "cost" of that link or of its being left out. If X was
        a frame, also its "index". None under ``compute_labels=False``.
    clusters : dict
        For each cluster the numbers of its "center" and its "total_center", and its
        "n_rows", "weight", "load", "max_length", "access_cost", "trunk_length",
        "trunk_cost" and "opening_cost". If the sites or rows had names, also
        "center_name" and "total_center_name". Several loads are "load_0", "load_1" and
        so on, or have their own names in place of the numbers.
    violations : dict
        For each broken limit the name of its parameter as "limit", the "index" of the
        row, cluster or total center, and the "excess". Under several loads, "column"
        says which, or is -1.
    """

    cost: float
    access_cost: float
    trunk_cost: float
    opening_cost: float
    unserved_cost: float
    rows: Columns | None
    clusters: Columns
    violations: Columns

    def __repr__(self) -> str:
        return "\n".join(self._summary())

    def _repr_html_(self) -> str:
        parts = [f"<p>{'<br>'.join(map(html.escape, self._summary()))}</p>"]
        tables = self.clusters, self.violations
        parts += [
            _as_html(table) for table in tables if len(next(iter(table.values())))
        ]
        return "\n".join(parts)

    def _summary(self) -> list[str]:
        costs = [f"{kind} {getattr(self, f'{kind}_cost'):,.6g}" for kind in _KINDS]
        k, n_rows = len(self.clusters["center"]), float(self.clusters["n_rows"].sum())
        names, counts = np.unique(self.violations["limit"], return_counts=True)
        broken = ", ".join(map("{} ({})".format, names, counts))
        rows = "" if np.isnan(n_rows) else f" of {n_rows:,.0f} row{'s' * (n_rows != 1)}"
        return [
            f"Plan with {k} cluster{'s' * (k > 1)}{rows}",
            f"Cost {self.cost:,.6g}: {', '.join(costs)}",
            f"Broken limits: {broken or 'none'}",
        ]


def report_of(tree: Any) -> Report:
    """Return the report of what `keep_plan` has stored. Its arrays are copies."""
    centers, root_labels = tree.cluster_center_indices_, tree.center_labels_
    n_rows, weights, access_costs, longest, opening_costs = tree._cluster_sums
    trunks = tree._trunk_lengths if tree._has_trunks else np.zeros(len(centers))
    flow_weight = Routing(*tree._routing).flow_weight
    flow_costs = _priced(trunks, flow_weight * tree._flows if flow_weight else 0.0)
    clusters = {
        "center": centers,
        "total_center": tree.total_center_indices_[root_labels],
    }
    if tree._slot_names is not None:
        names = np.array(tree._slot_names, object)
        clusters["center_name"] = names[: len(centers)]
        clusters["total_center_name"] = names[len(centers) + root_labels]
    clusters["n_rows"] = n_rows if np.isnan(n_rows).any() else n_rows.astype(np.int64)
    clusters |= {"weight": weights} | _loads(tree.loads_, tree._load_names)
    clusters |= {
        "max_length": longest,
        "access_cost": access_costs,
        "trunk_length": trunks,
        "trunk_cost": _priced(trunks, tree._trunk_weight) + flow_costs,
        "opening_cost": opening_costs,
    }
    rows = None
    if hasattr(tree, "labels_"):
        rows = {} if tree._row_index is None else {"index": tree._row_index}
        rows |= {
            "label": tree.labels_,
            "total_label": tree.total_labels_,
            "length": tree._row_lengths,
            "cost": tree._row_costs,
        }
    return Report(
        cost=tree.cost_,
        access_cost=tree._access_cost,
        trunk_cost=tree._trunk_cost + float(flow_costs.sum()),
        opening_cost=tree._opening_cost,
        unserved_cost=tree._leaving_cost,
        rows=rows and _copied(rows),
        clusters=_copied(clusters),
        violations=_table_of(tree._violations, tree.loads_.size > len(centers)),
    )


def _table_of(
    violations: list[tuple[str, Any, Any, int]], has_columns: bool
) -> Columns:
    """Join some limits, each with its indices, their excesses and a column of load."""
    counts = [len(indices) for _, indices, _, _ in violations]
    limits, indices, excesses, columns = zip(*violations, ("", [], [], -1), strict=True)
    table = {
        "limit": np.array(limits, object).repeat([*counts, 0]),
        "index": np.concatenate(indices).astype(np.int64),
        "excess": np.concatenate(excesses).astype(np.float64),
        "column": np.repeat(columns, [*counts, 0]),
    }
    return {name: table[name] for name in [*table][: 3 + has_columns]}


def _priced(lengths: Any, prices: Any) -> Any:
    """A link without a price is free, even if it is missing."""
    with np.errstate(over="ignore"):
        return np.where(np.not_equal(prices, 0), lengths, 0.0) * prices


def _loads(loads: Any, names: list[str] | None) -> Columns:
    columns = loads.reshape(len(loads), -1).T
    if len(columns) == 1:
        return {"load": columns[0]}
    keys = names if names and len(set(names)) == len(names) else range(len(columns))
    return {f"load_{key}": column for key, column in zip(keys, columns, strict=True)}


def _copied(table: Columns) -> Columns:
    return {name: column.copy() for name, column in table.items()}


def _as_html(table: Columns) -> str:
    """The class keeps a notebook from reading a name's dollar signs as mathematics."""

    def line(tag: str, cells: Any) -> str:
        texts = (
            f"{cell:,.6g}" if isinstance(cell, float) else str(cell) for cell in cells
        )
        marked = (f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)
        return f"<tr>{''.join(marked)}</tr>"

    shown = zip(*(column[:_MOST_SHOWN] for column in table.values()), strict=True)
    lines = [line("th", table), *(line("td", cells) for cells in shown)]
    if (n_more := len(next(iter(table.values()))) - _MOST_SHOWN) > 0:
        lines.append(f'<tr><td colspan="{len(table)}">and {n_more:,} more</td></tr>')
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'
