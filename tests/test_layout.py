"""Imports run one way and form no circle, and each name means one thing."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from helpers import ROOT

SOURCE = ROOT / "src"
FILES = {
    ".".join(file.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): file
    for file in SOURCE.rglob("*.py")
}
TREES = {module: ast.parse(file.read_bytes()) for module, file in FILES.items()}

EVERYWHERE = {"atomic", "paths", "pickled_paths", "operators"}
SOLVING = {"model", "solvers"}
READING = {"io", "results", "experiments.shared"}
MAY_IMPORT = {
    "operators": set(),
    "model": set(),
    "solvers": {"model"},
    "io": set(),
    "results": READING,
    "replication": READING | {"experiments", ""},
    "plots": READING | {"replication"},
    "restore": SOLVING | {"io", "plots"},
    "experiments.shared": {"model", "solvers", "io", "experiments"},
    "experiments": SOLVING | READING | {"restore", "replication"},
    "experiments.runner": SOLVING | READING | {"", "experiments", "plots"},
    "workflow": SOLVING | READING | {"", "experiments", "experiments.runner", "replication", "plots"},
}


def imports_of(module):
    """Imports within functions, and those for type checking, count too."""
    package = module if FILES[module].name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (
                f"{base}.{alias.name}" if f"{base}.{alias.name}" in FILES else base for alias in node.names
            )


def layer_of(module):
    parts = module.split(".")[1:]
    return ".".join(parts[:2]) if ".".join(parts[:2]) in MAY_IMPORT else ".".join(parts[:1])


def test_imports_run_one_way():
    folders = {folder.name for folder in (SOURCE / "firmvi").iterdir() if (folder / "__init__.py").exists()}
    assert folders <= MAY_IMPORT.keys()
    wrong = [
        (module, other)
        for module in FILES
        for other in imports_of(module)
        if other in FILES and layer_of(module) in MAY_IMPORT
        if layer_of(other) not in {layer_of(module), *EVERYWHERE, *MAY_IMPORT[layer_of(module)]}
    ]
    assert wrong == []


def test_there_is_no_circle_of_imports():
    graph = {module: set(imports_of(module)) & FILES.keys() for module in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_modules_share_a_name_only_if_they_are_the_same_kind_of_thing():
    names = [file.stem for file in FILES.values()]
    assert {name for name in names if names.count(name) > 1} == {
        "__init__",
        "__main__",
        "command",
        "reading",
        "study",
        "writing",
    }
