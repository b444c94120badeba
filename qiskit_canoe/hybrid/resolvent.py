"""The classical set's response to a push, by conjugate gradients on many vectors at once."""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hybrid.blocks import ClassicalBlock

_MAX_ITERATIONS = 200


def _dots(left: NDArray, right: NDArray) -> NDArray[np.float64]:
    return np.einsum("ij,ij->j", left.conj(), right).real


def resolve(block: ClassicalBlock, energy: float, sources: NDArray, tolerance: float) -> NDArray:
    """Return ``(H_cc - energy)^-1 @ sources`` in the complement of the block's eigenvectors.

    Callers use the result as a trial vector, so one that is not converged costs accuracy but never
    gives an energy that is too low.
    """

    def confine(vectors: NDArray) -> NDArray:
        vectors = vectors if block.project is None else block.project(vectors)
        return vectors - block.vectors @ (block.vectors.conj().T @ vectors)

    # No direction in the complement lies below the last eigenvalue.
    gaps = np.maximum(block.diagonal, block.energies[-1]) - energy
    gaps = np.maximum(gaps, 0.05 * np.median(gaps) + np.finfo(float).tiny)[:, None]
    goal = tolerance**2 * _dots(sources, sources)
    residual = confine(sources)
    solution = np.zeros_like(residual)
    direction = np.zeros_like(residual)
    previous = np.ones(sources.shape[1])
    active = np.ones(sources.shape[1], dtype=bool)
    for _ in range(_MAX_ITERATIONS):
        active &= _dots(residual, residual) > goal
        if not active.any():
            break
        smoothed = confine(residual / gaps)
        current = _dots(residual, smoothed)
        direction = (smoothed + direction * (current / previous)) * active
        image = confine(block.matrix @ direction - energy * direction)
        curvature = _dots(direction, image)
        active &= curvature > 0
        step = np.where(active, current, 0.0) / np.where(active, curvature, 1.0)
        solution += direction * step
        residual = residual - image * step
        previous = np.where(active, current, 1.0)
    return solution
