"""Forecasts, from the classical solve, of the best probe, states and shots on a noisy device.

The model is this project's own. A histogram of ``N`` shots with contrast ``c`` gives a large
amplitude a relative variance of ``1 / (2 N c^2 b^2)``, where ``b`` is the probe's amplitude on its
determinant. Each determinant of the halo promises an energy, its *gain* in second-order
perturbation theory, and noise loses that share of it. Each state takes two histograms.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax

from qiskit_canoe.circuits.probes import ProductProbe
from qiskit_canoe.hamiltonians.determinants import to_bits
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.selected_ci.classical_set import ClassicalWork

LEAST_SHOTS = 10**5
"""The smallest default budget on a device. Larger ones are multiples of it."""

# Shots are spared once noise costs less than the larger of these: an eighth of chemical accuracy,
# in hartree, or this share of the energy that the halo promises. They are targets, and not fits.
_TOLERATED_ENERGY = 2e-4
_TOLERATED_SHARE = 0.01
# This keeps logarithms and quotients finite where a weight or a contrast is zero.
_TINY_WEIGHT = 1e-30
# Beside the halo's gains, which add up to 1, the probe serves two more weights. One is even over
# the halo, for determinants that first order underrates. The other is on the classical set, from
# which the contrast is read. Both are tuned. In the sensitivity benchmark, half or twice either one
# changes the error bar by under 20 %.
_EVEN_SHARE = 0.1
_CLASSICAL_SHARE = 0.1
# This keeps each occupation between 0.7 % and 99.3 %, so that every determinant stays in the probe.
_MOST_LOG_ODDS = 5.0
# The probe is fitted to this many determinants of the largest weight, which bounds the time of the
# fit.
_MOST_STRINGS = 20_000


def quietest_probe(work: ClassicalWork) -> ProductProbe:
    """Find the product probe whose shot noise costs the least energy.

    It minimises ``sum_s gain_s / b_s^2`` over the support. The logarithm of that sum is convex in
    the log odds of the qubits' occupations, so a local search finds the minimum.

    Args:
        work: The classical solve. Its halo must promise some gain.

    Returns:
        The probe.
    """
    gains = work.block.halo_gains.sum(axis=1)
    classical = _CLASSICAL_SHARE * np.abs(work.block.vectors[:, 0]) ** 2 + _TINY_WEIGHT
    shares = np.concatenate([classical, gains / gains.sum() + _EVEN_SHARE / len(gains)])
    rows = np.argsort(-shares, kind="stable")[:_MOST_STRINGS]
    bits = to_bits(work.support[rows], work.hamiltonian.num_qubits).astype(float)
    weights = np.log(shares[rows])

    def loss(odds: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        terms = weights - bits @ odds + np.logaddexp(0, odds).sum()
        return float(logsumexp(terms)), expit(odds) - softmax(terms) @ bits

    bounds = [(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)] * bits.shape[1]
    found = minimize(loss, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds)
    return ProductProbe(expit(found.x))


@dataclass(frozen=True, eq=False)
class Forecast:
    """What each state adds and what its noise costs, as shares of the energy that is promised.

    Attributes:
        promised: The second-order energy of the halo, as a positive number.
        shares: The share of that energy which each state is expected to recover without noise.
        losses: For each state, the number of shots at which noise would cost half of its share.
    """

    promised: float
    shares: NDArray[np.float64]
    losses: NDArray[np.float64]

    @classmethod
    def of(cls, experiment: Experiment, contrasts: Sequence[float]) -> Self:
        """Make the forecast for an experiment.

        Args:
            experiment: The experiment. Its halo must promise some gain.
            contrasts: The contrast, from 0 to 1, that each state's circuits are expected to keep.

        Returns:
            The forecast for the lowest root.
        """
        gains, probes = experiment.work.block.halo_gains[:, 0], experiment.probes
        seen = sum(probe.amplitudes_on(experiment.work.halo) ** 2 for probe in probes) / len(probes)
        promised = float(gains.sum())
        loss = np.sum(gains / np.maximum(seen, _TINY_WEIGHT)) / promised
        losses = loss / np.maximum(contrasts, _TINY_WEIGHT) ** 2
        return cls(promised, np.array(experiment.states.expected_shares), losses)

    def gain(self, count: int, shots: float) -> float:
        """Forecast what the first few states recover.

        Args:
            count: The number of states that are measured.
            shots: The total of shots, which those states share evenly.

        Returns:
            The share of the promised energy that they should recover.
        """
        return float(np.sum(self.shares[:count] * shots / (shots + count * self.losses[:count])))

    def num_states(self, shots: float) -> int:
        """Choose the number of states, given that each further one leaves the others fewer shots.

        Args:
            shots: The total of shots.

        Returns:
            The number with the largest :meth:`gain`.
        """
        gains = [self.gain(count, shots) for count in range(1, len(self.shares) + 1)]
        return 1 + int(np.argmax(gains))

    def shots(self, count: int, most: float, *, spare: bool) -> int:
        """Choose the total of shots.

        Args:
            count: The number of states that are measured.
            most: The most shots that may be spent.
            spare: Whether to stop at the shots that make the noise tolerable, or to spend all.

        Returns:
            A multiple of ``LEAST_SHOTS`` that does not exceed ``most``.
        """
        loss = count * np.average(self.losses[:count], weights=self.shares[:count] + _TINY_WEIGHT)
        needed = most
        if spare:
            needed = min(loss / max(_TOLERATED_SHARE, _TOLERATED_ENERGY / self.promised), most)
        return LEAST_SHOTS * min(math.ceil(needed / LEAST_SHOTS), int(most / LEAST_SHOTS))
