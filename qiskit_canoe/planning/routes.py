"""Which protocol, quantum block and shot count each kind of backend gets."""

import math
from dataclasses import replace
from typing import Literal

from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.measurement.experiment import QuantumBlock
from qiskit_canoe.measurement.tasks import MAX_SHADOW_QUBITS
from qiskit_canoe.problem import Problem
from qiskit_canoe.settings import Settings

BackendKind = Literal["simulator", "hardware", "emulator"]

_SHOTS = {"simulator": 10**6, "hardware": 10**5, "emulator": 10**8}


def with_route(settings: Settings, problem: Problem, kind: BackendKind) -> Settings:
    """Fill in what depends on the backend, and refuse what cannot run."""
    default = _SHOTS[kind] * (1 if kind == "hardware" else settings.num_roots)
    shots = default if settings.shots is None else settings.shots
    overlaps = settings.overlaps or ("product" if kind == "hardware" else "weighted")
    block: QuantumBlock = "amplitudes"
    if settings.quantum_block:
        block = settings.quantum_block
    elif settings.quantum_states == "lucj" and not settings.precision:
        block = "amplitudes"  # only their first-order part is of use, which this route cuts out
    elif kind == "simulator" or (kind == "emulator" and settings.precision):
        block = "hadamard"
    elif shots == math.inf:
        block = "exact"

    if kind != "emulator" and (shots == math.inf or block == "exact"):
        asked = "Infinite shots exist" if shots == math.inf else "The exact quantum block exists"
        raise InputError(
            f"{asked} only on the emulator. Choose that backend, or a finite number of shots with "
            "the hadamard or amplitudes block."
        )
    if overlaps == "shadow" and problem.num_qubits > MAX_SHADOW_QUBITS:
        raise ResourceError(
            f"Classical shadows are limited to {MAX_SHADOW_QUBITS} qubits, as their cost grows as "
            f"3^n, and this problem has {problem.num_qubits}. Use the weighted overlaps."
        )
    if overlaps == "shadow" and not problem.reference.any():
        raise InputError(
            "Classical shadows interfere each state with the all-zero string, which is the "
            "reference here. Use the weighted overlaps."
        )
    if kind == "hardware" and settings.quantum_states is None:
        # Each further step or state costs more contrast than it gains on today's devices.
        count = 1 if settings.num_quantum_states is None else settings.num_quantum_states
        settings = replace(settings, num_quantum_states=count)
    if kind == "hardware":
        settings = replace(settings, trotter_steps=settings.trotter_steps or 1)
    paper_states = settings.time_step or settings.quantum_states is not None
    if kind == "hardware" or overlaps == "shadow" or paper_states:
        settings = replace(settings, krylov_start=settings.krylov_start or "reference")
    return replace(settings, shots=shots, overlaps=overlaps, quantum_block=block)
