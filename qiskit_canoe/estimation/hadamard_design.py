"""How the Hadamard tests of an experiment are taken."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.core.arrays import Arrays
from qiskit_canoe.estimation.hadamard_cost import HadamardCost
from qiskit_canoe.estimation.pauli_groups import PauliGroups, hadamard_groups
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.problem import Problem

_pauli_groups = lru_cache(maxsize=1)(hadamard_groups)


@dataclass(frozen=True, eq=False)
class HadamardDesign:
    """The groups in which H is read. The defaults are the tests of release 0.1.0.

    Attributes:
        spreads: What each group's standard deviation in one shot is expected to be.
    """

    spreads: NDArray[np.float64] | None = None

    @classmethod
    def of(cls, problem: Problem, support: Determinants, guess: NDArray[np.float64]) -> Self:
        """Return the design for states that resemble a guess at the ground state."""
        # Averaged over time, an evolved state has twice the ground state's excited weight.
        weights = guess**2 * np.where(guess < guess.max(), 2, 1)
        return cls(cls().cost(problem, support, weights).spreads)

    def groups(self, problem: Problem) -> PauliGroups:
        """Return the groups of ``H - E_ref``."""
        return _pauli_groups(problem.hamiltonian, problem.reference_energy)

    def cost(self, problem: Problem, strings: Determinants, weights: NDArray) -> HadamardCost:
        """Return what a test of H costs on states that show these strings with these weights."""
        return HadamardCost.of(self.groups(problem), strings, weights)

    def pack(self) -> Arrays:
        """Return the design as plain arrays."""
        return {} if self.spreads is None else {"spreads": self.spreads}

    @classmethod
    def unpack(cls, arrays: Arrays) -> Self:
        """Undo :meth:`pack`."""
        return cls(arrays.get("spreads"))
