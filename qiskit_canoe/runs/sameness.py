"""Whether a call asks for the run that a directory holds, on the same device."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_canoe.hamiltonians.determinants import to_bitstrings
from qiskit_canoe.measurement.hardware import backend_of
from qiskit_canoe.measurement.primitives import PrimitiveDevice
from qiskit_canoe.planning.given_determinants import given_determinants
from qiskit_canoe.planning.routes import with_route
from qiskit_canoe.problem import Problem
from qiskit_canoe.runs.experiment_file import (
    Arrays,
    circuit_arrays,
    hamiltonian_arrays,
    part,
    pauli_sum,
)
from qiskit_canoe.settings import Settings

# Integrals from two SCF runs differ by about their convergence threshold.
_ROUNDING = 1e-7


def settings_values(settings: Settings) -> dict[str, Any]:
    """Return the settings by name."""
    return {field.name: getattr(settings, field.name) for field in fields(settings)}


def describe_request(
    problem: Problem, settings: Settings, device: PrimitiveDevice
) -> dict[str, Any]:
    """Return what was asked for, as plain values. Determinants are hashed, and circuits counted."""
    kind: Any = "hardware" if device.on_hardware else "simulator"
    request = settings_values(with_route(settings, problem, kind))
    request["reference"] = to_bitstrings(problem.reference, problem.num_qubits)[0]
    if settings.determinants is not None:
        given, _ = given_determinants(problem, settings.determinants)
        listed = " ".join(sorted(to_bitstrings(given, problem.num_qubits))).encode()
        request["determinants"] = f"{len(given)} with hash {hashlib.sha256(listed).hexdigest()}"
    if circuits := _circuits(settings):
        request["quantum_states"] = f"{len(circuits)} circuits"
    elif isinstance(settings.quantum_states, tuple):
        request["quantum_states"] = list(settings.quantum_states)
    return request


def describe_device(device: PrimitiveDevice, quantum_block: str) -> dict[str, Any]:
    """Return what decides whether two devices' counts may be added up. No account is named."""
    traits: dict[str, Any] = {"backend": "aer" if device.backend is None else device.backend.name}
    for kind, endpoint in device.endpoints.items():
        if kind == "sampler" or quantum_block == "hadamard":
            place = "simulated" if endpoint.simulated else "unknown"
            traits[kind] = {
                "runs": getattr(backend_of(endpoint.core), "name", "")
                if endpoint.remote
                else place,
                "noisy": bool(endpoint.noisy),
                "extrapolates": kind == "estimator" and bool(endpoint.extrapolates),
            }
    return traits


def request_difference(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> str:
    """Say how the settings differ, if they do. One that is newer than the run had its default."""
    defaults = settings_values(Settings())
    changes = [
        f"{name}={before!r}, not {value!r}"
        for name, value in asked.items()
        if (before := stored.get(name, defaults.get(name))) != value
    ]
    return "; ".join(changes)


def problem_difference(stored: Arrays, problem: Problem, settings: Settings) -> str:
    """Say how the Hamiltonian or the given circuits differ by more than rounding, if they do."""
    old, new = part("hamiltonian", stored), hamiltonian_arrays(problem.hamiltonian)
    if old.keys() != new.keys() or _width(old) != _width(new):
        return "a Hamiltonian of another kind or size"
    if "coefficients" in old:
        gap = np.abs((pauli_sum(old) - pauli_sum(new)).simplify(atol=0, rtol=0).coeffs).max()
        scale = np.abs(old["coefficients"][(old["x"] | old["z"]).any(axis=1)]).max(initial=0.0)
    else:
        gap = max(np.abs(old[name] - new[name]).max() for name in old)
        scale = max(np.abs(old[name]).max() for name in ("one_body", "two_body"))
    if gap > _ROUNDING * min(scale, 1.0):
        return f"another Hamiltonian, which differs by up to {gap:.1e}"
    for index, circuit in enumerate(_circuits(settings)):
        kept = part(f"circuit{index}", stored)
        if kept and not _same_circuit(kept, circuit_arrays(circuit)):
            return f"another circuit for quantum state {index}"
    return ""


def _circuits(settings: Settings) -> list[QuantumCircuit]:
    return [each for each in settings.quantum_states or () if isinstance(each, QuantumCircuit)]


def _width(arrays: Arrays) -> int:
    return arrays["x" if "x" in arrays else "one_body"].shape[-1]


def _same_circuit(old: Arrays, new: Arrays) -> bool:
    return all(np.array_equal(old[name], new[name]) for name in ("gates", "qubits")) and all(
        np.allclose(np.exp(1j * old[name]), np.exp(1j * new[name]), rtol=0, atol=_ROUNDING)
        for name in ("angles", "global_phase")
    )
