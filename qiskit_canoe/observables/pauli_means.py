"""The mean of any Pauli sum in a sparse state, with no matrix built."""

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qiskit_canoe.hamiltonians.determinants import from_bits
from qiskit_canoe.hamiltonians.kernels.compiler import kernel, popcount
from qiskit_canoe.hamiltonians.kernels.table import DeterminantTable, number_of


@kernel
def _sum_terms(
    slots: NDArray,
    keys: NDArray,
    amplitudes: NDArray,
    variances: NDArray,
    flips: NDArray,
    starts: NDArray,
    signs: NDArray,
    partner: NDArray,
    means: NDArray,
) -> None:
    for group in range(len(starts) - 1):
        for ket in range(len(amplitudes)):
            for word in range(len(partner)):
                partner[word] = keys[ket, word] ^ flips[starts[group], word]
            bra = number_of(slots, keys, partner)
            if bra < 0:
                continue
            product = amplitudes[bra].conjugate() * amplitudes[ket] - (bra == ket) * variances[ket]
            for term in range(starts[group], starts[group + 1]):
                count = 0
                for word in range(len(partner)):
                    count += popcount(keys[ket, word] & signs[term, word])
                means[term] += (1 - 2 * (count & 1)) * product


def pauli_mean(
    operator: SparsePauliOp,
    table: DeterminantTable,
    amplitudes: NDArray[np.complex128],
    variances: NDArray[np.float64],
) -> complex:
    """Return the trace of the operator with ``|amplitudes><amplitudes| - diag(variances)``."""
    paulis = operator.paulis
    flips = from_bits(paulis.x)
    order = np.lexsort(flips.T)
    flips, signs = flips[order], from_bits(paulis.z)[order]
    starts = np.flatnonzero(np.r_[True, (flips[1:] != flips[:-1]).any(axis=1), True])
    means = np.zeros(len(order), dtype=complex)
    partner = np.empty_like(flips[0])
    _sum_terms(table.slots, table.keys, amplitudes, variances, flips, starts, signs, partner, means)
    phases = np.array([1, 1j, -1, -1j])[(paulis.x & paulis.z).sum(axis=1) % 4]  # Y = iXZ
    return complex((operator.coeffs.astype(complex) * phases)[order] @ means)
