"""The package keeps the shape that docs/architecture.md describes."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hierclust_dca"
LAYERS = [
    "_check_build", "_typing", "_errors", "_effort", "_runtime", "_distances", "_model",
    "_paper", "_relax", "_constraints", "_exact", "_input", "_search.tuning",
    "_search.improve", "_search.ratings", "_search.sites", "_search.roots",
    "_search.weiszfeld",  "_search.polish", "_search.round",
    "_search.nearest", "_search.restarts", "_search.wide", "_search.assigned",
    "_search.upper", "_search.connected", "_search.kept", "_search.hints",
    "_search.weighting", "_search.pcenter", "_search.stage", "_search.prover",
    "_search.stages", "_paper.last_step", "_search", "_evaluate", "_result", "_refuse",
    "_reach", "_fit", "_remarks", "_shards", "_stored", "_serving", "_report",
    "_assign", "_score", "_estimator", "_planning", "_tsplib", "datasets", "_drawing",
    "plot", "__init__",
]  # fmt: skip


def name_of(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts)


MODULES = {
    name_of(path): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")
}
KERNELS = {
    path: path.read_text("utf-8")
    for path in PACKAGE.rglob("*.p[yx][xd]")
    if path.suffix != ".pyd"
}


def layer(module):
    """Return the place of the longest name that matches a module."""
    names = [name for name in LAYERS if f"{module}.".startswith(f"{name}.")]
    return LAYERS.index(max(names, key=len))


def modules_with(is_wanted):
    """Return the top folders or files in which some node of the syntax tree is."""
    return {
        name.split(".")[0]
        for name, tree in MODULES.items()
        if any(map(is_wanted, ast.walk(tree)))
    }


def test_imports_run_one_way():
    imports = [
        (name, node.level, node.module or node.names[0].name)
        for name, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.level
    ]
    of_kernels = [
        (name_of(path), len(dots), module)
        for path, text in KERNELS.items()
        for dots, module in re.findall(r"(?m)^from (\.+)([\w.]+) c?import", text)
    ]
    assert imports
    assert of_kernels
    pairs = [
        (name, ".".join([*name.split(".")[:-level], module]))
        for name, level, module in imports + of_kernels
    ]
    assert [pair for pair in pairs if layer(pair[0]) < layer(pair[1])] == []


@pytest.mark.parametrize("path", sorted(PACKAGE.rglob("*.pyx")), ids=name_of)
def test_a_stub_has_the_functions_of_its_kernel_and_their_arguments(path):
    def names(arguments):
        return [
            re.sub("=.*", "", part).split()[-1]
            for part in arguments.split(",")
            if part.strip()
        ]

    found = re.findall(r"(?m)^ *(?:def|cpdef .*?) (\w+)\(([^)]*)\)", KERNELS[path])
    real = [(name, names(arguments)) for name, arguments in found]
    stubbed = [
        (node.name, [argument.arg for argument in node.args.args])
        for node in ast.walk(ast.parse(path.with_suffix(".pyi").read_text("utf-8")))
        if isinstance(node, ast.FunctionDef) and not node.decorator_list
    ]
    assert [each for each in stubbed if each not in real] == []
    assert [each for each in real if each not in stubbed and each[0][0] != "_"] == []


@pytest.mark.parametrize("price", ["trunk_weight", "root_serves"])
def test_the_solver_asks_the_objective_for_its_prices(price):
    def is_price(node):
        return price in (getattr(node, field, "") for field in ("id", "attr", "arg"))

    assert {"_model"} <= modules_with(is_price) <= {"_model", "_input", "_estimator"}
    assert {path.parent.name for path, text in KERNELS.items() if price in text} <= {
        "_model"
    }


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
