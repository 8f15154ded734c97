"""Where a distance comes from: one file for each kind of source."""

from typing import Any

import scipy.sparse

from .cosine import Cosine, SparseCosine
from .euclidean import Euclidean
from .globe import Globe
from .graph import Graph
from .manhattan import Manhattan
from .pairwise import Pairwise
from .source import Context, Source
from .table import Table

_DENSE: dict[str, type[Source]] = {
    "euclidean": Euclidean,
    "l2": Euclidean,
    "manhattan": Manhattan,
    "cityblock": Manhattan,
    "l1": Manhattan,
    "haversine": Globe,
    "cosine": Cosine,
    "precomputed": Table,
}
_SPARSE: dict[str, type[Source]] = {"cosine": SparseCosine, "shortest_path": Graph}


def make_source(X: Any, context: Context) -> Source:
    """Return the source of the context's metric. `Pairwise` takes the rest."""
    kinds = _SPARSE if scipy.sparse.issparse(X) else _DENSE
    is_own = isinstance(context.name, str) and not context.params
    return (kinds.get(context.name, Pairwise) if is_own else Pairwise)(X, context)
