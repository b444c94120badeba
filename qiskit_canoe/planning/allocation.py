"""The tasks of an experiment, and how shots are shared between them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.errors import InputError
from qiskit_canoe.measurement.estimates import has_toeplitz_overlaps
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.tasks import HadamardTask, HistogramTask, Task

_LEAST_SHOTS_A_STATE = 32
_LEAST_SHOTS_A_HISTOGRAM = 2  # a variance needs two
_EVEN_SHARE = 0.3  # keeps every element measured, since a later round may lean on it


@dataclass(frozen=True)
class Budget:
    """What a run may spend.

    Attributes:
        shots: The total over all histograms, or ``inf``.
        precision: The standard error of a Hadamard-test element of H; 0 if it is exact.
        overlap_precision: The same for an overlap.
    """

    shots: float
    precision: float = 0.0
    overlap_precision: float = 0.0

    def share(self, shots: int) -> "Budget":
        """Return the part of the budget that goes with this many histogram shots."""
        scale = np.sqrt(self.shots / shots)
        return Budget(shots, float(self.precision * scale), float(self.overlap_precision * scale))


def histogram_tasks(experiment: Experiment) -> list[HistogramTask]:
    """Return one task, with no shots yet, for each histogram circuit."""
    tasks = []
    for state in range(len(experiment.states)):
        if experiment.overlaps == "shadow":
            tasks.append(HistogramTask(state, "shadow", None, 0))
        if experiment.overlaps == "uniform":
            tasks.append(HistogramTask(state, "Z", None, 0))
        for probe in range(len(experiment.probes)):
            tasks += [HistogramTask(state, "X", probe, 0), HistogramTask(state, "Y", probe, 0)]
    return tasks


def hadamard_tasks(experiment: Experiment) -> list[HadamardTask]:
    """Return one task, with no precision yet, for each independent number of the quantum block."""
    if experiment.quantum_block == "amplitudes":
        return []
    tasks, toeplitz = [], has_toeplitz_overlaps(experiment)
    for ket in range(len(experiment.states)):
        tasks.append(HadamardTask(ket, ket, "H", "real", 0.0))
        for bra in range(ket):
            for part in ("real", "imag"):
                tasks.append(HadamardTask(bra, ket, "H", part, 0.0))
                if bra == 0 or not toeplitz:
                    tasks.append(HadamardTask(bra, ket, "S", part, 0.0))
    return tasks


def least_shots(experiment: Experiment) -> int:
    """Return the fewest shots that one round can take."""
    histograms = len(histogram_tasks(experiment))
    return max(_LEAST_SHOTS_A_STATE * len(experiment.states), _LEAST_SHOTS_A_HISTOGRAM * histograms)


def _shares(slopes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return weights of mean 1. Variance is least with shots in proportion to the slopes."""
    if not slopes.any():
        return np.ones(len(slopes))
    return _EVEN_SHARE + (1 - _EVEN_SHARE) * slopes / slopes.mean()


def _share_histograms(
    experiment: Experiment, shots: int, mix: NDArray | None, round: int
) -> list[HistogramTask]:
    tasks, count = histogram_tasks(experiment), len(experiment.states)
    slopes = np.zeros(len(tasks))
    if mix is not None and experiment.overlaps != "uniform":
        # Where real and imaginary parts are states of their own, Y histograms give the latter.
        offset = len(mix) - count
        slopes = np.abs([mix[task.state + offset * (task.basis == "Y")] for task in tasks])
    spare = shots - _LEAST_SHOTS_A_HISTOGRAM * len(tasks)
    edges = [int(spare * edge) for edge in np.cumsum(_shares(slopes))[:-1] / len(tasks)]
    return [
        replace(task, shots=_LEAST_SHOTS_A_HISTOGRAM + end - start, round=round)
        for task, start, end in zip(tasks, [0, *edges], [*edges, spare], strict=True)
    ]


def _share_hadamards(
    experiment: Experiment, budget: Budget, mix: NDArray | None, round: int
) -> list[HadamardTask]:
    tasks = hadamard_tasks(experiment)
    slopes = np.zeros(len(tasks))
    if mix is not None:
        for index, task in enumerate(tasks):
            slope = np.conj(mix[task.bra]) * mix[task.ket] * (1 if task.bra == task.ket else 2)
            slopes[index] = abs(getattr(slope, task.part)) * (task.operator == "H")
    in_h = np.array([task.operator == "H" for task in tasks], dtype=bool)
    precisions = np.full(len(tasks), budget.overlap_precision)
    precisions[in_h] = budget.precision / np.sqrt(_shares(slopes[in_h]))
    return [
        replace(task, precision=float(precision), round=round)
        for task, precision in zip(tasks, precisions, strict=True)
    ]


def allocate(
    experiment: Experiment, budget: Budget, *, round: int = 0, mix: NDArray | None = None
) -> list[Task]:
    """Return the tasks of one round. ``mix``, the states' coefficients so far, steers the shots."""
    if len(experiment.states) == 0:
        return []
    least = least_shots(experiment)
    if budget.shots < least:
        raise InputError(
            f"{budget.shots} shots are too few for {len(histogram_tasks(experiment))} histograms. "
            f"Give at least {least} shots (about 1e6 for a useful answer), or use fewer quantum "
            "states."
        )
    tasks: list[Task] = [*_share_histograms(experiment, int(budget.shots), mix, round)]
    if experiment.quantum_block == "hadamard" or round == 0:
        tasks += _share_hadamards(experiment, budget, mix, round)
    return tasks
