"""The circuits of an experiment, up to their final basis change and measurement.

Interfering a state with a known probe, so that histograms give its amplitudes, is the method of
Park, Frink and Otten, arXiv:2603.13188.
"""

from collections.abc import Sequence
from dataclasses import replace

from qiskit import QuantumCircuit

from qiskit_canoe.circuits.blocks import Blocks, join, set_bits
from qiskit_canoe.circuits.preparations import gates_block, load
from qiskit_canoe.circuits.probe_circuits import probe_block
from qiskit_canoe.circuits.probes import Probe
from qiskit_canoe.circuits.states.protocol import QuantumStates
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import to_ints
from qiskit_canoe.hamiltonians.problem import Problem


class Circuits:
    """Builds circuits as blocks, which they share. The ancilla is the qubit after the system.

    Args:
        problem: The problem, which sets the qubits and the reference.
        states: The quantum states, which are numbered from 0.
        probes: The known states that they interfere with. By default there are none.
    """

    def __init__(
        self, problem: Problem, states: QuantumStates, probes: Sequence[Probe] = ()
    ) -> None:
        self.num_qubits = problem.num_qubits
        self._reference = to_ints(problem.reference)[0]
        self._preparation = states.preparation(problem)
        self._probes = [probe_block(probe, at, self.num_qubits) for at, probe in enumerate(probes)]
        self._split_ancilla = gates_block(self.num_qubits + 1, ("h", self.num_qubits))

    def state(self, state: int) -> Blocks:
        """Prepare ``|state>``, with no ancilla.

        Args:
            state: The index of the quantum state.

        Returns:
            The circuit's blocks, which start from ``|0...0>``.
        """
        string, blocks = self._preparation.from_string(state)
        return load(string, self.num_qubits), *blocks

    def interference(self, state: int, probe: int) -> Blocks:
        """Prepare ``(|0>|state> + |1>|probe>)/sqrt(2)``.

        Args:
            state: The index of the quantum state.
            probe: The index of the probe.

        Returns:
            The circuit's blocks, which start from ``|0...0>``.
        """
        return self._split_ancilla, *self._preparation.branch(state), self._probes[probe]

    def unevolved(self, probe: int) -> Blocks:
        """Prepare ``(|0>|reference> + |1>|probe>)/sqrt(2)``, whose amplitudes are known.

        Args:
            probe: The index of the probe.

        Returns:
            The circuit's blocks, which start from ``|0...0>``.
        """
        reference = load(self._reference, self.num_qubits, where=0)
        # It is laid out as the states are, so that it shows errors of the same kind.
        chain_qubits = max(block.chain_qubits for block in self.state(0))
        reference = replace(reference, chain_qubits=chain_qubits)
        return self._split_ancilla, reference, self._probes[probe]

    def hadamard(self, bra: int, ket: int, *, overlap_only: bool = False) -> Blocks:
        """Prepare ``(|0>|ket> + |1>|bra>)/sqrt(2)`` for a Hadamard test.

        Args:
            bra: The index of one state.
            ket: The index of a later state.
            overlap_only: Whether the two may be replaced by simpler states of equal overlap. By
                default they may not, as an element of H needs the states themselves.

        Returns:
            The circuit's blocks, which start from ``|0...0>``.
        """
        return self._split_ancilla, *self._preparation.pair(bra, ket, overlap_only=overlap_only)

    def shadow(self, state: int) -> Blocks:
        """Prepare ``(|state> + |0...0>)/sqrt(2)``, with no ancilla.

        Args:
            state: The index of the quantum state.

        Returns:
            The circuit's blocks, which start from ``|0...0>``.

        Raises:
            InputError: If the state's circuit starts from ``|0...0>``, or does not leave that
                bitstring as it is.
        """
        string, blocks = self._preparation.from_string(state)
        if not (string and self._preparation.keeps_vacuum(state)):
            raise InputError(
                f"Shadows need states with no weight on |0...0>, but the circuit of state {state} "
                "does not keep clear of that bitstring. Use the overlaps 'weighted'."
            )
        first, *others = set_bits(string)
        phase = sum(block.vacuum_phase for block in blocks)
        cat = [("h", first), ("p", phase, first), *(("cx", first, other) for other in others)]
        return gates_block(self.num_qubits, *cat), *blocks


def state_circuits(problem: Problem, states: QuantumStates) -> list[QuantumCircuit]:
    """Return the circuit of each state just as primitives prepare it, global phase included.

    Args:
        problem: The problem that the states were chosen for.
        states: The quantum states.

    Returns:
        One circuit for each state, on the system's qubits and with no measurement.
    """
    circuits = Circuits(problem, states)
    return [join(circuits.state(index), problem.num_qubits) for index in range(len(states))]
