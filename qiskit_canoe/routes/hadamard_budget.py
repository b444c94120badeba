"""One budget of shots, shared between the histograms and each Hadamard test.

A measurement that moves the energy by ``slope * spread / sqrt(shots)`` gets shots in proportion
to ``slope * spread``, which makes the sum of the variances least.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.errors import InputError
from qiskit_canoe.estimation.allocation import least_shots
from qiskit_canoe.estimation.experiment import Budget, Experiment
from qiskit_canoe.estimation.hadamard_cost import OVERLAP_COST, HadamardCost
from qiskit_canoe.estimation.tasks import HadamardTask

_EVEN_SHARE = 0.3  # keeps every element measured, since the final state may lean on it
_HISTOGRAM_SHARE = 0.1


def distance(experiment: Experiment) -> float:
    """Return how far the roots lie from the reference's energy: an overlap's weight in them."""
    block = experiment.work.block
    energies = block.energies - block.halo_gains.sum(axis=0)
    return float(np.abs(energies - experiment.problem.reference_energy).max())


def split_budget(experiment: Experiment, tasks: Sequence[HadamardTask]) -> Budget:
    """Split ``total_shots`` between the histograms and these tests."""
    total = int(experiment.budget.shots)
    for_tests = sum(_cost(experiment, task).least_shots + 1 for task in tasks)
    for_histograms = least_shots(experiment)
    if total < for_tests + for_histograms:
        raise InputError(
            f"A total of {total:,} shots is too few for the histograms and {len(tasks)} Hadamard "
            f"tests. Give at least {for_tests + for_histograms:,} (about 1e7 for a useful answer), "
            "or use fewer quantum states or the quantum block 'amplitudes'."
        )
    shots = min(max(int(total * _HISTOGRAM_SHARE), for_histograms), total - for_tests)
    least = -(-for_tests * shots // (total - shots))
    return Budget(shots, test_shots=total - shots, least_shots=least)


def paid_tests(
    experiment: Experiment, tasks: Sequence[HadamardTask], shots: int, mix: NDArray | None
) -> list[HadamardTask]:
    """Return the tests with the precisions that these shots buy. ``mix`` steers them."""
    costs = [_cost(experiment, task) for task in tasks]
    spreads = np.array([cost.spread for cost in costs])
    weights = spreads * slopes_of(experiment, tasks, None)
    weights /= weights.sum()
    if mix is not None and (steered := spreads * slopes_of(experiment, tasks, mix)).any():
        weights = _EVEN_SHARE * weights + (1 - _EVEN_SHARE) * steered / steered.sum()
    spare = shots - sum(cost.least_shots + 1 for cost in costs)
    return [
        replace(task, precision=float(spread / math.sqrt(1 + int(spare * weight))))
        for task, spread, weight in zip(tasks, spreads, weights, strict=True)
    ]


def slopes_of(
    experiment: Experiment, tasks: Sequence[HadamardTask], mix: NDArray | None
) -> NDArray[np.float64]:
    """Return the energy's derivative by each measured number, for these coefficients of the states.

    With none, return its typical size for coefficients of size 1.
    """
    count, toeplitz = len(experiment.states), bool(experiment.states.time_step)
    # An overlap also sets the norm, so it matters even at the reference's own energy.
    by_overlap = max(distance(experiment), 0.05 * experiment.test_cost.spread)
    slopes = []
    for task in tasks:
        places = np.arange(count - task.ket if task.operator == "S" and toeplitz else 1)
        if mix is None:
            slope = math.sqrt(len(places) * (1 if task.bra == task.ket else 2))
        else:
            product = np.vdot(mix[task.bra + places], mix[task.ket + places])
            slope = abs(getattr(product, task.part)) * (1 if task.bra == task.ket else 2)
        slopes.append(slope * (by_overlap if task.operator == "S" else 1.0))
    return np.array(slopes)


def _cost(experiment: Experiment, task: HadamardTask) -> HadamardCost:
    return OVERLAP_COST if task.operator == "S" else experiment.test_cost
