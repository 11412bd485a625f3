"""The package's modules depend on each other one way."""

import ast
import graphlib

from support.harness import ROOT

SOURCE = ROOT / "client/python"
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in SOURCE.glob("reelgym/**/*.py")
}


def imports_of(path):
    """Also those within a function, and those that are only for types."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def test_no_imports_go_in_a_circle():
    graph = {name: set(imports_of(path)) for name, path in MODULES.items()}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("reelgym.connection") < order.index("reelgym.stream")
