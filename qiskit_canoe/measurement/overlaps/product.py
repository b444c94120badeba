"""A product state as the probe, which costs one controlled rotation for each qubit.

This choice of probe is the project's own. If qubit ``q`` is occupied with probability ``n_q``, the
probe's amplitude on the bitstring with bits ``s_q`` is given by::

    b_s^2 = prod_q n_q^s_q (1 - n_q)^(1 - s_q)

The estimator is that of ``protocol.py``. Among product states, the one whose distribution is
closest in relative entropy to weights ``w_s`` has their mean occupations,
``n_q = sum_s w_s s_q / sum_s w_s``. The weights are those of the weighted probe, with more on the
halo.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.probes import Probe, ProductProbe
from qiskit_canoe.hamiltonians.determinants import to_bits
from qiskit_canoe.measurement.overlaps.protocol import OverlapProtocol
from qiskit_canoe.measurement.overlaps.weighted import importance
from qiskit_canoe.measurement.sizing import quietest_probe
from qiskit_canoe.selected_ci.classical_set import ClassicalWork
from qiskit_canoe.settings import Settings

# Every qubit's occupation stays this far from 0 and 1, divided by the number of qubits, so that no
# bitstring has a vanishing amplitude in the probe. It is tuned. On the problems of the sensitivity
# benchmark, half or twice this value changes nothing.
_LEAST_FLIPS = 0.1


class ProductOverlaps(OverlapProtocol):
    """Suits devices. It takes more shots, since part of the probe lies outside the support."""

    stays_in_sector = False
    has_shortest_circuits = True

    def probes(
        self, settings: Settings, work: ClassicalWork, guess: NDArray[np.float64]
    ) -> tuple[Probe, ...]:
        """Return the product state that has the mean occupations of the important bitstrings."""
        num_classical, num_qubits = len(work.block), work.hamiltonian.num_qubits
        shares = importance(guess)
        # The halo gets a second unit of weight, since the energy to be gained lies there.
        shares[num_classical:] += importance(guess[num_classical:] + np.finfo(float).tiny)
        bits = to_bits(work.support, num_qubits)
        occupations = np.array([shares[column].sum() for column in bits.T]) / shares.sum()
        least = _LEAST_FLIPS / num_qubits
        return (ProductProbe(np.clip(occupations, least, 1 - least)),)

    def probes_for_halo(
        self, settings: Settings, work: ClassicalWork, guess: NDArray[np.float64]
    ) -> tuple[Probe, ...]:
        """Return the product state whose shot noise is expected to cost the least energy."""
        return (quietest_probe(work),)
