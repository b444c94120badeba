"""The hybrid state, as far as it is known."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.problem import Problem


@dataclass(frozen=True, eq=False)
class Wavefunction:
    """The hybrid state on the classical set and its halo.

    Attributes:
        determinants: The classical set, then the halo.
        amplitudes: Normalised, with the shot noise of the halo in them.
        variances: The mean square noise of each amplitude.
    """

    problem: Problem
    determinants: Determinants
    amplitudes: NDArray
    variances: NDArray[np.float64]

    def expectation_value(self, operator: Any) -> complex:
        """Return the mean of a qubit operator, which need not be Hermitian."""
        kept = 1 - self.variances.sum()
        value = 0j
        for unit, part in (
            (1, operator + operator.adjoint()),
            (-1j, 1j * (operator - operator.adjoint())),
        ):
            observable = PauliHamiltonian(part / 2)
            raw = np.vdot(self.amplitudes, observable.project(self.determinants) @ self.amplitudes)
            value += (
                unit * (raw.real - observable.diagonal(self.determinants) @ self.variances) / kept
            )
        return value.real if value.imag == 0 else value

    def to_statevector(self) -> NDArray[np.complex128]:
        """Return all ``2^n`` amplitudes."""
        dense = np.zeros(2**self.problem.num_qubits, dtype=complex)
        dense[self.determinants[:, 0]] = self.amplitudes
        return dense
