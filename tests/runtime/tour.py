"""Small fits that between them run every kernel. Prints the costs as JSON."""

import ast
import json
import sys
import threading
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.spatial.distance import cdist

from hierclust_dca import BilevelDCAClustering, _effort


def fit(X, k=3, data=None, **params):
    quick = {"n_init": 2, "n_stages": 2, "max_iter": 3, "random_state": 0}
    tree = BilevelDCAClustering(k, **quick | params).fit(X, **(data or {}))
    tree.transform(X)
    return tree.cost_


def tour():
    rng = np.random.default_rng(0)
    X = rng.random((40, 2))
    yield fit(X, objective="network", trunk_weight=5)
    yield fit(X[:10], 2, objective="strict", certify=True)
    yield fit(rng.random((12, 9)), 2, model=2)
    yield fit(X[:12], 2, metric="manhattan", objective="strict")
    yield fit(X[:12], 2, metric="haversine", objective="strict")
    for dtype in (np.float32, np.float64):
        yield fit(cdist(X[:9], X[:9]).astype(dtype), 2, metric="precomputed")
    with mock.patch.object(_effort.Effort, "sample_size", return_value=12):
        yield fit(X, 2, objective="strict")


def compiled_functions():
    """Return the file and name of every kernel, routine and helper."""
    marks = {"kernel", "helper", "inline", "measuring", "smoothing"}
    return {
        (str(path), node.name)
        for path in Path(_effort.__file__).parent.rglob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if {getattr(mark, "id", "") for mark in getattr(node, "decorator_list", [])}
        & marks
    }


if __name__ == "__main__":
    missed = compiled_functions()

    def note_call(frame, event, argument):
        missed.discard((frame.f_code.co_filename, frame.f_code.co_name))

    threading.settrace(note_call)
    sys.settrace(note_call)
    print(json.dumps({"costs": list(tour()), "missed": sorted(missed)}))
