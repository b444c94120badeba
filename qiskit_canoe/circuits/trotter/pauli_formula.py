"""The factors of a second-order Trotter step over Pauli terms grouped by X mask.

For ``H = A_1 + ... + A_m``, the second-order Trotter-Suzuki step is

    exp(-i t A_1 / 2) ... exp(-i t A_m) ... exp(-i t A_1 / 2),

with an error of order ``t^3`` (Hatano and Suzuki, "Finding exponential product formulas of higher
orders", arXiv:math-ph/0506007). Here ``A_1`` is the diagonal of H. Each other ``A`` holds the terms
of one *X mask*, which are those that flip the same qubits. The damping of each mask, which
:class:`PauliFormula` describes, is our own.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_canoe.circuits.blocks import Block
from qiskit_canoe.circuits.rotations import RotationSet, rotation_circuit
from qiskit_canoe.circuits.trotter.excitation_gaps import Term, excitation_gaps
from qiskit_canoe.hamiltonians.determinants import from_bits, to_ints

# H keeps the vacuum if it moves less than this out of it, in hartree. That is the rounding of terms
# that cancel, as they do when H conserves particles.
_VACUUM_COUPLING = 1e-10
# The cost of a long step is estimated from this many evenly spaced runs of this many groups.
# Neighbouring groups share gates, so single groups would overstate it.
_SAMPLED_RUNS = 12
_RUN_LENGTH = 16


class PauliFormula:
    """One step is ``diagonal(t/2) body(t) diagonal(t/2)``; the ancilla is the last qubit.

    The real and the imaginary part of each X mask are exponentiated exactly. So a step joins two
    bitstrings only through matrix elements of H, and conserves what H conserves.

    A plain step of length ``t`` overdrives an excitation of energy ``g`` by ``x / sin(x)``, with
    ``x = g t / 2``, which has no bound for core electrons. So each mask runs for the shorter time
    ``t sin(x) / x``. That makes first-order amplitudes exact for any step, and costs no gate.

    Attributes:
        diagonals: The groups of diagonal terms.
        flips: The groups of off-diagonal terms, in the order of the sweep.
        reference_energy: The reference's diagonal energy, without the constant.
        keeps_vacuum: Whether a step only gives ``|0...0>`` a phase, and so needs no control.

    Args:
        operator: The Hamiltonian. Its constant is not used.
        reference: The bitstring that the diagonal factor leaves without a phase.
        prune: Terms whose coefficients add up, in size, to less than this are left out.
        jordan_wigner: Whether terms of one X mask that differ outside it conserve particles on
            their own. If not, a mask is pruned whole or not at all.
    """

    def __init__(
        self, operator: SparsePauliOp, reference: int, *, prune: float, jordan_wigner: bool
    ) -> None:
        self.num_qubits = operator.num_qubits
        diagonal: dict[int, dict[int, float]] = defaultdict(dict)
        flips: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        self.reference_energy = self._vacuum_energy = 0.0
        terms = _kept_terms(operator, prune, jordan_wigner)
        self._gaps = excitation_gaps(terms, reference, self.num_qubits)
        for x, z, weight in terms:
            pivot = (x or z).bit_length() - 1
            others = z & ~(1 << pivot)
            if x:
                pairs, odd = divmod((x & z).bit_count(), 2)
                flips[x, odd][others] = (-1) ** pairs * weight
            else:
                diagonal[pivot][others] = weight
                self._vacuum_energy += weight
                self.reference_energy += (-1) ** (z & reference).bit_count() * weight
        self.diagonals = [RotationSet(pivot, "z", diagonal[pivot]) for pivot in sorted(diagonal)]
        self.flips = []
        for (x, odd), weights in sorted(flips.items()):
            pivot = x.bit_length() - 1
            self.flips.append(RotationSet(pivot, "y" if odd else "x", weights, x ^ 1 << pivot))
        leak = sum(sum(group.weights.values()) ** 2 for group in self.flips) ** 0.5
        self.keeps_vacuum = leak < _VACUUM_COUPLING

    def diagonal(self, time: float, controlled: bool) -> Block:
        """Return the diagonal factor; if ``controlled``, it acts where the ancilla is 0."""
        phase = 0.0 if controlled else time * (self.reference_energy - self._vacuum_energy)
        build = partial(self._diagonal_circuit, time, controlled)
        return Block(("diagonal", time, controlled), build, phase)

    def body(self, time: float, controlled: bool) -> Block:
        """Return the sweep through the off-diagonal groups and back."""
        build = partial(self._sweep, self.flips, time, controlled)
        is_long = len(self.flips) > 2 * _SAMPLED_RUNS * _RUN_LENGTH
        sample = partial(self._sample, time, controlled) if is_long else None
        return Block(("body", time, controlled), build, sample=sample)

    def _diagonal_circuit(self, time: float, controlled: bool) -> QuantumCircuit:
        circuit = self._circuit([(group, time) for group in self.diagonals], controlled)
        phase = time * self.reference_energy
        circuit.global_phase = phase
        if controlled:
            circuit.p(-phase, self.num_qubits)
        return circuit

    def _sweep(
        self, groups: Sequence[RotationSet], time: float, controlled: bool
    ) -> QuantumCircuit:
        outer = [(group, self.damped_time(group, time) / 2) for group in groups[:-1]]
        middle = [(group, self.damped_time(group, time)) for group in groups[-1:]]
        return self._circuit(outer + middle + outer[::-1], controlled)

    def damped_time(self, group: RotationSet, time: float) -> float:
        """Return how long a mask runs in a step of length ``time``."""
        gap = self._gaps[group.fan | 1 << group.pivot]
        return time * float(np.sinc(gap * time / (2 * np.pi)))

    def _sample(self, time: float, controlled: bool) -> tuple[QuantumCircuit, float]:
        """Return a typical part of the body, and how many times longer the whole is."""
        stride = len(self.flips) // _SAMPLED_RUNS
        starts = range(stride // 2, len(self.flips), stride)
        groups = [group for at in starts for group in self.flips[at : at + _RUN_LENGTH]]
        circuit = self._circuit([(group, time / 2) for group in groups], controlled)
        return circuit, 2 * len(self.flips) / len(groups)

    def _circuit(
        self, factors: list[tuple[RotationSet, float]], controlled: bool
    ) -> QuantumCircuit:
        if controlled:
            factors = [(group.only_if(self.num_qubits, 0), time) for group, time in factors]
        return rotation_circuit(factors, self.num_qubits + (1 if controlled else 0))


def _kept_terms(operator: SparsePauliOp, prune: float, jordan_wigner: bool) -> list[Term]:
    """Return the X mask, Z mask and coefficient of each term that the evolution uses."""
    units: dict[tuple[int, int], list[Term]] = defaultdict(list)
    x_masks, z_masks = (to_ints(from_bits(bits)) for bits in (operator.paulis.x, operator.paulis.z))
    for x, z, weight in sorted(zip(x_masks, z_masks, operator.coeffs.real.tolist(), strict=True)):
        if weight and (x or z):
            # Terms are pruned together if dropping only some would break a conservation law.
            outside = z & ~x if jordan_wigner or not x else 0
            units[x, outside].append((x, z, weight))
    return [
        term
        for unit in units.values()
        if sum(abs(weight) for _, _, weight in unit) >= prune
        for term in unit
    ]
