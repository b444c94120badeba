"""The quantum block from Hadamard tests."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.core.doubts import warn
from qiskit_canoe.estimation.allocation import shares
from qiskit_canoe.estimation.experiment import Budget, Experiment, Measurements
from qiskit_canoe.estimation.hadamard_cost import HadamardCost
from qiskit_canoe.estimation.tasks import HadamardTask, Histogram
from qiskit_canoe.hybrid.blocks import HybridBasis
from qiskit_canoe.routes.amplitudes import AmplitudesRoute
from qiskit_canoe.routes.exact import ExactRoute

_HADAMARD_SHOTS_PER_HISTOGRAM_SHOT = 29  # the two then add about equally to the error bar


class HadamardRoute(ExactRoute):
    """Measures each element on an Estimator, to a precision that the budget pays for."""

    runs_on_circuits = uses_estimator = True

    def budget(self, experiment: Experiment, precision: float | None) -> Budget:
        shots, guess, block = experiment.budget.shots, experiment.guess, experiment.work.block
        elements = sum(task.operator == "H" for task in self.elements(experiment))
        if not elements or shots in (0, math.inf):
            return experiment.budget
        if precision is None:
            # Averaged over time, an evolved state has twice the ground state's excited weight.
            weights = guess**2 * np.where(guess < guess.max(), 2, 1)
            cost = HadamardCost.of(experiment.problem, experiment.support, weights)
            precision = cost.precision_for(_HADAMARD_SHOTS_PER_HISTOGRAM_SHOT * shots / elements)
        # An overlap's error reaches the energy multiplied by its distance from the reference's.
        energy = block.energies[0] - block.halo_gains[:, 0].sum()
        distance = abs(energy - experiment.problem.reference_energy)
        return Budget(shots, precision, precision / max(1.0, 3 * float(distance)))

    def tasks(
        self, experiment: Experiment, budget: Budget, mix: NDArray | None, round: int
    ) -> list[HadamardTask]:
        tasks = self.elements(experiment)
        slopes = np.zeros(len(tasks))
        if mix is not None:
            for index, task in enumerate(tasks):
                slope = np.conj(mix[task.bra]) * mix[task.ket] * (1 if task.bra == task.ket else 2)
                slopes[index] = abs(getattr(slope, task.part)) * (task.operator == "H")
        in_h = np.array([task.operator == "H" for task in tasks], dtype=bool)
        precisions = np.full(len(tasks), budget.overlap_precision)
        precisions[in_h] = budget.precision / np.sqrt(shares(slopes[in_h]))
        return [
            replace(task, precision=float(precision), round=round)
            for task, precision in zip(tasks, precisions, strict=True)
        ]

    def basis(self, experiment: Experiment, measurements: Measurements) -> HybridBasis:
        if not _may_leak(experiment, measurements):
            return super().basis(experiment, measurements)
        warn(
            "A quantum state may leak out of the symmetry sector, so the Hadamard tests were set "
            "aside and the quantum block comes from the amplitudes inside the sector."
        )
        return AmplitudesRoute().basis(experiment, measurements)


def _may_leak(experiment: Experiment, measurements: Measurements) -> bool:
    """Whether a given circuit may have weight outside the sector, which a Hadamard test sees."""
    if experiment.states.keeps_sector or not measurements.from_circuits:
        return False
    sector = experiment.problem.sector()
    # Only a sparse probe stays in the sector itself, so that a stray shot must be the state's.
    if not sector.exact or experiment.overlaps in ("product", "shadow"):
        return True
    histograms = (each for each in measurements.records if isinstance(each, Histogram))
    return not all(sector.contains(histogram.outcomes).all() for histogram in histograms)
