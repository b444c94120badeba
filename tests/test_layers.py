"""Imports run one way, down the table in docs/architecture.md."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import qiskit_canoe
from qiskit_canoe.choices import BACKENDS, FAMILIES, ROUTES

LAYERS = """
    errors core choices bounds hamiltonians symmetry observables linalg hybrid problem selection
    orbitals selection.select settings circuits states estimation routes solving runtime primitives
    noise jobs backends planning results pipeline runs formats interop scans
    eigensolver interop.pyscf
    plotting cli __main__
""".split()  # noqa: SIM905
PACKAGE = Path(qiskit_canoe.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}
IMPORTS = {
    module: {
        node.module.removeprefix("qiskit_canoe.")
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("qiskit_canoe.")
    }
    for module, tree in TREES.items()
}


def rank(name):
    inner = ".".join(name.split(".")[:2])
    return LAYERS.index(inner if inner in LAYERS else name.split(".")[0])


def test_no_module_imports_from_a_later_layer():
    pairs = [(module, used) for module, imports in IMPORTS.items() for used in imports]
    assert [(module, used) for module, used in pairs if rank(used) > rank(module)] == []


def test_imports_form_no_cycle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= IMPORTS.keys()


def test_no_folder_has_over_15_modules():
    sizes = Counter(module.rpartition(".")[0] for module in TREES)
    assert {folder: size for folder, size in sizes.items() if size > 15} == {}


def test_no_class_name_stands_for_two_things():
    nodes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def questions(tree):
    """Yield the names that a module compares with, and the classes that it tests for."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare):
            yield from (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
            yield from (each.id for each in ast.walk(node.args[1]) if isinstance(each, ast.Name))


def test_at_most_two_files_ask_which_option_they_hold():
    options = {**ROUTES, **FAMILIES, **BACKENDS}
    homes = {name: entry.split(":")[0] for name, entry in options.items()}
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and module.startswith(
                ("states.", "routes.", "backends.")
            ):
                homes[node.name] = module
    asking = {
        module
        for module, tree in TREES.items()
        if any(homes.get(name, module) != module for name in questions(tree))
    }
    assert len(asking) <= 2, asking
