"""No module imports itself by way of others. import-linter checks the layers above that."""

import ast
import tomllib
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]


def modules():
    for package in SETTINGS["root_packages"]:
        for path in (ROOT / package).rglob("*.py"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            yield name.removesuffix(".__init__"), ast.parse(path.read_text())


def imported_by(tree, known):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in known else node.module


def test_the_only_circles_of_imports_are_the_declared_ones():
    trees = dict(modules())
    graph = nx.DiGraph()
    for name, tree in trees.items():
        graph.add_edges_from((name, other) for other in imported_by(tree, trees))
    declared = [line.split(" -> ") for line in SETTINGS["contracts"][0]["ignored_imports"]]
    assert not nx.is_directed_acyclic_graph(graph)
    graph.remove_edges_from(declared)
    assert [group for group in nx.strongly_connected_components(graph) if len(group) > 1] == []
