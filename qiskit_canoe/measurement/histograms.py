"""The counts of an experiment, looked up by the circuit that gave them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants, locate
from qiskit_canoe.measurement.tasks import LEAST_SHOTS_PER_CIRCUIT, Histogram, Record


class Histograms:
    """The histograms of an experiment, with the rounds of each circuit added up."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._rounds: dict[tuple, list[Histogram]] = defaultdict(list)
        for record in records:
            if isinstance(record, Histogram):
                task = record.task
                self._rounds[task.state, task.basis, task.probe].append(record)

    def rounds(self, state: int, basis: str, probe: int | None) -> tuple[list[Histogram], int]:
        """Find the histograms of one circuit.

        Args:
            state: The index of the quantum state.
            basis: The basis of the circuit, as in a ``HistogramTask``.
            probe: The index of the probe, or ``None`` if the circuit has none.

        Returns:
            The histogram of each round, and their total number of shots.

        Raises:
            InputError: The circuit has too few shots to estimate a variance.
        """
        found = self._rounds[state, basis, probe]
        shots = sum(histogram.shots for histogram in found)
        if shots < LEAST_SHOTS_PER_CIRCUIT:
            raise InputError(f"State {state} has no {basis} histogram yet. Finish measuring first.")
        return found, shots

    def frequencies(
        self, strings: Determinants, state: int, basis: str, probe: int | None
    ) -> tuple[NDArray[np.float64], int]:
        """Return how often one circuit gave some bitstrings, as shares of its shots.

        Args:
            strings: The bitstrings to look up.
            state: The index of the quantum state.
            basis: The basis of the circuit, as in a ``HistogramTask``.
            probe: The index of the probe, or ``None`` if the circuit has none.

        Returns:
            The frequencies, with a row for each bitstring and a column for each ancilla outcome,
            and the number of shots behind them.

        Raises:
            InputError: The circuit has too few shots to estimate a variance.
        """
        found, shots = self.rounds(state, basis, probe)
        counts = np.zeros((len(strings), 2))
        for histogram in found:
            if np.array_equal(histogram.outcomes, strings):
                counts += histogram.counts
            else:
                rows = locate(histogram.outcomes, strings)
                counts[rows >= 0] += histogram.counts[rows[rows >= 0]]
        return counts / shots, shots
