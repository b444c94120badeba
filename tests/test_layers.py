"""Imports run one way, down the table in docs/architecture.md."""

import ast
from pathlib import Path

import qiskit_canoe

LAYERS = [
    "errors",
    "progress",
    "storage",
    "bounds",
    "hamiltonians",
    "linalg",
    "cluster",
    "problem",
    "selection",
    "circuits",
    "measurement",
    "settings",
    "emulator",
    "planning",
    "solving",
    "results",
    "pipeline",
    "runs",
    "interop",
    "eigensolver",
    "interop.pyscf",
    "plotting",
    "cli",
    "__main__",
]
PACKAGE = Path(qiskit_canoe.__file__).parent


def rank(module):
    name = module.removeprefix("qiskit_canoe.")
    return LAYERS.index(name if name in LAYERS else name.split(".")[0])


def test_no_module_imports_from_a_later_layer():
    upward = [
        (module, node.module)
        for path in PACKAGE.rglob("*.py")
        if (module := ".".join(path.relative_to(PACKAGE).with_suffix("").parts)) != "__init__"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        and node.module.startswith("qiskit_canoe.")
        and rank(node.module) > rank(module)
    ]
    assert upward == []
