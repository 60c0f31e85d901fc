"""Imports point only down the list of layers, and no modules import each other in a circle."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from support import ROOT

PACKAGE = ROOT / "python" / "claimband"
# From the top down. Each part has a layer to itself, so no two parts can depend on each other.
LAYERS = [
    "__main__",
    "cli",
    "batch",
    "from_r",
    "r",
    "storage",
    "models",
    "published",
    "validate",
    "triage",
    "claims",
    "conformal",
    "learners",
    "distributions",
    "tables",
    "plots",
    "files",
    "common",
    "errors",
    "_moved",
    "_version",
]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(PACKAGE.rglob("*.py"))
}


def imported_modules(source, package):
    """The modules of claimband that some code imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("claimband"))
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            if module.startswith("claimband"):
                names = (f"{module}.{alias.name}" for alias in node.names)
                yield from (name if name in MODULES else module for name in names)


def import_graph():
    """The package's own `__init__` is left out: it imports its public names on first use."""
    return {
        name: set(imported_modules(path.read_text("utf-8"), package_of(path))) - {name}
        for name, path in MODULES.items()
        if name != "claimband"
    }


def package_of(path):
    return ".".join(path.parent.relative_to(PACKAGE.parent).parts)


def upward_imports(graph):
    def depth(module):
        # A public name may be anything, so only the command line may ask for one.
        return LAYERS.index(module.split(".")[1] if "." in module else "cli")

    return [(a, b) for a, targets in graph.items() for b in targets if depth(b) < depth(a)]


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_import_points_up():
    assert upward_imports(import_graph()) == []


def test_no_imports_go_round_in_a_circle():
    assert circle(import_graph()) is None


def test_no_module_is_imported_by_its_former_name():
    assert set().union(*import_graph().values()) <= set(MODULES)


def test_an_upward_import_and_a_circle_within_one_layer_would_be_caught():
    graph = import_graph()
    graph["claimband.claims.forecast"].add("claimband.validate.verdict")
    assert upward_imports(graph) == [("claimband.claims.forecast", "claimband.validate.verdict")]
    graph = import_graph()
    graph["claimband.claims.forecast"].add("claimband.claims.estimator")
    assert "claimband.claims.estimator" in circle(graph)


@pytest.mark.parametrize(
    ("source", "module"),
    [
        ("import claimband.storage.archive", "claimband.storage.archive"),
        ("from claimband import storage", "claimband.storage"),
        ("from claimband import load", "claimband"),
        ("import claimband", "claimband"),
        ("def f():\n    from ..storage import load", "claimband.storage"),
        ("from . import columns", "claimband.tables.columns"),
    ],
)
def test_every_form_of_import_is_seen(source, module):
    assert list(imported_modules(source, "claimband.tables")) == [module]
