"""Spending a budget: all at once, or in rounds that each learn from the last."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from numpy.typing import NDArray

from qiskit_canoe.core.doubts import collected
from qiskit_canoe.errors import InputError
from qiskit_canoe.estimation.allocation import histogram_tasks, least_shots, share_histograms
from qiskit_canoe.estimation.experiment import Budget, Experiment, Measurements
from qiskit_canoe.estimation.tasks import Record, Task
from qiskit_canoe.hybrid.blocks import Root
from qiskit_canoe.routes.protocol import route_of
from qiskit_canoe.solving.roots import solve

RunTasks = Callable[[Sequence[Task]], list[Record]]
"""Returns one record a task, in order, or none if nothing more can be afforded."""

_FIRST_SHOTS_A_STATE = 5000
_LEAST_GROWTH, _MOST_GROWTH = 2.0, 4.0
_PILOT_SHARE = 0.3


def _least(experiment: Experiment) -> int:
    return max(least_shots(experiment), experiment.budget.least_shots)


def allocate(
    experiment: Experiment, budget: Budget, *, round: int = 0, mix: NDArray | None = None
) -> list[Task]:
    """Return the tasks of one round. ``mix``, the states' coefficients so far, steers the shots."""
    if len(experiment.states) == 0:
        return []
    least = _least(experiment)
    if budget.shots < least:
        raise InputError(
            f"{budget.shots} shots are too few for {len(histogram_tasks(experiment))} histograms. "
            f"Give at least {least} shots (about 1e6 for a useful answer), or use fewer quantum "
            "states."
        )
    histograms = share_histograms(experiment, int(budget.shots), mix, round)
    return [*histograms, *route_of(experiment.settings).tasks(experiment, budget, mix, round)]


def _first_shots(experiment: Experiment, *, pilot: bool) -> int:
    total = int(experiment.budget.shots)
    least = _least(experiment)
    if experiment.settings.target_error:
        first = max(_FIRST_SHOTS_A_STATE * len(experiment.states), least)
    else:
        first = int(_PILOT_SHARE * total) if pilot or experiment.budget.pilot else total
    return first if least <= first <= total - least else total


def _error(roots: list[Root]) -> float:
    """Return the largest error bar. There is none before the quantum states are used."""
    return max((root.std_error for root in roots if root.is_hybrid), default=math.inf)


def _has_settled(earlier: list[Root], roots: list[Root], target: float) -> bool:
    """Whether more shots now shrink the bar, and lower the energy by less than the target.

    With too few shots the solver hardly uses the quantum states, and the bar is small for that
    reason alone.
    """
    if not _error(roots) < _error(earlier) < math.inf:
        return False
    fall = max(old.energy - new.energy for old, new in zip(earlier, roots, strict=True))
    return fall <= target


def measure_in_rounds(
    experiment: Experiment, run_tasks: RunTasks, *, pilot: bool = False, from_circuits: bool = True
) -> list[Record]:
    """Measure until the target error is met or the budget is spent.

    With ``pilot``, a first round finds out which elements the energy leans on, and the rest of the
    budget goes to those.
    """
    total = int(experiment.budget.shots)
    if len(experiment.states) == 0:
        return []
    target, least = experiment.settings.target_error, _least(experiment)
    spent, round = _first_shots(experiment, pilot=pilot), 1
    records = run_tasks(
        allocate(experiment, experiment.budget.share(spent) if spent else experiment.budget)
    )
    # The paper's solvers have no error bar to steer by.
    steering = replace(experiment, settings=replace(experiment.settings, solver="noise-aware"))
    earlier: list[Root] = []
    while spent < total:
        with collected():  # the last solve repeats whatever still holds
            roots = solve(steering, Measurements("", records, from_circuits=from_circuits)).roots
        shots = total - spent
        if target:
            error = _error(roots)
            if error <= target and _has_settled(earlier, roots, target):
                break
            earlier = roots
            growth = min(max(1.2 * (error / target) ** 2, _LEAST_GROWTH), _MOST_GROWTH)
            wanted = max(int(spent * (growth - 1)), least)
            shots = wanted if wanted <= shots - least else shots
        mix = roots[0].quantum if len(roots) == 1 else None
        tasks = allocate(experiment, experiment.budget.share(shots), round=round, mix=mix)
        if not (more := run_tasks(tasks)):
            break
        records += more
        spent, round = spent + shots, round + 1
    return records
