"""Imports run one way, from the estimator down to the runtime."""

import ast
from pathlib import Path

import hierclust_dca

LAYERS = [
    "_typing", "_errors", "_effort", "_runtime", "_distances", "_problem", "_improve",
    "_dca", "_search", "_core", "_limits", "_bound", "_input", "_refine", "_restart",
    "_solve", "_linked", "_refuse", "_certify", "_fit", "_remarks", "_shards",
    "_stored", "_estimator", "_tsplib", "datasets", "_drawing", "plot", "compile",
    "__init__",
]  # fmt: skip


def test_imports_run_one_way():
    package, n_imports = Path(hierclust_dca.__file__).parent, 0
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).split(".")[0]
                assert LAYERS.index(target) < LAYERS.index(parts[0]), (path, target)
                n_imports += 1
    assert n_imports
