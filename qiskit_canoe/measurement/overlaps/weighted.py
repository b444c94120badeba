"""One probe over the whole support, which favours the determinants that are expected to matter.

This choice of probe is the project's own. By the variance in ``protocol.py``, the squared errors of
a state's amplitudes ``a_s`` add up to a constant plus ``sum_s |a_s|^2 / (N b_s^2)``. For a
normalised probe that sum is least when ``b_s^2`` is proportional to ``|a_s|``. The amplitudes are
not known beforehand, so a classical guess ``g_s`` at their sizes stands in for them::

    b_s^2 = (1 - e) g_s / sum(g) + e / (number of determinants)

The even share ``e`` keeps every determinant measurable, even where the guess is zero.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.probes import Probe, SparseProbe
from qiskit_canoe.measurement.overlaps.protocol import OverlapProtocol
from qiskit_canoe.selected_ci.classical_set import ClassicalWork
from qiskit_canoe.settings import Settings

# The share of the probe's weight that is spread evenly, for determinants that first-order
# perturbation theory underrates or misses. It is tuned. In the sensitivity benchmark, half or twice
# this share widens the error bar by less than a factor of two.
_EVEN_SHARE = 0.3


def importance(guess: NDArray[np.float64]) -> NDArray[np.float64]:
    """Share the weight of a probe between determinants.

    Args:
        guess: The expected size of each determinant's amplitude. They must not all be zero.

    Returns:
        The squared amplitudes ``b_s^2`` of the probe, which are positive and add up to 1.
    """
    return (1 - _EVEN_SHARE) * guess / guess.sum() + _EVEN_SHARE / len(guess)


class WeightedOverlaps(OverlapProtocol):
    """Takes the fewest shots, at the price of a circuit that grows with the support."""

    def probes(
        self, settings: Settings, work: ClassicalWork, guess: NDArray[np.float64]
    ) -> tuple[Probe, ...]:
        return (SparseProbe(work.support, np.sqrt(importance(guess))),)
