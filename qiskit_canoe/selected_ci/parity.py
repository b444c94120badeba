"""The lowest states of a paired set, found among vectors of half the length where that is safe.

:mod:`qiskit_canoe.hamiltonians.spin_flip` explains paired sets and the parity of their states.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.davidson import Eigenpairs, davidson, fix_phases, state_below
from qiskit_canoe._utils.davidson_subspace import Projector
from qiskit_canoe.hamiltonians.operators import Projection
from qiskit_canoe.hamiltonians.spin_flip import ParityBasis

# A guess has a parity if its overlap with its spin-flipped image is at least this large in size.
# The value affects only the work, since the last solve searches the other parity too.
_CLEAR_PARITY = 0.9


def lowest_states(
    matrix: Any,
    diagonal: NDArray[np.float64],
    *,
    num_roots: int,
    guess: NDArray | None,
    tolerance: float,
    project: Projector | None,
    guard_root: bool,
    guard_parity: bool = False,
) -> Eigenpairs:
    """Find the lowest eigenpairs, within the parity of the guess if all its columns share one.

    The arguments and the result are those of :func:`~qiskit_canoe._utils.davidson.davidson`, and
    ``project`` must commute with the spin flip, as a projector onto a total spin does. With
    ``guard_root``, a second guard root is followed in the other parity. If that one falls below a
    root, the roots are found again among all vectors. ``guard_parity`` asks for that second guard
    root alone.
    """
    options: dict[str, Any] = {
        "num_roots": num_roots,
        "tolerance": tolerance,
        "guard_root": guard_root,
    }
    if guess is not None and guess.shape[1] == num_roots and (parity := _parity(matrix, guess)):
        found = _lowest_of_parity(matrix, parity, guess, project, options)
        if not (guard_root or guard_parity):
            return found
        block, basis = matrix.parity_block(-parity)
        within = _within(basis, project)
        ceiling = found.values[-1]
        lower = state_below(block, block.diagonal(), ceiling, tolerance=tolerance, project=within)
        if lower is None:
            return found
        guess = np.hstack([found.vectors, basis.to_sparse() @ lower])
    return davidson(matrix, diagonal, guess=guess, project=project, **options)


def _lowest_of_parity(
    matrix: Projection,
    parity: int,
    guess: NDArray,
    project: Projector | None,
    options: dict[str, Any],
) -> Eigenpairs:
    """Find the lowest eigenpairs of one parity, with vectors on the whole set."""
    block, basis = matrix.parity_block(parity)
    guess, within = basis.to_sparse().T @ guess, _within(basis, project)
    found = davidson(block, block.diagonal(), guess=guess, project=within, **options)
    del block, guess
    return replace(found, vectors=fix_phases(basis.to_sparse() @ found.vectors))


def _parity(matrix: Any, vectors: NDArray) -> int:
    """Return the parity that all the unit vectors share, or 0 if there is none."""
    if not isinstance(matrix, Projection) or matrix.partners is None:
        return 0
    overlaps = np.vecdot(vectors.T, vectors[matrix.partners].T).real
    return next((sign for sign in (1, -1) if (sign * overlaps > _CLEAR_PARITY).all()), 0)


def _within(basis: ParityBasis, project: Projector | None) -> Projector | None:
    """Return a projector as it acts on coefficients in the basis of one parity."""
    if project is None:
        return None
    sparse = basis.to_sparse()
    return lambda vectors: sparse.T @ project(sparse @ vectors)
