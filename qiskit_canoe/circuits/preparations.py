"""How a quantum state is prepared, alone or on one branch of an ancilla.

The ancilla is the qubit after the system. A *branch* turns ``|0>|0...0>`` into ``|0>|state>`` and
leaves ``|1>|0...0>`` as it is.
"""

from dataclasses import replace
from typing import Protocol

from qiskit import QuantumCircuit

from qiskit_canoe.circuits.blocks import Block, Blocks, set_bits
from qiskit_canoe.circuits.chains import Chains


def gates_block(num_qubits: int, *gates: tuple) -> Block:
    """Return a block of a few gates, each given as a method name and its arguments."""

    def build() -> QuantumCircuit:
        circuit = QuantumCircuit(num_qubits)
        for name, *arguments in gates:
            getattr(circuit, name)(*arguments)
        return circuit

    return Block(gates, build)


def load(string: int, num_qubits: int, *, where: int | None = None) -> Block:
    """Return the flips that load a bitstring, everywhere or where the ancilla has one value.

    The branch of 0 is loaded first, while all the system's qubits are still 0.
    """
    if where is None:
        return gates_block(num_qubits, *(("x", qubit) for qubit in set_bits(string)))

    def along(chains: Chains) -> QuantumCircuit:
        circuit = QuantumCircuit(num_qubits + 1)
        if where:
            chains.flip(circuit, string)
        else:
            circuit.x(num_qubits)
            chains.copy_ancilla(circuit, string)
            circuit.x(num_qubits)
        return circuit

    flips = [("cx", num_qubits, qubit) for qubit in set_bits(string)]
    frame = [] if where else [("x", num_qubits)]
    return replace(gates_block(num_qubits + 1, *frame, *flips, *frame), build_on_chains=along)


def branch(start: Blocks, blocks: Blocks, num_qubits: int) -> Blocks:
    """Return a start and what follows it, with the phase that this gives the vacuum undone."""
    phase = sum(block.vacuum_phase for block in blocks)
    undo = gates_block(num_qubits + 1, ("p", -phase, num_qubits))
    return *start, *blocks, undo


class Preparation(Protocol):
    """Builds the circuits of some quantum states, which are numbered from 0."""

    def from_string(self, state: int) -> tuple[int, Blocks]:
        """Return a state's circuit with no ancilla.

        Args:
            state: The index of the state.

        Returns:
            A bitstring, and the blocks that turn it into the state.
        """

    def keeps_vacuum(self, state: int) -> bool:
        """Return whether the blocks of :meth:`from_string` only give ``|0...0>`` a phase.

        Args:
            state: The index of the state.

        Returns:
            True if so. A branch that waits in the vacuum then needs no control on them.
        """

    def branch(self, state: int) -> Blocks:
        """Return a state's branch.

        Args:
            state: The index of the state.

        Returns:
            Blocks that prepare the state where the ancilla is 0, and do nothing where it is 1.
        """

    def pair(self, bra: int, ket: int, *, overlap_only: bool) -> Blocks:
        """Return the two branches of a Hadamard test.

        Args:
            bra: The index of one state.
            ket: The index of a later state.
            overlap_only: Whether gates that act on both states, and so cancel in their overlap, may
                be left out.

        Returns:
            Blocks that prepare ``ket`` where the ancilla is 0, and ``bra`` where it is 1.
        """
