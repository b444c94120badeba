"""A device that draws from the circuits' exact distributions, inside a selected space."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.progress import Progress, silent
from qiskit_canoe.circuits.probes import SparseProbe
from qiskit_canoe.execution.backends.emulated_space import EmulatedStates
from qiskit_canoe.hamiltonians.determinants import Determinants, locate
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.hadamard.cost import OVERLAP_COST
from qiskit_canoe.measurement.overlaps.shadow import shadow_distribution, shadow_outcomes
from qiskit_canoe.measurement.tasks import (
    HadamardEstimate,
    HadamardTask,
    Histogram,
    HistogramTask,
    Record,
    Task,
)


class EmulatedDevice:
    """Answers tasks about prepared states, at a cost that does not grow with the shots.

    Args:
        states: The quantum states.
        seed: Makes the draws repeatable. With None, they differ every time.
    """

    def __init__(self, states: EmulatedStates, seed: int | None) -> None:
        self.states = states
        self._entropy = np.random.SeedSequence(seed).entropy

    def run_tasks(
        self, experiment: Experiment, tasks: Sequence[Task], progress: Progress = silent
    ) -> list[Record]:
        """Draw what a noiseless device would measure.

        Args:
            experiment: The experiment that the tasks belong to.
            tasks: The histograms and Hadamard tests of one round. Each round has random numbers of
                its own.
            progress: Is called after each task. By default nothing is reported.

        Returns:
            One record for each task, in order.
        """
        first_round = min((task.round for task in tasks), default=0)
        rng = np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=[first_round]))
        views: dict[int | None, tuple[Determinants, NDArray[np.float64]]] = {
            None: (experiment.support, np.zeros(len(experiment.support)))
        }
        for index, probe in enumerate(experiment.probes):
            strings = probe.determinants if isinstance(probe, SparseProbe) else experiment.support
            views[index] = (strings, probe.amplitudes_on(strings))
        rows = {key: locate(self.states.hamiltonian.space, view[0]) for key, view in views.items()}

        records: list[Record] = []
        for task in tasks:
            if isinstance(task, HadamardTask):
                records.append(self._hadamard(experiment, task, rng))
            elif task.basis == "shadow":
                records.append(self._shadow(task, rng))
            else:
                amplitudes = self.states.vectors[rows[task.probe], task.state]
                records.append(_histogram(task, *views[task.probe], amplitudes, rng))
            progress("measuring", len(records), len(tasks))
        return records

    def _hadamard(
        self, experiment: Experiment, task: HadamardTask, rng: np.random.Generator
    ) -> HadamardEstimate:
        """Return the exact value plus Gaussian noise of the size that the test's shots leave."""
        exact = float(getattr(self.states.blocks[task.operator][task.bra, task.ket], task.part))
        if task.precision == 0:
            return HadamardEstimate(task, exact, 0.0, 0)
        if task.operator == "H":
            # A budget fixes the shots before the states are known, as it does on a device.
            cost = self.states.cost(experiment.tests)
            planned = experiment.test_cost if experiment.budget.test_shots else cost
            shots = planned.shots_for(task.precision)
            error = cost.error(planned.split(shots))
        else:
            shots = OVERLAP_COST.shots_for(task.precision)
            error = np.sqrt(max(1 - exact**2, 1 / shots) / shots)
        return HadamardEstimate(task, float(rng.normal(exact, error)), float(error), shots)

    def _shadow(self, task: HistogramTask, rng: np.random.Generator) -> Histogram:
        """Measure the sum of the state and the all-zero bitstring in random Pauli bases."""
        hamiltonian = self.states.hamiltonian
        statevector = np.zeros(2**hamiltonian.num_qubits, dtype=complex)
        statevector[hamiltonian.space[:, 0]] = self.states.vectors[:, task.state]
        statevector[0] = 1
        probabilities = shadow_distribution(statevector, hamiltonian.num_qubits)
        counts = rng.multinomial(task.shots, probabilities / probabilities.sum())
        seen = np.flatnonzero(counts)
        outcomes = shadow_outcomes(seen, hamiltonian.num_qubits)
        return Histogram(task, outcomes, np.column_stack([counts[seen], 0 * seen]), task.shots)


def _histogram(
    task: HistogramTask,
    strings: Determinants,
    probe: NDArray[np.float64],
    amplitudes: NDArray[np.complex128],
    rng: np.random.Generator,
) -> Histogram:
    """Draw the counts of a state alone, or of its interference with a probe.

    With the amplitudes ``a`` of the state and ``p`` of the probe, a determinant and the ancilla's 0
    or 1 have the probability ``|a + p|^2 / 4`` or ``|a - p|^2 / 4`` in the X basis. In the Y basis,
    ``-i p`` takes the place of ``p``.
    """
    if task.basis == "Z":
        table = np.column_stack([np.abs(amplitudes) ** 2, np.zeros(len(strings))])
    else:
        turned = probe * (1 if task.basis == "X" else -1j)
        table = np.abs(np.column_stack([amplitudes + turned, amplitudes - turned])) ** 2 / 4
    # The last bin stands for every determinant outside the support.
    probabilities = np.append(table, max(1 - table.sum(), 0))
    counts = rng.multinomial(task.shots, probabilities / probabilities.sum())
    return Histogram(task, strings, counts[:-1].reshape(-1, 2), task.shots)
