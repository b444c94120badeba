"""Operations on one packed determinant, for use inside kernels."""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.kernels.compiler import inlined

ONE = np.uint64(1)


@inlined
def is_set(words: NDArray, qubit: int) -> int:
    """Return the bit of one qubit."""
    return int(np.int64((words[qubit >> 6] >> np.uint64(qubit & 63)) & ONE))


@inlined
def flip(words: NDArray, qubit: int) -> None:
    """Flip one qubit in place."""
    words[qubit >> 6] ^= ONE << np.uint64(qubit & 63)


@inlined
def copy(source: NDArray, target: NDArray) -> None:
    """Copy the words of a determinant."""
    for word in range(len(source)):
        target[word] = source[word]


@inlined
def list_orbitals(words: NDArray, occupied: NDArray, empty: NDArray, below: NDArray) -> int:
    """List the set and the clear qubits, count the set ones below each, and return their number."""
    count = 0
    for qubit in range(len(below)):
        below[qubit] = count
        occupied[count] = qubit
        empty[qubit - count] = qubit
        count += is_set(words, qubit)
    return count
