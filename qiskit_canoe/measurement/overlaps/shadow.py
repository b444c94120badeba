"""Local-Pauli classical shadows, the paper's baseline: their distribution and their estimator.

The method is from H.-Y. Huang, R. Kueng and J. Preskill, "Predicting many properties of a quantum
system from very few measurements", Nat. Phys. 16, 1050 (2020). Each shot reads each qubit in a
random Pauli basis. If qubit ``q`` is found in the eigenstate ``e_q``, the *snapshot*::

    rho' = tensor product over q of (3 |e_q><e_q| - 1)

has the measured state ``rho`` as its mean. As in the CANOE paper's section "Practical
implementation of classical shadow", that state is ``(|state> + |0...0>) / sqrt(2)``. Provided that
``|state>`` has no part on the all-zero bitstring, its amplitude on any other bitstring ``s`` is::

    a_s = 2 <s|rho|0...0> = 2 mean over shots of prod_q <s_q|(3 |e_q><e_q| - 1)|0>

The plain mean is used, and not the median of means, since the solver needs unbiased amplitudes. The
variance grows exponentially with the number of qubits.

A qubit has six outcomes, numbered ``2 * basis + result`` with the bases in the order Z, X, Y.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.probes import Probe
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.hamiltonians.determinants import Determinants, from_bits, to_bits
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.histograms import Histograms
from qiskit_canoe.measurement.overlaps.protocol import OverlapProtocol
from qiskit_canoe.measurement.tasks import HistogramTask
from qiskit_canoe.selected_ci.classical_set import ClassicalWork
from qiskit_canoe.settings import Settings
from qiskit_canoe.solvers.blocks import Amplitudes

# The widest shadow. Its estimator holds 6^n frequencies, 1.7 million at 8 qubits.
_MAX_QUBITS = 8
_HALF = np.sqrt(0.5)
_EIGENSTATES = np.array(
    [[1, 0], [0, 1], [_HALF, _HALF], [_HALF, -_HALF], [_HALF, 1j * _HALF], [_HALF, -1j * _HALF]]
)
# <s|(3|b><b| - 1)|0> for each bit s and eigenstate b
_SNAPSHOTS = 3 * _EIGENSTATES.T * _EIGENSTATES[:, 0].conj() - np.array([[1], [0]])


def _on_each_qubit(matrix: NDArray, vector: NDArray, num_qubits: int) -> NDArray:
    """Apply the ``num_qubits``-fold tensor power of a matrix to a vector, one factor at a time."""
    for _ in range(num_qubits):
        vector = (vector.reshape(matrix.shape[1], -1).T @ matrix.T).ravel()
    return vector


def shadow_distribution(statevector: NDArray, num_qubits: int) -> NDArray[np.float64]:
    """Compute the exact distribution of one shot of a classical shadow.

    Args:
        statevector: The ``2^n`` amplitudes of the state that is measured.
        num_qubits: The number of qubits, ``n``.

    Returns:
        The probability of each of the ``6^n`` outcomes. An outcome's index has one digit in base 6
        for each qubit, with qubit 0 as the last.
    """
    overlaps = _on_each_qubit(_EIGENSTATES.conj(), statevector, num_qubits)
    return np.abs(overlaps) ** 2 / 3**num_qubits


def shadow_outcomes(indices: NDArray[np.int64], num_qubits: int) -> Determinants:
    """Convert outcome numbers to the bitstrings that a shadow's histogram holds.

    Args:
        indices: Indices into the result of :func:`shadow_distribution`.
        num_qubits: The number of qubits.

    Returns:
        One bitstring for each index, in the layout that ``Histogram.outcomes`` describes.
    """
    digits = indices[:, None] // 6 ** np.arange(num_qubits) % 6
    return from_bits(np.hstack([digits % 2, digits >= 2, digits >= 4]))


def shadow_amplitudes(
    outcomes: Determinants, counts: NDArray, shots: int, num_qubits: int
) -> tuple[NDArray, NDArray]:
    """Estimate all amplitudes of a state from a shadow of its sum with the all-zero bitstring.

    Args:
        outcomes: The outcomes that were seen, as a histogram holds them. They may repeat.
        counts: How often each was seen.
        shots: The number of shots, which is at least 2.
        num_qubits: The number of qubits, ``n``.

    Returns:
        The ``2^n`` amplitudes and their variances. The real and imaginary parts of a variance
        belong to those parts of the amplitude. The entries for the all-zero bitstring are not
        meaningful.
    """
    result, rotated, in_y = np.split(to_bits(outcomes, 3 * num_qubits).astype(np.int8), 3, axis=1)
    indices = (result + 2 * (rotated + in_y)) @ 6 ** np.arange(num_qubits)
    frequencies = np.bincount(indices, weights=counts, minlength=6**num_qubits) / shots
    # The state's element <s|rho|0...0> is half the amplitude.
    mean = 2 * _on_each_qubit(_SNAPSHOTS, frequencies, num_qubits)
    size = 4 * _on_each_qubit(np.abs(_SNAPSHOTS) ** 2, frequencies, num_qubits)
    square = 4 * _on_each_qubit(_SNAPSHOTS**2, frequencies, num_qubits).real
    # (Re z)^2 and (Im z)^2 are (|z|^2 + Re z^2) / 2 and (|z|^2 - Re z^2) / 2.
    real = (size + square) / 2 - mean.real**2
    imag = (size - square) / 2 - mean.imag**2
    return mean, (real + 1j * imag) / (shots - 1)


class ShadowOverlaps(OverlapProtocol):
    """Measures the state's superposition with the all-zero bitstring in random local bases."""

    uses_probes = False
    stays_in_sector = False
    independent_parts = False

    def check(self, problem: Problem) -> None:
        """Refuse too many qubits, and a reference that is itself the all-zero bitstring."""
        if problem.num_qubits > _MAX_QUBITS:
            raise ResourceError(
                f"Classical shadows are limited to {_MAX_QUBITS} qubits, as their cost grows "
                f"as 3^n, and this problem has {problem.num_qubits}. Use the weighted overlaps."
            )
        if not problem.reference.any():
            raise InputError(
                "Classical shadows interfere each state with the all-zero bitstring, which is "
                "the reference here. Use the weighted overlaps."
            )

    def probes(
        self, settings: Settings, work: ClassicalWork, guess: NDArray[np.float64]
    ) -> tuple[Probe, ...]:
        return ()

    def tasks(self, state: int, num_probes: int) -> list[HistogramTask]:
        return [HistogramTask(state, "shadow", None, 0)]

    def estimate(self, experiment: Experiment, histograms: Histograms) -> Amplitudes:
        rows = experiment.support[:, 0]  # with so few qubits, a bitstring's one word is its index
        count = len(experiment.states)
        values = np.zeros((len(rows), count), dtype=complex)
        variances, floors = np.zeros_like(values), np.zeros(count, dtype=complex)
        for state in range(count):
            found, shots = histograms.rounds(state, "shadow", None)
            means, noise = shadow_amplitudes(
                np.concatenate([histogram.outcomes for histogram in found]),
                np.concatenate([histogram.counts[:, 0] for histogram in found]),
                shots,
                experiment.problem.num_qubits,
            )
            values[:, state], variances[:, state] = means[rows], noise[rows]
            floors[state] = (1 + 1j) / shots
        return Amplitudes(values, variances, floors)
