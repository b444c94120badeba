"""How each kind of quantum state is prepared, alone or on one branch of an ancilla.

The ancilla is the qubit after the system. A *branch* turns ``|0>|0...0>`` into ``|0>|state>`` and
leaves ``|1>|0...0>`` as it is.
"""

from functools import cache, partial

import numpy as np
from qiskit import QuantumCircuit

from qiskit_canoe.circuits.blocks import Block, Blocks, set_bits
from qiskit_canoe.circuits.factorized_formula import FactorizedFormula
from qiskit_canoe.circuits.pauli_formula import PauliFormula
from qiskit_canoe.circuits.probe_circuits import probe_block, sparse_preparation
from qiskit_canoe.circuits.probes import SparseProbe
from qiskit_canoe.circuits.states import CircuitStates, KrylovStates
from qiskit_canoe.circuits.synthesis import (
    controlled_on_zero,
    split_leading_flips,
    synthesize,
    vacuum_phase,
)
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.hamiltonians.determinants import from_ints, to_ints
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.jordan_wigner import qubit_operator
from qiskit_canoe.problem import Problem

MAX_TROTTER_STEPS = 100_000


def gates_block(num_qubits: int, *gates: tuple) -> Block:
    """Return a block of a few gates, each given as a method name and its arguments."""

    def build() -> QuantumCircuit:
        circuit = QuantumCircuit(num_qubits)
        for name, *arguments in gates:
            getattr(circuit, name)(*arguments)
        return circuit

    return Block(gates, build)


def load(string: int, num_qubits: int, *, where: int | None = None) -> Block:
    """Return the flips that load a string, everywhere or where the ancilla has one value."""
    if where is None:
        return gates_block(num_qubits, *(("x", qubit) for qubit in set_bits(string)))
    flips = [("cx", num_qubits, qubit) for qubit in set_bits(string)]
    frame = [] if where else [("x", num_qubits)]
    return gates_block(num_qubits + 1, *frame, *flips, *frame)


def _branch(start: Blocks, blocks: Blocks, num_qubits: int) -> Blocks:
    phase = sum(block.vacuum_phase for block in blocks)
    undo = gates_block(num_qubits + 1, ("p", -phase, num_qubits))
    return *start, *blocks, undo


