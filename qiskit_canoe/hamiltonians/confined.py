"""A Hamiltonian that ends at the edge of a selected space."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from qiskit_canoe.hamiltonians.determinants import Determinants, locate
from qiskit_canoe.hamiltonians.protocol import Hamiltonian


@dataclass(frozen=True, eq=False)
class ConfinedHamiltonian:
    """``P H P`` for the projector ``P`` onto ``space``, whose matrix is already built."""

    whole: Hamiltonian
    space: Determinants
    matrix: LinearOperator

    @property
    def num_qubits(self) -> int:
        return self.whole.num_qubits

    @property
    def dtype(self) -> np.dtype:
        return self.whole.dtype

    def diagonal(self, determinants: Determinants) -> NDArray[np.float64]:
        return self.whole.diagonal(determinants)

    def project(self, determinants: Determinants) -> LinearOperator:
        if self._is_small(determinants):
            return self.whole.project(determinants)
        return self._window(determinants, determinants)

    def couple(self, rows: Determinants, columns: Determinants) -> LinearOperator:
        if self._is_small(rows) or self._is_small(columns):
            return self.whole.couple(rows, columns)
        return self._window(rows, columns)

    def connected(
        self, determinants: Determinants, weights: NDArray[np.float64], threshold: float
    ) -> Determinants:
        if threshold > 0:
            found = self.whole.connected(determinants, weights, threshold)
            return found[locate(self.space, found) >= 0]
        # Random factors keep the contributions to one string from cancelling.
        factors = np.random.default_rng(0).uniform(1, 2, len(weights))
        outside, pushed = next(self.scatter(determinants, factors * (weights > 0)))
        return outside[pushed != 0]

    def scatter(
        self, determinants: Determinants, vectors: NDArray, threshold: float = 0.0
    ) -> Iterator[tuple[Determinants, NDArray]]:
        outside = self.outside(determinants)
        yield outside, self._window(outside, determinants) @ vectors

    def outside(self, determinants: Determinants) -> Determinants:
        """Return the rest of the space."""
        return self.space[locate(determinants, self.space) < 0]

    def _is_small(self, determinants: Determinants) -> bool:
        """Whether a matrix of its own is worth the memory."""
        return 4 * len(determinants) < len(self.space)

    def _window(self, rows: Determinants, columns: Determinants) -> LinearOperator:
        into, out_of = locate(self.space, columns), locate(self.space, rows)

        forward = partial(_through, self.matrix, into, out_of)
        backward = partial(_through, self.matrix, out_of, into)
        return LinearOperator(
            (len(rows), len(columns)),
            matvec=forward,
            matmat=forward,
            rmatvec=backward,
            rmatmat=backward,
            dtype=self.dtype,
        )


def _through(
    matrix: LinearOperator, sources: NDArray, targets: NDArray, vectors: NDArray
) -> NDArray:
    """Return ``matrix[targets, sources] @ vectors``."""
    padded = np.zeros((matrix.shape[1], *vectors.shape[1:]), dtype=vectors.dtype)
    padded[sources] = vectors
    return (matrix @ padded)[targets]


def unconfined(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Return the Hamiltonian on the whole space."""
    return hamiltonian.whole if isinstance(hamiltonian, ConfinedHamiltonian) else hamiltonian
