"""Restoring the symmetry between the spins to a selected state that has broken it.

A set that is grown from opposed local spins holds one of their two directions, ``c``, and lacks the
spin-flipped image ``P c``. The state then mixes total spins, and that part of its error falls only
slowly with the size of the set. The sum ``c ± P c`` holds either the even or the odd total spins
alone. :mod:`qiskit_canoe.hamiltonians.spin_flip` explains partners, paired sets and parity.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.determinants import Determinants, locate
from qiskit_canoe.hamiltonians.spin_flip import SpinFlip


def flip_overlaps(flip: SpinFlip, determinants: Determinants, vectors: NDArray) -> NDArray:
    """Return ``<c|P|c>`` for each state: ±1 if it has a parity, and near 0 if it has none."""
    partners = locate(determinants, flip(determinants))
    held = partners >= 0
    overlaps = np.vecdot(vectors[held].T, vectors[partners[held]].T).real
    return overlaps / np.linalg.norm(vectors, axis=0) ** 2


def symmetrised(
    flip: SpinFlip, determinants: Determinants, vectors: NDArray
) -> tuple[Determinants, NDArray]:
    """Add the missing partners to a set, and project each state onto its larger parity."""
    parities = np.where(flip_overlaps(flip, determinants, vectors) < 0, -1, 1)
    flipped = flip(determinants)
    paired = np.concatenate([determinants, flipped[locate(determinants, flipped) < 0]])
    vectors = np.pad(vectors, ((0, len(paired) - len(vectors)), (0, 0)))
    vectors = vectors + parities * vectors[locate(paired, flip(paired))]
    return paired, vectors / np.linalg.norm(vectors, axis=0)


def in_other_parity(flip: SpinFlip, determinants: Determinants, vector: NDArray) -> NDArray:
    """Turn ``c ± P c`` into an estimate of ``c ∓ P c``, which is not normalised.

    The state is multiplied by its staggered spin, which the flip negates. That is measured along
    the local spins of the heaviest determinant that has any.
    """
    flipped = flip(determinants)
    has_spins = (determinants != flipped).any(axis=1)
    leader = np.where(has_spins, np.abs(vector[:, 0]), -1).argmax()
    along, against = (
        np.bitwise_count(determinants & each[leader]).sum(axis=1, dtype=int)
        for each in (determinants, flipped)
    )
    return (along - against)[:, None] * vector
