"""The energy that each X mask of a Pauli sum adds to the low-lying bitstrings that it acts on.

A Pauli term's *X mask* holds the qubits that it flips, so all terms of one mask join the same pairs
of bitstrings. For a molecule, a mask is a single or a double excitation.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.determinants import Determinants, from_ints

Term = tuple[int, int, float]
"""A Pauli string's X mask, its Z mask and its coefficient."""

# Only this many of the reference's lowest neighbours are tried, since each costs a pass over all
# terms. A mask that is missed is merely left undamped.
_MAX_NEIGHBOURS = 512
# A mask does not act on a bitstring if its terms cancel there to this share of their sizes.
_CANCELLATION_TOLERANCE = 1e-6


def excitation_gaps(terms: Sequence[Term], reference: int, num_qubits: int) -> dict[int, float]:
    """Return each mask's change in diagonal energy, on the lowest bitstring that it acts on.

    The reference and its lowest neighbours are tried. A mask that acts on none has a gap of 0.
    """
    flips = sorted(term for term in terms if term[0])
    if not flips:
        return {}
    masks = sorted({x for x, _, _ in flips})
    mask_words = from_ints(masks, num_qubits)
    starts = np.flatnonzero(
        [at == 0 or flips[at][0] != flips[at - 1][0] for at in range(len(flips))]
    )
    z_words = from_ints((z for _, z, _ in flips), num_qubits)
    weights = np.array([weight * 1j ** ((x & z).bit_count() % 4) for x, z, weight in flips])
    floors = _CANCELLATION_TOLERANCE * np.add.reduceat(np.abs(weights), starts)

    def acts_on(string: Determinants) -> NDArray[np.bool_]:
        return np.abs(np.add.reduceat(weights * signs(z_words, string), starts)) > floors

    def energies(strings: Determinants) -> NDArray[np.float64]:
        total = np.zeros(len(strings))
        for z, weight in diagonal:
            total += weight * signs(strings, z)
        return total

    diagonal = [(from_ints([z], num_qubits), weight) for x, z, weight in terms if not x]
    start = from_ints([reference], num_qubits)
    found = acts_on(start)
    neighbours = start ^ mask_words[found]
    sources = np.repeat(start, len(masks), axis=0)
    for string in neighbours[np.argsort(energies(neighbours), kind="stable")[:_MAX_NEIGHBOURS]]:
        new = acts_on(string) & ~found
        sources[new] = string
        found |= new
    gaps = np.where(found, energies(sources ^ mask_words) - energies(sources), 0.0)
    return dict(zip(masks, gaps.tolist(), strict=True))


def signs(words: Determinants, other: Determinants) -> NDArray[np.float64]:
    """Return -1 where a row shares an odd number of bits with ``other``, and 1 elsewhere."""
    return 1.0 - 2.0 * (np.bitwise_count(np.bitwise_xor.reduce(words & other, axis=1)) & 1)
