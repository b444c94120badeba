"""Total spin on sets of determinants whose alpha and beta electrons share their orbitals.

Everything follows from ``S^2 = S- S+ + Sz (Sz + 1)``, and ``S+`` is one sparse matrix.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import comb

from qiskit_canoe._utils.memory import require_memory
from qiskit_canoe.hamiltonians.determinants import (
    Determinants,
    distinct,
    from_bits,
    locate,
    to_bits,
)
from qiskit_canoe.hamiltonians.kernels.table import DeterminantTable


def spin_occupations(occupations: Determinants, num_orbitals: int) -> NDArray[np.bool_]:
    """Unpack the alpha and the beta occupations.

    Args:
        occupations: Packed occupations, with the alpha orbitals first.
        num_orbitals: The number of spatial orbitals.

    Returns:
        Flags of shape ``(2, count, num_orbitals)``, with alpha first.
    """
    return to_bits(occupations, 2 * num_orbitals).reshape(-1, 2, num_orbitals).swapaxes(0, 1)


def electron_counts(occupations: Determinants, num_orbitals: int) -> NDArray[np.int64]:
    """Count the electrons of each spin.

    Args:
        occupations: Packed occupations, with the alpha orbitals first.
        num_orbitals: The number of spatial orbitals.

    Returns:
        The alpha and the beta count of each determinant, of shape ``(count, 2)``.
    """
    return spin_occupations(occupations, num_orbitals).sum(axis=2).T


def count_states(num_orbitals: int, electrons: tuple[int, int], spin: float | None = None) -> int:
    """Count the states of some electrons in some orbitals.

    Args:
        num_orbitals: The number of spatial orbitals.
        electrons: The alpha and the beta count.
        spin: The total spin ``S``. By default the states of every total spin are counted.

    Returns:
        The dimension of that space.
    """
    if spin is None:
        return math.prod(math.comb(num_orbitals, count) for count in electrons)
    # The states of spin S are as many as those with Sz = S, less those with Sz = S + 1.
    fewer = round(sum(electrons) / 2 - spin)
    more = sum(electrons) - fewer
    higher = count_states(num_orbitals, (more + 1, fewer - 1)) if fewer > 0 else 0
    return count_states(num_orbitals, (more, fewer)) - higher


def arrangements(places: int, filled: int) -> NDArray[np.bool_]:
    """Return every row of ``places`` flags of which ``filled`` are set."""
    chosen = np.array(list(itertools.combinations(range(places), filled)), dtype=np.intp)
    rows = np.zeros((len(chosen), places), dtype=bool)
    np.put_along_axis(rows, chosen, True, axis=1)
    return rows


def spin_completed(occupations: Determinants, num_orbitals: int) -> Determinants:
    """Complete a set of determinants so that it can hold states of pure total spin.

    Args:
        occupations: Packed occupations, with the alpha orbitals first.
        num_orbitals: The number of spatial orbitals.

    Returns:
        The given determinants, followed by every other way to arrange the spins of their open
        shells. ``S^2`` does not lead out of this set.

    Raises:
        ResourceError: If the completed set would not fit in memory.
    """
    alpha, beta = spin_occupations(occupations, num_orbitals)
    num_up, num_open = (alpha & ~beta).sum(axis=1), (alpha ^ beta).sum(axis=1)
    parts = [occupations]
    for places, filled in sorted(set(zip(num_open.tolist(), num_up.tolist(), strict=True))):
        if filled in (0, places):
            continue
        kind = (num_open == places) & (num_up == filled)
        patterns = distinct(from_bits(np.hstack([alpha & beta, alpha ^ beta])[kind]))
        double, single = spin_occupations(patterns, num_orbitals)
        count = len(patterns) * math.comb(places, filled)
        purpose = f"Completing the spin of {places} open shells, with {count:,} determinants,"
        require_memory(8.0 * count * num_orbitals, purpose, "Leave the total spin out")
        raised = arrangements(places, filled)[:, np.maximum(single.cumsum(axis=1) - 1, 0)]
        both = np.concatenate([double | (single & raised), double | (single & ~raised)], axis=2)
        parts.append(from_bits(both.reshape(count, -1)))
    return distinct(np.concatenate(parts))


def spin_groups(occupations: Determinants, num_orbitals: int) -> tuple[NDArray, NDArray]:
    """Group the determinants that differ only in how the spins of their open shells are arranged.

    Args:
        occupations: Packed occupations, with the alpha orbitals first.
        num_orbitals: The number of spatial orbitals.

    Returns:
        For each determinant, a label that its group shares, and the size that
        :func:`spin_completed` would give that group.
    """
    alpha, beta = spin_occupations(occupations, num_orbitals)
    shells = from_bits(np.hstack([alpha & beta, alpha ^ beta]))
    sizes = comb((alpha ^ beta).sum(axis=1), (alpha & ~beta).sum(axis=1)).round()
    return locate(shells, shells), sizes


def raising_operator(occupations: Determinants, num_orbitals: int) -> csr_array:
    """Build the spin raising operator ``S+``, up to an overall sign.

    Args:
        occupations: Packed occupations, all with the same electron counts.
        num_orbitals: The number of spatial orbitals.

    Returns:
        A matrix with a column for each given determinant, and a row for each that ``S+`` reaches.
    """
    alpha, beta = spin_occupations(occupations, num_orbitals)
    sources, orbitals = np.nonzero(beta & ~alpha)
    passed = np.logical_xor.accumulate(alpha ^ beta, axis=1)[sources, orbitals]
    flips = from_bits(np.tile(np.eye(num_orbitals), 2))
    reached = DeterminantTable(occupations[:0])
    targets = reached.add(occupations[sources] ^ flips[orbitals])
    return csr_array(
        (1.0 - 2.0 * passed, (targets, sources)), shape=(len(reached), len(occupations))
    )


def spin_projector(
    occupations: Determinants, num_orbitals: int, spin: float
) -> Callable[[NDArray], NDArray]:
    """Build the projector onto one total spin ``S``.

    It is the product of ``(S^2 - K (K + 1)) / (S (S + 1) - K (K + 1))`` over every other total spin
    ``K``: P.-O. Löwdin, Phys. Rev. 97, 1509 (1955).

    Args:
        occupations: A set with one pair of electron counts, as :func:`spin_completed` returns it.
        num_orbitals: The number of spatial orbitals.
        spin: The total spin to keep.

    Returns:
        A function that projects vectors over the set. It gives zeros if the set has no such state.
    """
    alpha, beta = spin_occupations(occupations, num_orbitals)
    projection = (int(alpha[0].sum()) - int(beta[0].sum())) / 2
    highest = (alpha ^ beta).sum(axis=1).max() / 2
    raising = raising_operator(occupations, num_orbitals)
    lowering = raising.T.tocsr()
    # From the top down, so that no factor magnifies what another has yet to remove.
    others = [each for each in np.arange(highest, abs(projection) - 0.5, -1) if each != spin]

    def project(vectors: NDArray) -> NDArray:
        for other in others:
            level = projection * (projection + 1) - other * (other + 1)
            vectors = lowering @ (raising @ vectors) + level * vectors
            vectors /= spin * (spin + 1) - other * (other + 1)
        return vectors if spin <= highest else np.zeros_like(vectors)

    return project
