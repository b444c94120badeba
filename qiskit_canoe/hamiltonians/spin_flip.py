"""The symmetry between the spins, which halves the matrix of a restricted Hamiltonian.

The *spin flip* ``P`` exchanges the alpha and the beta occupations of a determinant, which gives its
*partner*. If both spins have the same integrals, then ``P H P = H``. A set is *paired* if it holds
the partner of each member. Its off-diagonal elements can then be written as

    ``S + P S P``,

where ``S`` has about half of them, and only ``S`` is stored. That is still the whole matrix, so it
multiplies any vector, and no state is lost.

Its eigenvectors can be chosen with a *parity*, ``P c = ±c``. With as many alpha as beta electrons,
the states of even total spin have parity 1, and those of odd total spin have parity -1. A vector of
one parity needs one entry for each pair of partners, and half the work in a product.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from qiskit_canoe.hamiltonians.determinants import Determinants, from_ints, locate


@dataclass(frozen=True)
class SpinFlip:
    """Exchanges the spins of determinants that have this many orbitals of each spin."""

    num_orbitals: int

    def __call__(self, determinants: Determinants) -> Determinants:
        """Return the partner of each determinant."""
        alpha, words = self._alpha(determinants), determinants.shape[1]
        whole, bits = divmod(self.num_orbitals, 64)
        flipped = np.zeros_like(alpha)
        # Alpha moves up and beta down, with a carry between neighbouring words.
        flipped[:, whole:] |= alpha[:, : words - whole] << bits
        flipped[:, : words - whole] |= determinants[:, whole:] >> bits
        if bits:
            flipped[:, whole + 1 :] |= alpha[:, : words - whole - 1] >> (64 - bits)
            flipped[:, : words - whole - 1] |= determinants[:, whole + 1 :] << (64 - bits)
        return flipped

    def keeps_counts(self, determinants: Determinants) -> bool:
        """Tell whether every determinant has as many alpha as beta electrons."""
        alpha = np.bitwise_count(self._alpha(determinants)).sum(axis=1)
        return np.array_equal(2 * alpha, np.bitwise_count(determinants).sum(axis=1))

    def partners(self, determinants: Determinants) -> NDArray[np.int32] | None:
        """Return where the partner of each determinant stands, or None if the set is not paired."""
        flipped = self(determinants)
        if flipped.sum() != determinants.sum():  # This settles most sets without a search.
            return None
        found = locate(determinants, flipped)
        return found.astype(np.int32) if (found >= 0).all() else None

    def _alpha(self, determinants: Determinants) -> Determinants:
        return determinants & from_ints([2**self.num_orbitals - 1], 2 * self.num_orbitals)


@dataclass(frozen=True, eq=False)
class ParityBasis:
    """An orthonormal basis ``U`` of the vectors of one parity on a paired set.

    Its vectors are ``(|first> + parity * |second>) / √2``. A determinant that is its own partner is
    a vector by itself, of parity 1.

    Attributes:
        first: Where one determinant of each vector stands in the set.
        second: Where its partner stands.
        parity: 1 or -1.
        size: The number of determinants in the set.
    """

    first: NDArray
    second: NDArray
    parity: int
    size: int

    @classmethod
    def of(cls, partners: NDArray[np.int32], labels: NDArray, parity: int) -> "ParityBasis":
        """Find the basis, with its vectors in the order of the higher label in each pair."""
        leads = labels >= labels[partners] if parity == 1 else labels > labels[partners]
        by_label = np.full(len(labels), -1, dtype=np.int32)
        by_label[labels[leads]] = np.flatnonzero(leads)
        first = by_label[by_label >= 0]
        return cls(first, partners[first], parity, len(labels))

    def relabelled(self, labels: NDArray) -> "ParityBasis":
        """Return the same basis for a set in which determinant ``i`` stands at ``labels[i]``."""
        return replace(self, first=labels[self.first], second=labels[self.second])

    def to_sparse(self) -> csr_array:
        """Return ``U`` as a matrix, which is quick to multiply but takes four times the memory."""
        columns = np.full(self.size, -1, dtype=np.int32)
        columns[self.first] = columns[self.second] = np.arange(len(self.first), dtype=np.int32)
        values = np.full(self.size, np.sqrt(0.5))
        values[self.second] = self.parity * np.sqrt(0.5)
        values[self.first[self.first == self.second]] = 1.0
        starts = np.zeros(self.size + 1, dtype=np.int32)
        np.cumsum(held := columns >= 0, dtype=np.int32, out=starts[1:])
        if not held.all():
            values, columns = values[held], columns[held]
        return csr_array((values, columns, starts), shape=(self.size, len(self.first)))
