"""The time step, the number of states and the Trotter step, from the classical data.

To first order, evolving for a time ``t`` gives halo determinant ``s`` the fraction
``1 - exp(-i gap_s t)`` of its ground-state amplitude. The states are useful if some mix of them
brings that fraction near 1 for every determinant that matters.

This model, and the rules that rest on it, are our own.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.solvers.blocks import ClassicalBlock

# The halo is summarised by this many gaps, so that the rules cost the same for any halo.
_QUANTILES = 256
# A circuit's depth grows with its Trotter steps, so the default stops here.
_MOST_TROTTER_STEPS = 16
# The model is asked about these numbers of states. With the spare ones, the default is 4 to 14.
_STATE_COUNTS = range(2, 13)
# Smaller gaps, in hartree, count as this one. Separated atoms have gaps of 1e-10, which hold no
# energy worth having, and whose time step could never be simulated.
_LEAST_GAP = 5e-3

# The constants below are tuned, and benchmarks/sensitivity/circuits.py varies each. No value tried
# there moves the error of H4 or water by more than 0.4 mHa. Those problems do not reach the limits
# on a high gap or on the reference's angle.

# The phase, in radians, that one time step gives the geometric mean of the gaps. A shorter step
# makes the states nearly parallel, which magnifies shot noise. With no noise, a fifth of this step
# often needs fewer states.
_TYPICAL_PHASE = 2.4
# The most phase that one step may give a high gap, and the quantile that counts as high. At 2 pi an
# excitation has come full circle, and is in none of the states.
_HIGH_PHASE = 4.2
_HIGH_QUANTILE = 0.9
# The penalty on the states' squared coefficients. It stands for shot noise, which forbids large
# coefficients.
_RIDGE = 0.01
# The states may miss this energy, in hartree: an eighth of chemical accuracy. As a share of the
# halo's energy it is kept between two bounds, so that a large halo does not ask for states without
# end, and a small one is still resolved.
_TOLERATED_ENERGY = 2e-4
_LEAST_TOLERATED_SHARE = 0.02
_MOST_TOLERATED_SHARE = 0.1
# The first-order model leaves out how determinants mix, so it asks for too few states. This is
# a precaution: the benchmark's problems do as well without, since rehearsals add states there.
_SPARE_STATES = 2
# The most, in radians, by which one Trotter step may turn the reference into its excitations.
# Damping corrects a step to first order only, which holds while this angle is small.
_MOST_REFERENCE_ANGLE = 0.5


@dataclass(frozen=True)
class HaloSpectrum:
    """The halo's excitation energies, weighted by what each adds to the energy.

    Attributes:
        gaps: The excitation energies, of which each stands for an equal share of ``gain``.
        gain: The size of the whole halo's second-order energy, for an average root.
        coupling: The norm of H's off-diagonal part on the reference.
    """

    gaps: NDArray[np.float64]
    gain: float
    coupling: float

    @classmethod
    def of(cls, block: ClassicalBlock) -> "HaloSpectrum":
        """Summarise a block's halo.

        Args:
            block: The classical solve, with its halo.

        Returns:
            The spectrum. A halo that adds no energy has one gap of 1 hartree.
        """
        gains = block.halo_gains.ravel()
        if not gains.any():
            return cls(np.ones(1), 0.0, 0.0)
        # The two-level splitting, which stays finite where a determinant is degenerate with the
        # root.
        gaps = np.hypot(block.halo_diagonal[:, None] - block.energies, 2 * np.abs(block.residuals))
        levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        gaps = np.quantile(gaps.ravel(), levels, weights=gains, method="inverted_cdf")
        gaps = np.maximum(gaps, _LEAST_GAP)
        first = np.eye(len(block), 1)
        within = block.matrix @ first - block.diagonal[0] * first
        coupling = np.hypot(np.linalg.norm(within), np.linalg.norm(block.coupling.H @ first))
        return cls(gaps, float(gains.sum()) / len(block.energies), float(coupling))

    @property
    def _tolerated_share(self) -> float:
        """The share of the gain that the states may miss."""
        share = _TOLERATED_ENERGY / (self.gain or 1.0)
        return max(_LEAST_TOLERATED_SHARE, min(_MOST_TOLERATED_SHARE, share))

    def time_step(self) -> float:
        """Return a step that gives a typical excitation a large phase, and few a whole cycle.

        Returns:
            The step, in inverse hartree.
        """
        typical, high = np.exp(np.log(self.gaps).mean()), np.quantile(self.gaps, _HIGH_QUANTILE)
        return float(min(_TYPICAL_PHASE / typical, _HIGH_PHASE / high))

    def missed_share(self, times: NDArray[np.floating]) -> float:
        """Return the share of the gain that states at these times would miss.

        Args:
            times: The evolution times, in inverse hartree.

        Returns:
            The mean of ``|1 - sum_k c_k (1 - exp(-i gap t_k))|^2`` over the gaps, for the
            coefficients ``c`` of a ridge fit.
        """
        fractions = 1 - np.exp(-1j * np.outer(self.gaps, times))
        gram = fractions.conj().T @ fractions / len(self.gaps) + _RIDGE * np.eye(len(times))
        mix = np.linalg.solve(gram, fractions.conj().mean(axis=0))
        return float(np.mean(np.abs(1 - fractions @ mix) ** 2))

    def num_states(self, time_step: float) -> int:
        """Return how many states to take for each start.

        Args:
            time_step: The time between neighbouring states.

        Returns:
            The fewest that miss a tolerable share of the gain, plus some spare ones.
        """
        for count in _STATE_COUNTS:
            if self.missed_share(time_step * np.arange(1, count + 1)) <= self._tolerated_share:
                break
        return count + _SPARE_STATES

    def turns_little(self, step: float) -> bool:
        """Tell whether a Trotter step of some length is short enough for damping to correct it."""
        return step * self.coupling <= _MOST_REFERENCE_ANGLE

    def trotter_steps(self, time_step: float, *, damped: bool) -> int:
        """Return the fewest steps that distort the halo's amplitudes by a tolerable share.

        Args:
            time_step: The time that the steps must cover.
            damped: Whether the formula cancels that distortion itself. Two steps are then enough,
                provided that each turns the reference only a little.

        Returns:
            The number of steps, which is at most 16.
        """
        for steps in range(1, _MOST_TROTTER_STEPS):
            step = time_step / steps
            # A second-order step scales an amplitude by x / sin(x), with x half its phase.
            distortion = np.abs(1 / np.sinc(self.gaps * step / (2 * np.pi)) - 1)
            error = np.mean(np.minimum(distortion, 1) ** 2)
            accurate = error <= self._tolerated_share or (damped and steps > 1)
            if accurate and self.turns_little(step):
                return steps
        return _MOST_TROTTER_STEPS
