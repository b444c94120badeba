"""Imports run one way, down the table in docs/explanation/architecture.md."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import qiskit_canoe
from qiskit_canoe.choices import BACKENDS, FAMILIES, OVERLAPS, ROUTES

LAYERS = [
    "errors",
    "warnings",
    "choices",
    "bounds",
    "settings",
    "_utils",
    "hamiltonians",
    "solvers",
    "selected_ci",
    "problems",
    "circuits",
    "measurement",
    "execution",
    "workflow",
    "eigensolver",
    "interop",
    "plotting",
    "cli",
    "__main__",
]
PACKAGE = Path(qiskit_canoe.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imported_by(tree):
    """Yield the package's modules that a module imports, at its top or inside a function."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("qiskit_canoe."):
            source = node.module.removeprefix("qiskit_canoe.")
            for each in node.names:
                yield f"{source}.{each.name}" if f"{source}.{each.name}" in TREES else source


IMPORTS = {module: set(imported_by(tree)) for module, tree in TREES.items()}


def rank(module):
    return LAYERS.index(module.partition(".")[0])


def test_no_module_imports_from_a_later_layer():
    pairs = [(module, used) for module, imports in IMPORTS.items() for used in imports]
    assert [(module, used) for module, used in pairs if rank(used) > rank(module)] == []


def test_imports_form_no_cycle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= IMPORTS.keys()


def test_the_architecture_page_lists_the_packages_in_this_order():
    page = (Path(__file__).parents[1] / "docs/explanation/architecture.md").read_text("utf-8")
    packages = [name for name in LAYERS if (PACKAGE / name).is_dir()]
    assert re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE) == packages


def test_no_class_name_stands_for_two_things():
    nodes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def compared_with(tree):
    """Yield the names that a module compares with, and the classes that it tests for."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare):
            yield from (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
            yield from (each.id for each in ast.walk(node.args[1]) if isinstance(each, ast.Name))


def test_only_the_command_and_the_stored_request_ask_which_option_they_hold():
    options = {**ROUTES, **FAMILIES, **BACKENDS, **OVERLAPS}
    del options["shadow"]  # also the basis of a histogram, which jobs and stored rounds read
    homes = {name: entry.split(":")[0] for name, entry in options.items()}
    folders = tuple({home.rpartition(".")[0] + "." for home in homes.values()})
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and module.startswith(folders):
                homes[node.name] = module
    asking = {
        module
        for module, tree in TREES.items()
        if any(homes.get(name, module) != module for name in compared_with(tree))
    }
    assert asking <= {"cli.options", "workflow.runs.request"}
