"""Imports point only down the list of layers."""

import ast
from importlib.util import resolve_name

import pytest

from support import ROOT

PACKAGE = ROOT / "python" / "claimband"
LAYERS = [
    {"__init__", "__main__"},
    {"cli", "data", "report", "reproduce", "r", "from_r", "scoring", "storage", "files"},
    {"intervals", "triage", "evaluation", "later", "validation"},
    {"learners", "distributions", "book"},
    {"schema", "calibration", "rstream"},
    {
        "errors",
        "arrays",
        "cluster",
        "compiled",
        "guaranteed",
        "parallel",
        "_version",
        "displayed",
        "resources",
        "saved",
        "templates",
    },
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imported_parts(source, package):
    """The parts of claimband that a module imports; a public name counts as `__init__`."""
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        for top, *rest in (name.split(".") for name in names):
            if top == "claimband":
                yield rest[0] if rest and rest[0] in DEPTH else "__init__"


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield path, path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_every_part_has_a_layer():
    found = {part for _, part in modules()}
    assert {"intervals", "schema"} <= found <= set(DEPTH)


def test_no_import_points_up():
    upward = []
    for path, part in modules():
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for target in imported_parts(path.read_text(encoding="utf-8"), package):
            # The top layer may use the package's public names.
            if max(DEPTH[target], 1) < DEPTH[part]:
                upward.append(f"{path.relative_to(PACKAGE)} imports {target}")
    assert upward == []


@pytest.mark.parametrize(
    ("source", "part"),
    [
        ("import claimband.storage.archive", "storage"),
        ("from claimband import storage", "storage"),
        ("from claimband import load", "__init__"),
        ("import claimband", "__init__"),
        ("def f():\n    from ..storage import load", "storage"),
        ("from . import tables", "schema"),
    ],
)
def test_every_form_of_import_is_seen(source, part):
    assert list(imported_parts(source, "claimband.schema")) == [part]
