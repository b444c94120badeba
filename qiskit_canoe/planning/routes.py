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
    """Fill in ``shots``, ``overlaps`` and ``quantum_block``, and refuse what cannot run."""
    shots = _SHOTS[kind] if settings.shots is None else settings.shots
    overlaps = settings.overlaps or ("product" if kind == "hardware" else "weighted")
    block: QuantumBlock = "amplitudes"
    if settings.quantum_block:
        block = settings.quantum_block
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
    return replace(settings, shots=shots, overlaps=overlaps, quantum_block=block)
