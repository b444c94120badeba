"""Arbitrary circuits, fixed once as elementary gates so that every primitive sees one state."""

import math
from collections import defaultdict
from functools import reduce
from operator import or_

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction
from qiskit.exceptions import QiskitError

from qiskit_canoe.errors import InputError

# The elementary gates. Their names are stored with a run, so none may be taken away.
_ROTATIONS = ("rx", "ry", "rz", "p", "u")
_INVERSES = {name: name for name in ("x", "y", "z", "h", "cx", "cz")} | {
    "s": "sdg",
    "sdg": "s",
    "sx": "sxdg",
    "sxdg": "sx",
}
# `vacuum_phase` gives up once a factor has this many bitstrings, so that it never becomes a full
# simulation. Giving up is safe: the circuit is then controlled gate by gate.
_MAX_TRACKED_STRINGS = 512
# What rounding leaves of an amplitude that one gate cancels, and of the norm that a whole circuit
# moves out of the vacuum.
_CANCELLED_AMPLITUDE = 1e-14
_LEAK_TOLERANCE = 1e-10


def synthesize(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit as one-qubit gates, CX and CZ, with its global phase.

    Barriers, final measurements and resets of fresh qubits (as in ``initialize``) are dropped.

    Args:
        circuit: Any circuit that prepares one pure state.

    Returns:
        A new circuit on as many qubits, with no classical bits.

    Raises:
        InputError: If the circuit has free parameters or is not unitary.
    """
    if circuit.parameters:
        raise InputError(
            f"The circuit {circuit.name!r} has {circuit.num_parameters} free parameters. "
            "Bind them with assign_parameters."
        )
    try:
        flat = transpile(
            circuit.remove_final_measurements(inplace=False),
            basis_gates=[*_ROTATIONS, *_INVERSES, "reset", "measure"],
            optimization_level=0,
            qubits_initially_zero=False,
            seed_transpiler=0,
        )
    except QiskitError as error:
        raise InputError(
            f"The circuit {circuit.name!r} cannot be written as elementary gates: {error}"
        ) from error
    result = QuantumCircuit(circuit.num_qubits, global_phase=flat.global_phase)
    touched: set[int] = set()
    for instruction in flat.data:
        qubits = _indices(flat, instruction)
        if instruction.name in _ROTATIONS or instruction.name in _INVERSES:
            result.append(instruction.operation, qubits, copy=False)
            touched.update(qubits)
        elif instruction.name not in ("barrier", "delay") and (
            instruction.name != "reset" or qubits[0] in touched
        ):
            raise InputError(
                f"The circuit {circuit.name!r} has a mid-circuit {instruction.name!r}, so it "
                "does not prepare one pure state. Give a unitary circuit."
            )
    return result


def split_leading_flips(circuit: QuantumCircuit) -> tuple[int, QuantumCircuit]:
    """Return the bitstring that a synthesised circuit's first X gates load, and the rest of it."""
    string = 0
    touched: set[int] = set()
    rest = circuit.copy_empty_like()
    for instruction in circuit.data:
        qubits = _indices(circuit, instruction)
        if instruction.name == "x" and qubits[0] not in touched:
            string ^= 1 << qubits[0]
        else:
            touched.update(qubits)
            rest.append(instruction, copy=False)
    return string, rest


def vacuum_phase(circuit: QuantumCircuit) -> float | None:
    """Return the phase of ``circuit|0...0>`` if that is provably ``|0...0>``, else ``None``.

    The state is held as a product of factors, each under the mask of its qubits, so that gates
    which run side by side do not multiply the bitstrings to track.
    """
    amplitude = complex(np.exp(1j * circuit.global_phase))
    factors: dict[int, dict[int, complex]] = {}
    for instruction in circuit.data:
        qubits = [1 << qubit for qubit in _indices(circuit, instruction)]
        mask, state = sum(qubits), {0: 1 + 0j}
        for joined in [each for each in factors if each & mask]:
            mask, other = mask | joined, factors.pop(joined)
            state = {s | t: u * v for s, u in state.items() for t, v in other.items()}
        state = _after_gate(state, instruction, *qubits)
        if len(state) > _MAX_TRACKED_STRINGS:
            return None
        mask = reduce(or_, state)  # A qubit that is 0 in every bitstring leaves the factor.
        if mask:
            factors[mask] = state
        else:
            amplitude *= state[0]
    amplitude *= math.prod(state.pop(0, 0.0) for state in factors.values())
    leak = sum(abs(value) ** 2 for state in factors.values() for value in state.values()) ** 0.5
    return float(np.angle(amplitude)) if leak < _LEAK_TOLERANCE else None


def _after_gate(
    state: dict[int, complex], instruction: CircuitInstruction, first: int, second: int = 0
) -> dict[int, complex]:
    """Return a sparse state after one gate, whose qubits are given as bit masks."""
    if instruction.name == "cx":
        return {s ^ second if s & first else s: value for s, value in state.items()}
    if instruction.name == "cz":
        return {s: -value if s & first and s & second else value for s, value in state.items()}
    matrix = instruction.matrix.tolist()
    mixed: dict[int, complex] = defaultdict(complex)
    for string, value in state.items():
        column = bool(string & first)
        mixed[string & ~first] += matrix[0][column] * value
        mixed[string | first] += matrix[1][column] * value
    return {string: value for string, value in mixed.items() if abs(value) > _CANCELLED_AMPLITUDE}


def controlled_on_zero(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a synthesised circuit that acts only where a new last qubit is 0.

    Basis changes that undo each other once the rotations between them are off need no control.
    """
    ancilla = circuit.num_qubits
    paired = _cancelling_pairs(circuit)
    result = QuantumCircuit(ancilla + 1)
    result.x(ancilla)
    result.p(circuit.global_phase, ancilla)
    for index, instruction in enumerate(circuit.data):
        gate, qubits = instruction.operation, _indices(circuit, instruction)
        if index in paired:
            result.append(gate, qubits, copy=False)
        else:
            result.append(gate.control(1, annotated=False), [ancilla, *qubits], copy=False)
    result.x(ancilla)
    return synthesize(result)


def _cancelling_pairs(circuit: QuantumCircuit) -> set[int]:
    """Return the positions of the fixed gates that cancel when all rotations are removed."""
    paired: set[int] = set()
    stacks: dict[int, list[tuple[int, str, list[int]]]] = defaultdict(list)
    for index, instruction in enumerate(circuit.data):
        if instruction.name in _ROTATIONS:
            continue
        qubits = _indices(circuit, instruction)
        tops = [stacks[qubit][-1] if stacks[qubit] else None for qubit in qubits]
        top = tops[0]
        if top and top is tops[-1] and top[1:] == (_INVERSES[instruction.name], qubits):
            paired.update((top[0], index))
            for qubit in qubits:
                stacks[qubit].pop()
        else:
            entry = (index, instruction.name, qubits)
            for qubit in qubits:
                stacks[qubit].append(entry)
    return paired


def _indices(circuit: QuantumCircuit, instruction: CircuitInstruction) -> list[int]:
    return [circuit.find_bit(qubit).index for qubit in instruction.qubits]
