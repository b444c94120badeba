"""Probes: states with known, real amplitudes that a quantum state interferes with."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.determinants import Determinants, locate, to_bits


@dataclass(frozen=True, eq=False)
class SparseProbe:
    """The normalised state ``sum_s amplitudes[s] |determinants[s]>``."""

    determinants: Determinants
    amplitudes: NDArray[np.float64]

    def amplitudes_on(self, determinants: Determinants) -> NDArray[np.float64]:
        """Return the amplitude of each determinant.

        Args:
            determinants: Any bitstrings of the probe's qubits.

        Returns:
            One real amplitude for each, which is 0 for a bitstring that the probe lacks.
        """
        if determinants is self.determinants:
            return self.amplitudes
        rows = locate(self.determinants, determinants)
        return np.where(rows >= 0, self.amplitudes[rows], 0.0)


@dataclass(frozen=True, eq=False)
class ProductProbe:
    """The product state in which qubit ``q`` reads 1 with probability ``occupations[q]``."""

    occupations: NDArray[np.float64]

    def amplitudes_on(self, determinants: Determinants) -> NDArray[np.float64]:
        """Return the amplitude of each determinant.

        Args:
            determinants: Any bitstrings of the probe's qubits.

        Returns:
            One real amplitude for each, which is 0 for a bitstring that the probe lacks.
        """
        probabilities = np.ones(len(determinants))
        bits = to_bits(determinants, len(self.occupations))
        for column, occupation in zip(bits.T, self.occupations, strict=True):
            probabilities *= np.where(column, occupation, 1 - occupation)
        return np.sqrt(probabilities)


Probe = SparseProbe | ProductProbe
