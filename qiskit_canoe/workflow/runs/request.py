"""Whether a call asks for the run that a directory holds."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from qiskit_canoe._utils.storage import Arrays, without_prefix
from qiskit_canoe.circuits.states.user_circuits import circuit_arrays
from qiskit_canoe.hamiltonians.determinants import to_bitstrings
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.settings import Settings
from qiskit_canoe.workflow.planning.given_determinants import given_determinants
from qiskit_canoe.workflow.runs.experiment_file import hamiltonian_arrays, pauli_sum

# Integrals from two SCF runs differ by about their convergence threshold. Coefficients and
# angles that differ by less than this count as the same.
_SAME_VALUE_TOLERANCE = 1e-7


def settings_values(settings: Settings) -> dict[str, Any]:
    """Return the settings by name."""
    return {field.name: getattr(settings, field.name) for field in fields(settings)}


def describe_request(problem: Problem, settings: Settings) -> dict[str, Any]:
    """Return what was asked for, as plain values. Determinants are hashed, and circuits counted."""
    request = settings_values(settings)
    request["reference"] = to_bitstrings(problem.reference, problem.num_qubits)[0]
    if settings.determinants is not None:
        given, _ = given_determinants(problem, settings.determinants)
        bitstrings = " ".join(sorted(to_bitstrings(given, problem.num_qubits))).encode()
        request["determinants"] = f"{len(given)} with hash {hashlib.sha256(bitstrings).hexdigest()}"
    if circuits := settings.circuits:
        request["quantum_states"] = f"{len(circuits)} circuits"
    elif isinstance(settings.quantum_states, tuple):
        request["quantum_states"] = list(settings.quantum_states)
    return request


def left_open(settings: Settings) -> list[str]:
    """Return the names of the settings that a call left to their defaults."""
    return [name for name, value in settings_values(settings).items() if value is None]


def left_open_in(manifest: Mapping[str, Any], *, on_hardware: bool) -> set[str]:
    """Return the names of the settings that a stored run left to their defaults.

    Format version 1 did not record them. There, a setting counts as left open if it has the value
    that the release of that format would have filled in.
    """
    stored = manifest["request"]
    filled: dict[str, Any] = {}
    if "left_open" not in manifest:
        lucj = stored["quantum_states"] == "lucj" and not stored["precision"]
        filled = {"krylov_start": "reference", "overlaps": "product" if on_hardware else "weighted"}
        filled["quantum_block"] = "amplitudes" if on_hardware or lucj else "hadamard"
        filled["shots"] = 10**5 if on_hardware else 10**6 * stored["num_roots"]
        if on_hardware:
            filled |= {"trotter_steps": 1, "num_quantum_states": 1}
    names = settings_values(Settings())
    unset = {name for name in names if stored.get(name) in (None, filled.get(name))}
    return unset.union(manifest.get("left_open", ()))


def request_difference(stored: Mapping[str, Any], asked: Mapping[str, Any], unset: set[str]) -> str:
    """Say how the settings of a call differ from a stored run's, or return an empty string.

    A setting that is newer than the run had its default there. The ``unset`` ones were left open by
    both calls, so they agree even if a default has changed since.
    """
    defaults = settings_values(Settings())
    changes = []
    for name, value in asked.items():
        before = stored.get(name, defaults.get(name))
        if before != value and name not in unset:
            changes.append(f"{name}={before!r}, not {value!r}")
    return "; ".join(changes)


def problem_difference(stored: Arrays, problem: Problem, settings: Settings) -> str:
    """Say how the Hamiltonian or the given circuits differ by more than rounding, if they do."""
    old, new = without_prefix("hamiltonian", stored), hamiltonian_arrays(problem.hamiltonian)
    if old.keys() != new.keys() or _width(old) != _width(new):
        return "a Hamiltonian of another kind or size"
    if "coefficients" in old:
        gap = np.abs((pauli_sum(old) - pauli_sum(new)).simplify(atol=0, rtol=0).coeffs).max()
        scale = np.abs(old["coefficients"][(old["x"] | old["z"]).any(axis=1)]).max(initial=0.0)
    else:
        gap = max(np.abs(old[name] - new[name]).max() for name in old)
        scale = max(np.abs(old[name]).max() for name in ("one_body", "two_body"))
    if gap > _SAME_VALUE_TOLERANCE * min(scale, 1.0):
        return f"another Hamiltonian, which differs by up to {gap:.1e} Ha"
    for index, circuit in enumerate(settings.circuits):
        kept = without_prefix(f"circuit{index}", stored)
        if kept and not _same_circuit(kept, circuit_arrays(circuit)):
            return f"another circuit for quantum state {index}"
    return ""


def _width(arrays: Arrays) -> int:
    return arrays["x" if "x" in arrays else "one_body"].shape[-1]


def _same_circuit(old: Arrays, new: Arrays) -> bool:
    return all(np.array_equal(old[name], new[name]) for name in ("gates", "qubits")) and all(
        np.allclose(
            np.exp(1j * old[name]), np.exp(1j * new[name]), rtol=0, atol=_SAME_VALUE_TOLERANCE
        )
        for name in ("angles", "global_phase")
    )
