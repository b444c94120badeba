"""Operations on one packed determinant, for use inside kernels."""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.kernels.compiler import inlined, lowest_bit

ONE = np.uint64(1)


@inlined
def is_set(words: NDArray, qubit: int) -> int:
    """Return the bit of one qubit."""
    return np.int64((words[qubit >> 6] >> np.uint64(qubit & 63)) & ONE)  # type: ignore[return-value]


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


@inlined
def linear_key(words: NDArray, qubit_keys: NDArray) -> int:
    """Hash by XOR over the set qubits, so that the key of ``a ^ b`` is the XOR of their keys."""
    key = 0
    for word in range(len(words)):
        rest = words[word]
        while rest:
            key ^= qubit_keys[64 * word + lowest_bit(rest)]
            rest &= rest - ONE
    return key


def random_qubit_keys(num_qubits: int) -> NDArray[np.int64]:
    """Return the keys for :func:`linear_key`, the same in every process."""
    return np.random.default_rng(0).integers(2**62, size=num_qubits)
