"""Statevectors without their zeros, and the matrix elements of a Pauli sum between them.

A state that conserves particles fills only a small part of its statevector: 6% at 20 qubits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qiskit_canoe._utils.memory import require_memory
from qiskit_canoe.hamiltonians.determinants import from_bits
from qiskit_canoe.hamiltonians.kernels.compiler import kernel, popcount

# Gates that cancel leave amplitudes below this, from rounding alone.
_ROUNDED_ZERO = 1e-13


@dataclass(frozen=True, eq=False)
class SparseState:
    """A normalised state.

    Attributes:
        num_qubits: The number of its qubits.
        strings: The positions in the statevector that hold an amplitude, in rising order.
        amplitudes: The amplitude at each.
    """

    num_qubits: int
    strings: NDArray[np.int64]
    amplitudes: NDArray[np.complex128]

    @classmethod
    def of(cls, vector: NDArray[np.complex128]) -> Self:
        """Return the state of a statevector, whose norm may have drifted by rounding."""
        strings = np.flatnonzero(np.abs(vector) > _ROUNDED_ZERO)
        amplitudes = vector[strings]
        return cls(len(vector).bit_length() - 1, strings, amplitudes / np.linalg.norm(amplitudes))

    @property
    def num_bytes(self) -> int:
        """The memory that it takes."""
        return self.strings.nbytes + self.amplitudes.nbytes

    def vector(self) -> NDArray[np.complex128]:
        """Return the whole statevector."""
        vector = np.zeros(2**self.num_qubits, dtype=complex)
        vector[self.strings] = self.amplitudes
        return vector


class StateTable:
    """Several states of the same qubits, side by side on the bitstrings that any of them holds.

    Args:
        states: The states.

    Raises:
        ResourceError: If the table does not fit in memory.
    """

    def __init__(self, states: Sequence[SparseState]) -> None:
        held = np.zeros(2 ** states[0].num_qubits, dtype=bool)
        for state in states:
            held[state.strings] = True
        strings = np.flatnonzero(held)
        require_memory(
            16 * len(strings) * len(states) + 4 * len(held),
            f"Holding {len(states)} simulated states",
            "Use fewer quantum states",
        )
        self._strings = strings.astype(np.uint64)
        self._row_of = np.full(len(held), -1, dtype=np.int32)
        self._row_of[strings] = np.arange(len(strings))
        self._amplitudes = np.zeros((len(strings), len(states)), dtype=complex)
        for column, state in enumerate(states):
            self._amplitudes[self._row_of[state.strings], column] = state.amplitudes

    def elements(self, operator: SparsePauliOp) -> NDArray[np.complex128]:
        """Compute the matrix of an operator between the states.

        Args:
            operator: A Pauli sum on their qubits.

        Returns:
            The matrix of ``<bra|operator|ket>``, with a row for each bra.
        """
        paulis, count = operator.paulis, self._amplitudes.shape[1]
        x, z = from_bits(paulis.x)[:, 0], from_bits(paulis.z)[:, 0]
        # Y is -i Z X, so a term takes <s| to (-i)^(number of Y) (-1)^(z.s) <s ^ x|.
        weights = operator.coeffs * np.array([1, -1j, -1, 1j])[np.bitwise_count(x & z) % 4]
        order = np.argsort(x, kind="stable")
        flips, starts = np.unique(x[order], return_index=True)
        terms = flips, np.append(starts, len(x)), z[order], weights[order]
        matrix, scratch = np.zeros((count, count), dtype=complex), np.empty(count, dtype=complex)
        _add_elements(self._strings, self._row_of, self._amplitudes, terms, scratch, matrix)
        return matrix


@kernel
def _add_elements(
    strings: NDArray,
    row_of: NDArray,
    amplitudes: NDArray,
    terms: tuple[NDArray, NDArray, NDArray, NDArray],
    applied: NDArray,
    matrix: NDArray,
) -> None:
    """Add each bitstring's part of the matrix. Terms that flip the same qubits share one lookup."""
    flips, starts, z_masks, weights = terms
    count = len(applied)
    for row, string in enumerate(strings):
        for ket in range(count):
            applied[ket] = 0
        for group, flip in enumerate(flips):
            partner = row_of[string ^ flip]
            if partner < 0:
                continue
            weight = 0j
            for term in range(starts[group], starts[group + 1]):
                weight += weights[term] * (1 - 2 * (popcount(string & z_masks[term]) & 1))
            for ket in range(count):
                applied[ket] += weight * amplitudes[partner, ket]
        for bra in range(count):
            for ket in range(count):
                matrix[bra, ket] += amplitudes[row, bra].conjugate() * applied[ket]
