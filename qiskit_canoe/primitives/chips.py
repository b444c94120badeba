"""The part of a chip that a circuit should use."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import Instruction
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qiskit_canoe.errors import InputError


def is_wired(backend: BackendV2 | None) -> bool:
    """Return whether a backend has physical qubits with fixed couplings."""
    return backend is not None and backend.coupling_map is not None


def error_rate(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    """Return an instruction's calibrated error, or 0 if it has none."""
    properties = target[name].get(qubits) if name in target else None
    return getattr(properties, "error", None) or 0.0


def best_region(target: Target, size: int) -> list[int]:
    """Return connected physical qubits with low gate and readout errors."""
    couplings: dict[int, dict[int, float]] = {qubit: {} for qubit in range(target.num_qubits)}
    for name in target.operation_names:
        for qubits in target.qargs_for_operation_name(name) or ():
            if len(qubits) == 2:
                first, second = qubits
                error = min(error_rate(target, name, qubits), couplings[first].get(second, 1.0))
                couplings[first][second] = couplings[second][first] = error
    # A circuit has tens of gates on each coupling for each readout.
    readout = {qubit: error_rate(target, "measure", (qubit,)) / 30 for qubit in couplings}
    best, lowest = None, np.inf
    for start in couplings:
        region, cost = [start], readout[start]
        while len(region) < size:
            frontier = [
                (error + readout[other], other)
                for qubit in region
                for other, error in couplings[qubit].items()
                if other not in region
            ]
            if not frontier:
                break
            step, qubit = min(frontier)
            region.append(qubit)
            cost += step
        if len(region) == size and cost < lowest:
            best, lowest = region, cost
    if best is None:
        raise InputError(f"The backend has no {size} connected qubits. Use a larger backend.")
    return best


def without(target: Target, name: str) -> Target:
    """Return a target that lacks one instruction."""
    return restrict(target, range(target.num_qubits), leave_out=name)


def restrict(target: Target, qubits: Sequence[int], *, leave_out: str = "") -> Target:
    """Return the target of some physical qubits, numbered by their place in ``qubits``."""
    place = {qubit: index for index, qubit in enumerate(qubits)}
    properties = target.qubit_properties
    part = Target(
        num_qubits=len(qubits),
        dt=target.dt,
        qubit_properties=properties and [properties[qubit] for qubit in qubits],
    )
    for name in sorted(set(target.operation_names) - {leave_out}):
        operation = target.operation_from_name(name)
        kept = {
            None if on is None else tuple(place[qubit] for qubit in on): calibration
            for on, calibration in target[name].items()
            if on is None or all(qubit in place for qubit in on)
        }
        if kept and isinstance(operation, Instruction):
            # A target does not tell its bounds. IBM's only bounded gate is rzz.
            bounded = name == "rzz" and target.gate_has_angle_bounds(name)
            bounds = [(0, np.pi / 2)] if bounded else None
            part.add_instruction(operation, kept, name=name, angle_bounds=bounds)
    return part
