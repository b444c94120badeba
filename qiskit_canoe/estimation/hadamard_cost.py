"""The shots that a Hadamard test of H takes when its Pauli terms are measured in groups."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.estimation.pauli_groups import hadamard_groups
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.problem import Problem

_LEADING = 64
_DRAWN = 128

_groups = lru_cache(maxsize=1)(hadamard_groups)


@dataclass(frozen=True, eq=False)
class HadamardCost:
    """The standard deviation of one shot, for each group. Groups get shots in that proportion."""

    spreads: NDArray[np.float64]

    @classmethod
    def of(
        cls,
        problem: Problem,
        determinants: Determinants,
        probabilities: NDArray[np.float64],
    ) -> "HadamardCost":
        """Return the cost for states that show these determinants with these probabilities."""
        order = np.argsort(-probabilities, kind="stable")
        rows, weights = order[:_LEADING], probabilities[order[:_LEADING]]
        tail = np.cumsum(probabilities[order[_LEADING:]])
        if len(tail) and tail[-1] > 0:
            # The rare strings have the largest energies, so an even sample stands for them.
            marks = (np.arange(_DRAWN) + 0.5) * tail[-1] / _DRAWN
            drawn, times = np.unique(np.searchsorted(tail, marks), return_counts=True)
            rows = np.concatenate([rows, order[_LEADING + drawn]])
            weights = np.concatenate([weights, times * tail[-1] / _DRAWN])
        groups = _groups(problem.hamiltonian, problem.reference_energy)
        return cls(groups.spreads(determinants[rows], weights))

    def of_element(self, precision: float) -> tuple[int, float]:
        """Return the shots for one real number, and the standard error that they give."""
        shots = np.maximum(np.ceil(self.spreads * self.spreads.sum() / precision**2), 1)
        return int(shots.sum()), float(np.sqrt(np.sum(self.spreads**2 / shots)))

    def precision_for(self, shots: float) -> float:
        """Return the standard error that this many shots buy for one real number."""
        return float(self.spreads.sum() / np.sqrt(shots))