class KrylovPreparation:
    """Trotterised evolutions of the reference, or of what stands in for it."""

    def __init__(self, problem: Problem, states: KrylovStates) -> None:
        if sum(states.steps) > MAX_TROTTER_STEPS:
            raise ResourceError(
                f"The last state needs {sum(states.steps):,} Trotter steps; the limit is "
                f"{MAX_TROTTER_STEPS:,}. Use fewer steps, fewer states or a shorter time step."
            )
        self._num_qubits = problem.num_qubits
        self._reference = to_ints(problem.reference)[0]
        self._starts = states.starts or (self._reference,) * len(states)
        self._only_reference = not (states.starts or states.superposition)
        self._superposition: Block | None = None
        if states.superposition:
            strings, amplitudes = zip(*states.superposition, strict=True)
            state = SparseProbe(from_ints(strings, self._num_qubits), np.array(amplitudes))
            self._superposition = probe_block(state, "start", self._num_qubits)
            build = partial(sparse_preparation, state, self._num_qubits, controlled=False)
            self._plain_superposition = Block(("start",), build)
        # Rounding lets gaps that differ in their last bit share one block.
        self._gaps = [
            [float(f"{gap / steps:.13g}") for _ in range(steps)]
            for gap, steps in zip(states.gaps, states.steps, strict=True)
        ]
        formula: PauliFormula | FactorizedFormula
        if states.formula == "pauli":
            formula = PauliFormula(
                qubit_operator(problem.hamiltonian),
                self._reference,
                prune=states.prune,
                jordan_wigner=isinstance(problem.hamiltonian, IntegralHamiltonian),
            )
        elif states.formula == "double-factorized":
            formula = FactorizedFormula(problem, prune=states.prune)
        else:
            raise InputError(
                f"The formula {states.formula!r} is unknown. Use 'pauli' or 'double-factorized'."
            )
        self._controlled = not formula.vacuum_is_idle
        self._diagonal, self._body = cache(formula.diagonal), cache(formula.body)

    def from_string(self, state: int) -> tuple[int, Blocks]:
        """Return a string, and the uncontrolled blocks that turn it into the state."""
        blocks = self._evolve(0, state, on_reference=True)
        if self._superposition:
            return 0, (self._plain_superposition, *blocks)
        return self._starts[state], blocks

    def spares_vacuum(self, state: int) -> bool:
        """Return whether those blocks only give ``|0...0>`` a phase."""
        return not (self._controlled or self._superposition)

    def branch(self, state: int, first: int = 0) -> Blocks:
        """Return the state's branch, without the gaps before ``first``."""
        blocks = self._evolve(first, state, on_reference=True, controlled=self._controlled)
        return _branch(self._start(state, where=0), blocks, self._num_qubits)

    def pair(self, bra: int, ket: int, *, overlap_only: bool) -> Blocks:
        """Return blocks that put ``ket`` on ancilla 0 and ``bra`` on ancilla 1.

        With ``overlap_only``, the evolution that acts on both, and so cancels, is left out.
        """
        shared = () if overlap_only else self._evolve(0, bra, on_reference=False)
        return *self.branch(ket, bra + 1), *self._start(bra, where=1), *shared

    def _start(self, state: int, *, where: int) -> Blocks:
        """Return the blocks that prepare what evolves, where the ancilla has one value."""
        if self._superposition is None:
            return (load(self._starts[state], self._num_qubits, where=where),)
        frame = () if where else (gates_block(self._num_qubits + 1, ("x", self._num_qubits)),)
        return *frame, self._superposition, *frame

    def _evolve(
        self, first: int, last: int, *, on_reference: bool, controlled: bool = False
    ) -> Blocks:
        steps = [step for gap in reversed(self._gaps[first : last + 1]) for step in gap]
        if not steps:
            return ()
        on_reference &= self._only_reference
        # The diagonal factor leaves the reference as it is, so there the first one is not needed.
        blocks = [None if on_reference else self._diagonal(steps[0] / 2, controlled)]
        for step, following in zip(steps, [*steps[1:], 0.0], strict=True):
            blocks.append(self._body(step, controlled))
            blocks.append(self._diagonal((step + following) / 2, controlled))
        return tuple(block for block in blocks if block is not None)


class CircuitPreparation:
    """States given as circuits."""

    def __init__(self, problem: Problem, states: CircuitStates) -> None:
        self._num_qubits = problem.num_qubits
        self._strings, self._plain, self._controlled, self._idle = [], [], [], []
        for index, circuit in enumerate(states.circuits):
            if circuit.num_qubits != problem.num_qubits:
                raise InputError(
                    f"Quantum state {index} has {circuit.num_qubits} qubits, but the Hamiltonian "
                    f"has {problem.num_qubits}. Give circuits of the Hamiltonian's width."
                )
            string, rest = split_leading_flips(synthesize(circuit))
            phase = vacuum_phase(rest)
            self._strings.append(string)
            self._idle.append(phase is not None)
            self._plain.append(Block(("circuit", index), rest.copy, phase or 0.0))
            self._controlled.append(Block(("controlled", index), partial(controlled_on_zero, rest)))

    def from_string(self, state: int) -> tuple[int, Blocks]:
        """Return a string, and the uncontrolled blocks that turn it into the state."""
        return self._strings[state], (self._plain[state],)

    def spares_vacuum(self, state: int) -> bool:
        """Return whether those blocks only give ``|0...0>`` a phase."""
        return self._idle[state]

    def branch(self, state: int) -> Blocks:
        """Return the state's branch."""
        forms = self._plain if self._idle[state] else self._controlled
        start = load(self._strings[state], self._num_qubits, where=0)
        return _branch((start,), (forms[state],), self._num_qubits)

    def pair(self, bra: int, ket: int, *, overlap_only: bool) -> Blocks:
        """Return blocks that put ``ket`` on ancilla 0 and ``bra`` on ancilla 1."""
        swap = gates_block(self._num_qubits + 1, ("x", self._num_qubits))
        start = load(self._strings[bra], self._num_qubits, where=1)
        # The other branch no longer waits in the vacuum, so the second state needs its control.
        return *self.branch(ket), start, swap, self._controlled[bra], swap
