"""Matrix elements between determinants from integrals: the Slater-Condon rules.

Indices are spin orbitals. An excitation empties ``p < q`` and fills ``r < s``, and ``below[x]``
counts the electrons under ``x`` in the determinant that it acts on.

The rules are those of J. C. Slater, Phys. Rev. 34, 1293 (1929), and E. U. Condon, Phys. Rev. 36,
1121 (1930). With ``k`` and ``l`` running over the electrons, and up to the fermionic sign:

    diagonal: ``Σ_k h_kk + Σ_{k<l} <kl||kl>``
    single: ``h_rp + Σ_k <rk||pk>``
    double: ``<rs||pq>``
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.kernels.bits import ONE
from qiskit_canoe.hamiltonians.kernels.compiler import (
    highest_bit,
    inlined,
    kernel,
    lowest_bit,
    popcount,
)

NO_INTEGRAL = -1
"""In place of the position of an integral, it stands for a factor of 1."""


class Integrals(NamedTuple):
    """Integrals in the layout that the kernels read."""

    hopping: NDArray  # [p, r]: the one-body part
    screening: NDArray  # [p, r, k]: what an electron in k adds to the single p -> r
    repulsion: NDArray  # [block, r * n + p, s * n + q]: one block, or aa, ab and bb
    same_spin: NDArray  # [block, pair of p < q, pair of r < s]: <rs||pq>, for one spin or two
    negligible: float  # elements no larger than this are rounding


@inlined
def single_sign(p: int, r: int, below: NDArray) -> int:
    """Return the fermionic sign of ``p -> r``."""
    return 1 - 2 * ((below[p] + below[r] + (p < r)) & 1)


@inlined
def double_sign(p: int, q: int, r: int, s: int, below: NDArray) -> int:
    """Return the fermionic sign of ``p, q -> r, s``."""
    crossings = (
        below[np.uint64(p)] + below[np.uint64(q)] + below[np.uint64(r)] + below[np.uint64(s)] + 1
    )
    return 1 - 2 * ((crossings + (p < r) + (q < r) + (p < s) + (q < s)) & 1)


@inlined
def single_element(
    integrals: Integrals, p: int, r: int, occupied: NDArray, below: NDArray
) -> float:
    """Return the element of ``p -> r``, for two orbitals of one spin."""
    value = integrals.hopping[p, r]
    screening = integrals.screening[p, r]
    for electron in range(len(occupied)):
        value += screening[np.uint64(occupied[electron])]
    return single_sign(p, r, below) * value


@inlined
def same_spin_element(
    integrals: Integrals, ket: NDArray, bra: NDArray, occupied: NDArray, below: NDArray
) -> tuple[float, int]:
    """Return the element between two determinants that differ in one spin only, as two factors.

    The first is a number. The second is left for the caller to read, as its flat position in
    ``same_spin``, or is ``NO_INTEGRAL``.
    """
    p = q = r = s = emptied = filled = 0
    for word in range(len(ket)):
        lost, gained = ket[word] & ~bra[word], bra[word] & ~ket[word]
        p = p if emptied else 64 * word + lowest_bit(lost)
        r = r if filled else 64 * word + lowest_bit(gained)
        q = 64 * word + highest_bit(lost) if lost else q
        s = 64 * word + highest_bit(gained) if gained else s
        emptied += popcount(lost)
        filled += popcount(gained)
    if emptied != filled or emptied > 2 or emptied == 0:
        return 0.0, NO_INTEGRAL
    if emptied == 1:
        return single_element(integrals, q, s, occupied, below), NO_INTEGRAL
    sign = double_sign(p, q, r, s, below)
    size, pairs = len(below) // 2, integrals.same_spin.shape[1]
    block = 0
    if p >= size:
        block = len(integrals.same_spin) - 1
        p, q, r, s = p - size, q - size, r - size, s - size
    return float(sign), (block * pairs + (q * (q - 1) >> 1) + p) * pairs + (s * (s - 1) >> 1) + r


@kernel
def diagonal_elements(
    pair_energies: NDArray,
    filled_energy: float,
    determinants: NDArray,
    orbitals: NDArray,
    energies: NDArray,
) -> None:
    """Write the energy of each determinant, from the tables of ``integral_tables.pair_energies``.

    The sum runs over pairs of electrons, or over pairs of holes if those are fewer. ``orbitals`` is
    scratch space.
    """
    num_qubits = pair_energies.shape[1]
    for row in range(len(determinants)):
        ket = determinants[row]
        electrons = count = 0
        for word in range(len(ket)):
            electrons += popcount(ket[word])
        holes = 1 if 2 * electrons > num_qubits else 0
        for word in range(len(ket)):
            rest = ~ket[word] if holes else ket[word]
            while rest and 64 * word + lowest_bit(rest) < num_qubits:
                orbitals[count] = 64 * word + lowest_bit(rest)
                count += 1
                rest &= rest - ONE
        energy = holes * filled_energy
        for first in range(count):
            with_first = pair_energies[holes, orbitals[first]]
            part = 0.0
            for second in range(first + 1):
                part += with_first[orbitals[second]]
            energy += part
        energies[row] = energy
