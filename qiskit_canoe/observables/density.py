"""Reduced density matrices of a sparse state, from the states with one or two electrons removed.

If ``A[k, x]`` is the amplitude of determinant ``k`` once the spin orbitals ``x`` are emptied, the
density matrix is ``A† A``. Only real parts are returned.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from qiskit_canoe.core.memory import require_memory
from qiskit_canoe.hamiltonians.determinants import Determinants, from_bits, to_bits
from qiskit_canoe.hamiltonians.kernels.table import DeterminantTable

_ENTRIES_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class SparseDensity:
    """The operator ``|a><a| - diag(v)`` of trace 1, on determinants of one electron count.

    Attributes:
        amplitudes: ``a``.
        variances: ``v``, the mean of what noise adds to ``|a><a|``.
    """

    occupations: Determinants
    num_orbitals: int
    amplitudes: NDArray
    variances: NDArray[np.float64]

    def one_body(self) -> NDArray[np.float64]:
        """Return ``<p† q>`` for alpha and beta, of shape ``(2, n, n)``."""
        if self._mostly_filled:
            return np.eye(self.num_orbitals) - self._holes.one_body()
        return np.array([self._gram([(slot,) for slot in slots], 1) for slots in self._slots])

    def two_body(self) -> NDArray[np.float64]:
        """Return ``<p† r† s q>`` at ``[p, q, r, s]`` for aa, ab and bb."""
        size = self.num_orbitals
        require_memory(80.0 * size**4, f"The 2-RDM of {size} orbitals", "Use fewer")
        if self._mostly_filled:
            # Electrons and holes have the same cumulant, and holes give fewer pairs.
            holes = self._holes.one_body()
            return self._holes.two_body() - _wedge(holes) + _wedge(np.eye(size) - holes)
        alpha, beta = self._slots
        pairs = (
            itertools.combinations(alpha, 2),
            itertools.product(alpha, beta),
            itertools.combinations(beta, 2),
        )
        blocks = np.array([self._gram(list(each), 2) for each in pairs]).reshape(3, *(size,) * 4)
        for same_spin in blocks[::2]:
            same_spin -= same_spin.transpose(1, 0, 2, 3).copy()
            same_spin -= same_spin.transpose(0, 1, 3, 2).copy()
        return np.ascontiguousarray(blocks.transpose(0, 1, 3, 2, 4))

    @property
    def _mostly_filled(self) -> bool:
        return int(np.bitwise_count(self.occupations[0]).sum()) > self.num_orbitals

    @cached_property
    def _holes(self) -> "SparseDensity":
        empty = ~to_bits(self.occupations, 2 * self.num_orbitals)
        signs = 1.0 - 2.0 * np.logical_xor.reduce(empty[:, 1::2], axis=1)
        return replace(self, occupations=from_bits(empty), amplitudes=signs * self.amplitudes)

    @cached_property
    def _filled(self) -> NDArray[np.int16]:
        """Row ``i`` holds the spin orbital of each determinant's electron ``i``, its *slot*."""
        filled = np.nonzero(to_bits(self.occupations, 2 * self.num_orbitals))[1]
        return np.ascontiguousarray(filled.reshape(len(self.occupations), -1).T, dtype=np.int16)

    @property
    def _slots(self) -> tuple[range, range]:
        alpha = int(np.sum(self._filled[:, 0] < self.num_orbitals))
        return range(alpha), range(alpha, len(self._filled))

    def _gram(self, removals: list[tuple[int, ...]], rank: int) -> NDArray[np.float64]:
        """Return ``A† A`` for emptying each tuple of slots, in lots that fit in memory."""
        size, filled = self.num_orbitals, self._filled
        gram = np.zeros((size**rank,) * 2)
        if not removals:
            return gram
        # A hash that is linear in the bits sends all that share a remainder to the same lot.
        lots = 1 << (len(removals) * len(self.occupations) // _ENTRIES_AT_ONCE).bit_length()
        hashes = np.random.default_rng(0).integers(lots, size=2 * size, dtype=np.uint16)[filled]
        whole = np.bitwise_xor.reduce(hashes)
        flips = from_bits(np.eye(2 * size))
        for lot in range(lots):
            table, entries = DeterminantTable(self.occupations[:0]), []
            for slots in removals:
                rows = np.flatnonzero(whole ^ np.bitwise_xor.reduce(hashes[list(slots)]) == lot)
                rest, columns = self.occupations[rows], np.zeros(len(rows), dtype=np.int64)
                for slot in slots:
                    emptied = filled[slot, rows]
                    rest ^= flips[emptied]
                    columns = columns * size + emptied % size
                values = (-1) ** sum(slots) * self.amplitudes[rows]
                entries.append((values, table.add(rest), columns, self.variances[rows]))
            values, rests, columns, noise = map(np.concatenate, zip(*entries, strict=True))
            removed = csr_array((values, (rests, columns)), shape=(len(table), len(gram)))
            gram += (removed.conj().T @ removed).real.toarray()
            gram[np.diag_indices_from(gram)] -= np.bincount(columns, noise, minlength=len(gram))
        return gram


def _wedge(one_body: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the 2-RDM that a single determinant with this 1-RDM would have."""
    blocks = np.einsum("xpq,xrs->xpqrs", one_body[[0, 0, 1]], one_body[[0, 1, 1]])
    blocks[::2] -= np.einsum("xps,xrq->xpqrs", one_body, one_body)
    return blocks
