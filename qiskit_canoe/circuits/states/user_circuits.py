"""States that are given as circuits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from qiskit_canoe._utils.storage import Arrays, with_prefix, without_prefix
from qiskit_canoe.circuits.blocks import Block, Blocks
from qiskit_canoe.circuits.preparations import Preparation, branch, gates_block, load
from qiskit_canoe.circuits.states.protocol import Family, QuantumStates
from qiskit_canoe.circuits.synthesis import (
    controlled_on_zero,
    split_leading_flips,
    synthesize,
    vacuum_phase,
)
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.settings import Settings
from qiskit_canoe.solvers.blocks import ClassicalBlock


@dataclass(frozen=True)
class CircuitStates(QuantumStates):
    """The states ``circuit|0...0>``, global phase included."""

    circuits: tuple[QuantumCircuit, ...]

    def __len__(self) -> int:
        return len(self.circuits)

    @property
    def keeps_sector(self) -> bool:
        return False

    def first(self, count: int) -> Self:
        return replace(self, circuits=self.circuits[:count])

    def preparation(self, problem: Problem) -> Preparation:
        return CircuitPreparation(problem, self)

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        arrays: dict[str, Any] = {}
        for index, circuit in enumerate(self.circuits):
            arrays |= with_prefix(f"circuit{index}", circuit_arrays(circuit))
        return {"family": "circuits"}, arrays


class CircuitFamily(Family):
    """The user's own circuits."""

    reads = frozenset()

    def choose(
        self, problem: Problem, settings: Settings, classical: Determinants, block: ClassicalBlock
    ) -> CircuitStates:
        given, width = enumerate(settings.circuits), problem.num_qubits
        return CircuitStates(tuple(_checked_circuit(each, index, width) for index, each in given))

    def unpack(self, description: Mapping[str, Any], arrays: Arrays) -> CircuitStates:
        parts = (
            without_prefix(f"circuit{index}", arrays) for index in range(description["num_states"])
        )
        return CircuitStates(
            tuple(_circuit_from_arrays(each, description["num_qubits"]) for each in parts)
        )


class CircuitPreparation(Preparation):
    """Builds the branches of states that are given as circuits.

    A circuit's leading X gates load a bitstring. If the rest only gives the vacuum a phase, a
    branch need control only those X gates. Otherwise the rest is controlled too.
    """

    def __init__(self, problem: Problem, states: CircuitStates) -> None:
        self._num_qubits = problem.num_qubits
        self._strings, self._plain, self._controlled, self._keeps_vacuum = [], [], [], []
        for index, circuit in enumerate(states.circuits):
            string, rest = split_leading_flips(synthesize(circuit))
            phase = vacuum_phase(rest)
            self._strings.append(string)
            self._keeps_vacuum.append(phase is not None)
            self._plain.append(Block(("circuit", index), rest.copy, phase or 0.0))
            self._controlled.append(Block(("controlled", index), partial(controlled_on_zero, rest)))

    def from_string(self, state: int) -> tuple[int, Blocks]:
        return self._strings[state], (self._plain[state],)

    def keeps_vacuum(self, state: int) -> bool:
        return self._keeps_vacuum[state]

    def branch(self, state: int) -> Blocks:
        forms = self._plain if self._keeps_vacuum[state] else self._controlled
        start = load(self._strings[state], self._num_qubits, where=0)
        return branch((start,), (forms[state],), self._num_qubits)

    def pair(self, bra: int, ket: int, *, overlap_only: bool) -> Blocks:
        flip = gates_block(self._num_qubits + 1, ("x", self._num_qubits))
        start = load(self._strings[bra], self._num_qubits, where=1)
        # The other branch no longer waits in the vacuum, so the second state needs its control.
        return *self.branch(ket), start, flip, self._controlled[bra], flip


def _checked_circuit(circuit: QuantumCircuit, index: int, num_qubits: int) -> QuantumCircuit:
    """Return a copy of a user's circuit without final measurements, or say what is wrong."""
    name = f"Quantum state {index}"
    if circuit.num_qubits != num_qubits:
        raise InputError(
            f"{name} has {circuit.num_qubits} qubits, but the operator has {num_qubits}. Build "
            "it with the operator's mapper, before any transpilation."
        )
    if circuit.num_parameters:
        raise InputError(
            f"{name} has {circuit.num_parameters} unbound parameters. Call assign_parameters."
        )
    if circuit.num_clbits:
        circuit = circuit.remove_final_measurements(inplace=False)
    if circuit.get_instructions("measure"):
        raise InputError(f"{name} measures before its end. A basis state needs a unitary circuit.")
    return circuit.copy()


def circuit_arrays(circuit: QuantumCircuit) -> Arrays:
    """Return a circuit as arrays. Unlike QPY, these name no class and hold no code.

    Args:
        circuit: A circuit that prepares one pure state.

    Returns:
        The name, qubits and angles of each elementary gate, and the global phase. Unused places
        hold -1 among the qubits and 0 among the angles.

    Raises:
        InputError: If the circuit has free parameters or is not unitary.
    """
    flat = synthesize(circuit)
    qubits, angles = np.full((len(flat), 2), -1), np.zeros((len(flat), 3))
    for row, gate in enumerate(flat.data):
        qubits[row, : len(gate.qubits)] = [flat.find_bit(qubit).index for qubit in gate.qubits]
        angles[row, : len(gate.params)] = [float(angle) for angle in gate.params]
    return {
        "gates": np.array([gate.name for gate in flat.data], dtype=str),
        "qubits": qubits,
        "angles": angles,
        "global_phase": np.array(float(flat.global_phase)),
    }


def _circuit_from_arrays(arrays: Arrays, num_qubits: int) -> QuantumCircuit:
    """Undo :func:`circuit_arrays`."""
    standard = get_standard_gate_name_mapping()
    circuit = QuantumCircuit(num_qubits, global_phase=float(arrays["global_phase"]))
    columns = (arrays[name].tolist() for name in ("gates", "qubits", "angles"))
    for name, qubits, angles in zip(*columns, strict=True):
        model = standard[name]
        gate = model.base_class(*angles[: len(model.params)])
        circuit.append(gate, qubits[: model.num_qubits], copy=False)
    return circuit
