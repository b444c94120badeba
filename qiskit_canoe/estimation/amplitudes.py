"""From histograms to amplitudes, with their noise."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.errors import InputError
from qiskit_canoe.estimation.experiment import Experiment, Measurements
from qiskit_canoe.estimation.shadows import shadow_amplitudes
from qiskit_canoe.estimation.tasks import Histogram, Record
from qiskit_canoe.hamiltonians.determinants import Determinants, locate
from qiskit_canoe.hybrid.blocks import Amplitudes


class _Histograms:
    """The histograms of an experiment, with the rounds of each circuit added up."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._rounds: dict[tuple, list[Histogram]] = defaultdict(list)
        for record in records:
            if isinstance(record, Histogram):
                task = record.task
                self._rounds[task.state, task.basis, task.probe].append(record)

    def rounds(self, state: int, basis: str, probe: int | None) -> tuple[list[Histogram], int]:
        """Return one circuit's histograms and their shots."""
        found = self._rounds[state, basis, probe]
        shots = sum(histogram.shots for histogram in found)
        if shots < 2:
            raise InputError(f"State {state} has no {basis} histogram yet. Finish measuring first.")
        return found, shots

    def frequencies(
        self, strings: Determinants, state: int, basis: str, probe: int | None
    ) -> tuple[NDArray[np.float64], int]:
        """Return the frequencies of the strings, by ancilla outcome, and the shots behind them."""
        found, shots = self.rounds(state, basis, probe)
        counts = np.zeros((len(strings), 2))
        for histogram in found:
            if np.array_equal(histogram.outcomes, strings):
                counts += histogram.counts
            else:
                rows = locate(histogram.outcomes, strings)
                counts[rows >= 0] += histogram.counts[rows[rows >= 0]]
        return counts / shots, shots


def _joint(
    histograms: _Histograms, strings: Determinants, probe: NDArray, state: int, index: int
) -> tuple[NDArray, NDArray, complex]:
    """Estimate from the difference between the two ancilla outcomes."""
    parts = []
    for basis, sign in (("X", 1), ("Y", -1)):
        frequencies, shots = histograms.frequencies(strings, state, basis, index)
        difference = frequencies[:, 0] - frequencies[:, 1]
        variance = (frequencies.sum(axis=1) - difference**2) / (shots - 1)
        parts.append((sign * difference / probe, variance / probe**2, 0.5 / shots))
    real, imag = parts
    return real[0] + 1j * imag[0], real[1] + 1j * imag[1], complex(real[2], imag[2])


def _as_paper(
    histograms: _Histograms, strings: Determinants, probe: NDArray, state: int, index: int
) -> tuple[NDArray, NDArray, complex]:
    """Estimate from one ancilla outcome and the state's own histogram."""
    alone, alone_shots = histograms.frequencies(strings, state, "Z", None)
    background = (alone[:, 0] + probe**2) / 2
    background_variance = alone[:, 0] * (1 - alone[:, 0]) / (4 * (alone_shots - 1))
    parts = []
    # |a + ib|^2 / 4, which the paper's estimator expects, is outcome 1 of the Y circuit.
    for basis, outcome in (("X", 0), ("Y", 1)):
        frequencies, shots = histograms.frequencies(strings, state, basis, index)
        joint = frequencies[:, outcome]
        variance = 4 * joint * (1 - joint) / (shots - 1) + background_variance
        parts.append(((2 * joint - background) / probe, variance / probe**2, 1 / shots))
    real, imag = parts
    return real[0] + 1j * imag[0], real[1] + 1j * imag[1], complex(real[2], imag[2])


def estimate_amplitudes(experiment: Experiment, records: Sequence[Record]) -> Amplitudes:
    """Return every quantum state's amplitudes on the support."""
    histograms, support = _Histograms(records), experiment.support
    count = len(experiment.states)
    values = np.zeros((len(support), count), dtype=complex)
    variances, floors = np.zeros_like(values), np.zeros(count, dtype=complex)
    if experiment.overlaps == "shadow":
        for state in range(count):
            found, shots = histograms.rounds(state, "shadow", None)
            means, spreads = shadow_amplitudes(
                np.concatenate([histogram.outcomes for histogram in found]),
                np.concatenate([histogram.counts[:, 0] for histogram in found]),
                shots,
                experiment.problem.num_qubits,
            )
            values[:, state], variances[:, state] = means[support[:, 0]], spreads[support[:, 0]]
            floors[state] = (1 + 1j) / shots
        return Amplitudes(values, variances, floors)

    estimator = _as_paper if experiment.overlaps == "uniform" else _joint
    for index, probe in enumerate(experiment.probes):
        sizes = probe.amplitudes_on(support)
        rows = np.flatnonzero(sizes)
        strings, sizes = support[rows], sizes[rows]
        for state in range(count):
            estimate = estimator(histograms, strings, sizes, state, index)
            values[rows, state], variances[rows, state], floors[state] = estimate
    return Amplitudes(values, variances, floors)


def amplitudes_of(experiment: Experiment, measurements: Measurements) -> Amplitudes:
    """Return the estimated amplitudes, or in the noiseless limit the exact ones."""
    if measurements.exact_amplitudes is None:
        return estimate_amplitudes(experiment, measurements.records)
    values = measurements.exact_amplitudes[:, : len(experiment.states)]
    return Amplitudes(values, np.broadcast_to(0j, values.shape), np.zeros(values.shape[1], complex))
