"""The package keeps the shape that docs/architecture.md describes."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import hierclust_dca

PACKAGE = Path(hierclust_dca.__file__).parent
LAYERS = [
    "_typing", "_errors", "_effort", "_runtime", "_distances", "_model", "_dca",
    "_relax", "_exact", "_input", "_search.improve", "_search.sites", "_search.roots",
    "_search.cover", "_search.median", "_search.polish", "_search.round",
    "_search.nearest", "_search.restarts", "_search.assigned", "_search.pipeline",
    "_search", "_linked", "_refuse", "_fit", "_remarks", "_shards", "_stored",
    "_serving", "_estimator", "_tsplib", "datasets", "_drawing", "plot", "compile",
    "__init__",
]  # fmt: skip
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(
        path.read_text("utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


def layer(module):
    return next(
        i for i, name in enumerate(LAYERS) if f"{module}.".startswith(f"{name}.")
    )


def modules_with(is_wanted):
    """Return the top folders or files in which some node of the syntax tree is."""
    return {
        name.split(".")[0]
        for name, tree in MODULES.items()
        if any(map(is_wanted, ast.walk(tree)))
    }


def test_imports_run_one_way():
    imports = [
        (
            name,
            ".".join(
                [*name.split(".")[: -node.level], node.module or node.names[0].name]
            ),
        )
        for name, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.level
    ]
    assert imports
    assert [pair for pair in imports if layer(pair[0]) < layer(pair[1])] == []


@pytest.mark.parametrize("price", ["trunk_weight", "root_serves"])
def test_the_solver_asks_the_objective_for_its_prices(price):
    def is_price(node):
        return price in (getattr(node, field, "") for field in ("id", "attr", "arg"))

    assert {"_model"} <= modules_with(is_price) <= {"_model", "_input", "_estimator"}


def test_no_code_takes_the_last_slot_for_the_root():
    def is_last_slot(node):
        return isinstance(node, ast.Subscript) and re.search(
            r"slots\[:?-1:?\]$", ast.unparse(node)
        )

    assert is_last_slot(ast.parse("tree.slots[:-1]").body[0].value)
    assert not modules_with(is_last_slot)


def test_no_two_classes_share_a_name():
    nodes = [node for tree in MODULES.values() for node in tree.body]
    names = Counter(
        node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
