"""Spending a budget: all at once, or in rounds that each learn from the last."""

import math
from dataclasses import replace

from qiskit_canoe.linalg.blocks import Root
from qiskit_canoe.measurement.experiment import Device
from qiskit_canoe.measurement.tasks import Record, Task
from qiskit_canoe.planning.allocation import allocate, least_shots
from qiskit_canoe.planning.design import Design
from qiskit_canoe.progress import Progress
from qiskit_canoe.solving.roots import Measurements, solve

_FIRST_SHOTS_A_STATE = 5000
_LEAST_GROWTH, _MOST_GROWTH = 2.0, 4.0
_PILOT_SHARE = 0.3


def _first_shots(design: Design, *, pilot: bool) -> int:
    experiment, total = design.experiment, int(design.budget.shots)
    least = least_shots(experiment)
    if design.settings.target_error:
        first = max(_FIRST_SHOTS_A_STATE * len(experiment.states), least)
    else:
        first = int(_PILOT_SHARE * total) if pilot else total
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


def first_tasks(design: Design, *, pilot: bool = False) -> list[Task]:
    """Return the tasks of the first round."""
    shots = _first_shots(design, pilot=pilot)
    return allocate(design.experiment, design.budget.share(shots) if shots else design.budget)


def measure_in_rounds(
    design: Design, device: Device, progress: Progress, *, pilot: bool = False
) -> list[Record]:
    """Measure until the target error is met or the budget is spent.

    With ``pilot``, a first round finds out which elements the energy leans on, and the rest of the
    budget goes to those.
    """
    experiment, total = design.experiment, int(design.budget.shots)
    if len(experiment.states) == 0:
        return []
    target, least = design.settings.target_error, least_shots(experiment)
    records = device.measure(experiment, first_tasks(design, pilot=pilot), progress)
    spent, round = _first_shots(design, pilot=pilot), 1
    # The paper's solvers have no error bar to steer by.
    steering = replace(design, settings=replace(design.settings, solver="noise-aware"))
    earlier: list[Root] = []
    while spent < total:
        roots = solve(steering, Measurements(device.label, records)).roots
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
        tasks = allocate(experiment, design.budget.share(shots), round=round, mix=mix)
        records += device.measure(experiment, tasks, progress)
        spent, round = spent + shots, round + 1
    return records
