"""The Trotter steps of :class:`PauliFormula`, applied to a vector with no circuit."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.tolerances import ROUNDING
from qiskit_canoe.circuits.trotter.excitation_gaps import signs
from qiskit_canoe.circuits.trotter.pauli_formula import PauliFormula
from qiskit_canoe.errors import ResourceError
from qiskit_canoe.hamiltonians.determinants import Determinants, from_ints, locate
from qiskit_canoe.hamiltonians.kernels.compiler import kernel

MAX_WORK = 10**8
"""The most bitstrings times X masks, which take about ten seconds to pair up."""


@kernel
def _sweep(
    vector: NDArray, pairs: NDArray, cosines: NDArray, sines: NDArray, direction: int
) -> None:
    """Rotate each pair of amplitudes in place: in order, or backwards for a direction of -1."""
    for count in range(len(pairs)):
        at = count if direction > 0 else len(pairs) - 1 - count
        low, high = vector[pairs[at, 0]], vector[pairs[at, 1]]
        vector[pairs[at, 0]] = cosines[at] * low - sines[at].conjugate() * high
        vector[pairs[at, 1]] = cosines[at] * high + sines[at] * low


class VectorFormula:
    """A Trotter step on the amplitudes of some bitstrings.

    An X mask joins bitstrings in pairs, so its factor is one plane rotation for each pair. A pair
    with only one member among the bitstrings is left out, so a step stays unitary. On a whole
    symmetry sector, the step is exactly that of the circuit.

    Args:
        formula: The step's groups of terms.
        strings: The bitstrings on which vectors have their amplitudes.

    Raises:
        ResourceError: If the bitstrings times the X masks exceed ``MAX_WORK``.
    """

    def __init__(self, formula: PauliFormula, strings: Determinants) -> None:
        if len(formula.flips) * len(strings) > MAX_WORK:
            raise ResourceError(
                f"Trotter steps on {len(strings):,} determinants with {len(formula.flips):,} "
                f"X masks are over the limit of {MAX_WORK:.0e} for their product."
            )
        self._formula, width = formula, formula.num_qubits

        def parity_sum(weights: Mapping[int, float], among: Determinants) -> NDArray[np.float64]:
            terms = zip(from_ints(weights, width), weights.values(), strict=True)
            return sum(
                (weight * signs(among, mask) for mask, weight in terms), np.zeros(len(among))
            )

        self._energies = np.full(len(strings), -formula.reference_energy)
        for group in formula.diagonals:
            on_pivot = signs(strings, from_ints([1 << group.pivot], width))
            self._energies += on_pivot * parity_sum(group.weights, strings)

        pairs, elements = [np.empty((0, 2), dtype=np.int32)], [np.empty(0)]
        for group in formula.flips:
            pivot, mask = from_ints([1 << group.pivot, group.fan | 1 << group.pivot], width)
            raised = signs(strings, pivot) < 0
            lows, highs = np.flatnonzero(~raised), np.flatnonzero(raised)
            found = locate(strings[highs], strings[lows] ^ mask)
            lows, highs = lows[found >= 0], highs[found[found >= 0]]
            sizes = parity_sum(group.weights, strings[lows])
            acts = np.abs(sizes) > ROUNDING
            pairs.append(np.column_stack([lows, highs])[acts].astype(np.int32))
            elements.append(sizes[acts])
        self._counts = [len(each) for each in elements[1:]]
        self._pairs, self._elements = np.concatenate(pairs), np.concatenate(elements)

    def evolve(self, vectors: NDArray[np.complex128], step: float, count: int) -> None:
        """Apply ``count`` steps of length ``step`` to each row of ``vectors``, in place."""
        flips = self._formula.flips
        times = np.array([self._formula.damped_time(group, step) / 2 for group in flips])
        units = np.array([-1j if group.axis == "x" else 1 for group in flips], dtype=complex)
        angles = np.repeat(times, self._counts) * self._elements
        rotations = self._pairs, np.cos(angles), np.repeat(units, self._counts) * np.sin(angles)
        phases = np.exp(-0.5j * step * self._energies)
        for vector in vectors:
            for _ in range(count):
                vector *= phases
                _sweep(vector, *rotations, 1)
                _sweep(vector, *rotations, -1)
                vector *= phases
