"""The shots that a Hadamard test takes when its operator is measured in groups.

If group ``g`` has the spread ``σ_g`` and gets ``N_g`` shots, their sum has the variance
``sum_g σ_g^2 / N_g``. That is least with ``N_g`` in proportion to ``σ_g``, and a standard error
``ε`` then takes ``(sum_g σ_g / ε)^2`` shots.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qiskit_canoe.circuits.blocks import Blocks
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.measurement.tasks import LEAST_SHOTS_PER_CIRCUIT

# Spreads are estimated on this many determinants of the largest weight, and a sample of the others,
# which bounds the time of planning.
_LEADING = 32
_DRAWN = 64
# This share of the shots is spread evenly, for groups whose spread the estimate underrates. It is
# tuned. In the sensitivity benchmark, half or twice this share moves the error bar by under 10 %.
_EVEN_SHARE = 0.02
# A precision that was derived from a whole number of shots must give that number back.
_SHOT_ROUNDING = 1e-3


class Grouping(Protocol):
    """``H - E_ref`` as a sum of operators, each of which is read in one basis."""

    def __len__(self) -> int:
        """Return the number of groups."""

    def operators(self) -> list[SparsePauliOp]:
        """Return the groups' operators.

        Returns:
            One operator for each group, on the system qubits alone. It is to be read after
            :meth:`in_basis`, and its terms commute qubit by qubit.
        """

    def in_basis(self, blocks: Blocks, group: int) -> Blocks:
        """Add the change of basis that comes before a group is read.

        Args:
            blocks: The test's circuit.
            group: The index of the group.

        Returns:
            The circuit with that change, if the group needs one.
        """

    def spreads(
        self, determinants: Determinants, probabilities: NDArray, energy: float | None = None
    ) -> NDArray[np.float64]:
        """Estimate each group's standard deviation in one shot of a Hadamard test.

        Args:
            determinants: A typical sample of the quantum states.
            probabilities: Their weights, which need not be normalised.
            energy: The states' mean energy above ``E_ref``. By default it is not known.

        Returns:
            The root mean square of each group's operator on those determinants.
        """


def typical_strings(strings: Determinants, weights: NDArray) -> tuple[Determinants, NDArray]:
    """Choose a few determinants whose weighted averages are close to those of a whole distribution.

    Args:
        strings: All the determinants.
        weights: The weight of each.

    Returns:
        The leading determinants and a systematic sample of the others, and their weights. The total
        weight is unchanged, and no random number is drawn.
    """
    order = np.argsort(-weights, kind="stable")
    rows, tail = order[:_LEADING], np.cumsum(weights[order[_LEADING:]])
    if not (len(tail) and tail[-1] > 0):
        return strings[rows], weights[rows]
    # The rare determinants have the largest energies, so an even sample stands for them.
    marks = (np.arange(_DRAWN) + 0.5) * tail[-1] / _DRAWN
    drawn, times = np.unique(np.searchsorted(tail, marks), return_counts=True)
    sample = np.concatenate([weights[rows], times * tail[-1] / _DRAWN])
    return strings[np.concatenate([rows, order[_LEADING + drawn]])], sample


@dataclass(frozen=True, eq=False)
class HadamardCost:
    """The relation between the shots and the standard error of one real number.

    Attributes:
        spreads: Each group's standard deviation in one shot. Groups get shots in that proportion.
    """

    spreads: NDArray[np.float64]

    @property
    def least_shots(self) -> int:
        """The shots that one real number takes at any precision."""
        return LEAST_SHOTS_PER_CIRCUIT * len(self.spreads)

    @cached_property
    def spread(self) -> float:
        """The standard error of one real number, times the root of its shots."""
        return float(np.sqrt(np.sum(self.spreads**2 / self._shares)))

    def shots_for(self, precision: float) -> int:
        """Price one real number.

        Args:
            precision: The standard error that is wanted, which is positive.

        Returns:
            The shots that it takes, over all groups.
        """
        return self.least_shots + math.ceil((self.spread / precision) ** 2 - _SHOT_ROUNDING)

    def split(self, shots: int) -> NDArray[np.float64]:
        """Share the shots of one real number between the groups.

        Args:
            shots: The total, which is at least :attr:`least_shots`.

        Returns:
            Each group's shots, not yet rounded.
        """
        return LEAST_SHOTS_PER_CIRCUIT + (shots - self.least_shots) * self._shares

    def error(self, split: NDArray[np.float64]) -> float:
        """Predict the standard error of one real number.

        Args:
            split: The shots of each group.

        Returns:
            The standard error of the sum over the groups.
        """
        return float(np.sqrt(np.sum(self.spreads**2 / split)))

    @cached_property
    def _shares(self) -> NDArray[np.float64]:
        shares = self.spreads / (self.spreads.sum() or 1) + _EVEN_SHARE / max(len(self.spreads), 1)
        return shares / shares.sum()


OVERLAP_COST = HadamardCost(np.ones(1))
"""An overlap reads the ancilla alone."""
