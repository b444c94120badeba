"""CANOE, the Classically Assisted Non-Orthogonal Eigensolver, as a Qiskit plugin."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qiskit_canoe.errors import (
    CanoeError,
    CanoeWarning,
    InputError,
    MissingExtraError,
    ResourceError,
)

if TYPE_CHECKING:
    from qiskit_canoe.backends.emulator import Emulator
    from qiskit_canoe.eigensolver import CANOEEigensolver
    from qiskit_canoe.interop.determinant_lists import read_determinants
    from qiskit_canoe.interop.files import read_problem
    from qiskit_canoe.interop.nature import problem_from_nature
    from qiskit_canoe.interop.problems import problem_from_integrals
    from qiskit_canoe.interop.written_fcidump import write_fcidump
    from qiskit_canoe.problem import Problem
    from qiskit_canoe.results.excited import CANOERootsResult
    from qiskit_canoe.results.plan import Plan
    from qiskit_canoe.results.result import CANOEResult
    from qiskit_canoe.results.wavefunction import Wavefunction
    from qiskit_canoe.runs.directory import RunDirectory
    from qiskit_canoe.scans.curve import Curve
    from qiskit_canoe.selection.extrapolation import Extrapolation
    from qiskit_canoe.selection.select import SelectedSpace, select_determinants
    from qiskit_canoe.settings import Settings

__version__ = "0.2.0"

# Imported on first use: Qiskit and numba take seconds, and `canoe --help` needs neither.
_MODULES = {
    "CANOEEigensolver": "eigensolver",
    "CANOEResult": "results.result",
    "CANOERootsResult": "results.excited",
    "Curve": "scans.curve",
    "Emulator": "backends.emulator",
    "Extrapolation": "selection.extrapolation",
    "Plan": "results.plan",
    "Problem": "problem",
    "RunDirectory": "runs.directory",
    "SelectedSpace": "selection.select",
    "Settings": "settings",
    "Wavefunction": "results.wavefunction",
    "problem_from_integrals": "interop.problems",
    "problem_from_nature": "interop.nature",
    "read_determinants": "interop.determinant_lists",
    "read_problem": "interop.files",
    "select_determinants": "selection.select",
    "write_fcidump": "interop.written_fcidump",
}

__all__ = [
    "CANOEEigensolver",
    "CANOEResult",
    "CANOERootsResult",
    "CanoeError",
    "CanoeWarning",
    "Curve",
    "Emulator",
    "Extrapolation",
    "InputError",
    "MissingExtraError",
    "Plan",
    "Problem",
    "ResourceError",
    "RunDirectory",
    "SelectedSpace",
    "Settings",
    "Wavefunction",
    "problem_from_integrals",
    "problem_from_nature",
    "read_determinants",
    "read_problem",
    "select_determinants",
    "write_fcidump",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
