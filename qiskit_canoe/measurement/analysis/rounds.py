"""Spending a budget: all at once, or in rounds that each learn from the last.

Measuring in rounds is this project's addition to the paper's method.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from numpy.typing import NDArray

from qiskit_canoe._utils.warning_log import collected, warn
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.measurement.allocation import histogram_tasks, least_shots, share_histograms
from qiskit_canoe.measurement.analysis.roots import solve
from qiskit_canoe.measurement.analysis.usable import measured_part, usable, with_states
from qiskit_canoe.measurement.experiment import Budget, Experiment, Measurements
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.measurement.tasks import Record, Task
from qiskit_canoe.solvers.blocks import Root
from qiskit_canoe.warnings import SmallBasisWarning

RunTasks = Callable[[Sequence[Task]], list[Record]]
"""Returns one record per task, in order, or none if nothing more can be afforded."""

# These constants are tuned, and the sensitivity benchmark varies all but the last. With every value
# that it tries the error bar meets the target, but the shots that this takes differ severalfold.
# The energy may still lie above the exact one by more than the target, which the bar does not show.

# With a target error, the first round is small, but should be enough for a first error bar.
_FIRST_SHOTS_PER_STATE = 5000
# Each round multiplies the shots so far by a factor in this range. The lower end bounds the number
# of rounds, and the upper end keeps an early, unreliable error bar from spending the whole budget.
_LEAST_GROWTH = 2.0
_MOST_GROWTH = 4.0
# A round aims this far above the shots that the error bar predicts, so as not to fall just short.
_SHOT_MARGIN = 1.2
# Without a target error, a pilot round takes this share of the shots. Twice as much nearly doubles
# the error bar in the benchmark, and half as much does no harm.
_PILOT_SHARE = 0.3
# When states join from the reserve, their number grows by this factor.
_STATES_GROWTH = 1.5


def _least_round(experiment: Experiment) -> int:
    """Return the fewest histogram shots that pay for every circuit of a round."""
    return max(least_shots(experiment), experiment.budget.least_shots)


def allocate(
    experiment: Experiment, budget: Budget, *, round: int = 0, mix: NDArray | None = None
) -> list[Task]:
    """List the tasks of one round.

    Args:
        experiment: The experiment to measure.
        budget: What this round may spend.
        round: The index of the round. The default is the first.
        mix: The quantum states' coefficients in the solution so far. States with larger
            coefficients get more shots. By default all count alike.

    Returns:
        The histograms, and then any Hadamard tests. There are none without quantum states.

    Raises:
        InputError: The budget has too few shots for the histograms.
    """
    if len(experiment.states) == 0:
        return []
    least = _least_round(experiment)
    if budget.shots < least:
        raise InputError(
            f"{budget.shots} shots are too few for {len(histogram_tasks(experiment))} histograms. "
            f"Give at least {least} shots (about 1e6 for a useful answer), or use fewer quantum "
            "states."
        )
    histograms = share_histograms(experiment, int(budget.shots), mix, round)
    return [*histograms, *route_of(experiment.settings).tasks(experiment, budget, mix, round)]


def _first_shots(experiment: Experiment) -> int:
    """Return the first round's histogram shots, which are all of them if it is the only round."""
    total = int(experiment.budget.shots)
    least = _least_round(experiment)
    if experiment.settings.target_error:
        first = max(_FIRST_SHOTS_PER_STATE * len(experiment.states), least)
    else:
        first = int(_PILOT_SHARE * total) if experiment.budget.pilot else total
    return first if least <= first <= total - least else total


def most_rounds(experiment: Experiment) -> int:
    """Bound the number of rounds of an experiment.

    Args:
        experiment: The experiment to measure.

    Returns:
        The most rounds in which its budget can be spent.
    """
    if len(experiment.states) == 0:
        return 1
    first = _first_shots(experiment)
    if first == experiment.budget.shots:
        return 1
    if not experiment.settings.target_error:
        return 2
    return 1 + math.ceil(math.log(experiment.budget.shots / first, _LEAST_GROWTH))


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


def _roots(experiment: Experiment, measurements: Measurements, count: int) -> list[Root]:
    """Solve with the first ``count`` states, without giving any warning."""
    with collected():  # the last solve repeats whatever still holds
        return solve(usable(with_states(experiment, count), measurements), measurements).roots


def _lacks_states(
    experiment: Experiment, measurements: Measurements, roots: list[Root], count: int
) -> bool:
    """Tell whether the latest states gained more than the target, as further ones then would."""
    # These are as many states as there were before the last growth. A fall within two error bars
    # could be noise.
    fewer = _roots(experiment, measurements, int(count / _STATES_GROWTH))
    fall = max(old.energy - new.energy for old, new in zip(fewer, roots, strict=True))
    return fall > max(experiment.settings.target_error or 0.0, 2 * _error(roots))


def measure_in_rounds(
    experiment: Experiment, run_tasks: RunTasks, *, from_circuits: bool = True
) -> list[Record]:
    """Measure until the target error is met or the budget is spent.

    Each round after the first gives most shots to the states that the energy depends on most.
    States that are held in reserve join for as long as the latest ones still lower the energy. If
    they run out first, a ``SmallBasisWarning`` is given.

    Args:
        experiment: The experiment to measure, with a finite budget.
        run_tasks: The function that takes the shots of one round.
        from_circuits: Whether circuits are run, so that the counts may show a device's noise. It is
            true by default, and false for the emulator.

    Returns:
        The records of all rounds, in order.

    Raises:
        InputError: The budget has too few shots for the histograms.
        ResourceError: ``run_tasks`` refused a round, other than one that added states.
    """
    total = int(experiment.budget.shots)
    if len(experiment.states) == 0:
        return []
    target = experiment.settings.target_error
    least = _least_round(experiment)
    first = measured_part(experiment, ())
    most_states = len(experiment.states)
    has_reserve = len(first.states) < most_states
    spent = _first_shots(first)
    records = run_tasks(allocate(first, first.budget.share(spent) if spent else first.budget))
    # The paper's solvers give no error bar, so the noise-aware one judges the rounds.
    judged = replace(experiment, settings=replace(experiment.settings, solver="noise-aware"))
    earlier: list[Root] = []
    round = 1
    while spent < total:
        measurements = Measurements("", records, from_circuits=from_circuits)
        count = len(measured_part(experiment, records).states)
        roots = _roots(judged, measurements, count)
        mix = roots[0].quantum if len(roots) == 1 else None
        shots = total - spent
        next_count = count
        if target:
            error = _error(roots)
            lacking = has_reserve and _lacks_states(judged, measurements, roots, count)
            if lacking and count < most_states:
                next_count = min(math.ceil(count * _STATES_GROWTH), most_states)
                mix = None
            elif error <= target and _has_settled(earlier, roots, target):
                if lacking:
                    warn(
                        f"The last of {count} quantum states still lowered the energy by more than "
                        "the target error. Use more determinants or quantum states.",
                        SmallBasisWarning,
                    )
                break
            earlier = roots if next_count == count else []
            shots = _next_shots(error / target, spent, shots, least)
        budget = experiment.budget.share(shots)
        measuring = with_states(experiment, next_count)
        try:
            more = run_tasks(allocate(measuring, budget, round=round, mix=mix))
        except ResourceError:
            if next_count == count:
                raise
            most_states = count  # the longer circuits were refused, before any shot
            continue
        if not more:
            break
        records += more
        spent += shots
        round += 1
    return records


def _next_shots(error_ratio: float, spent: int, left: int, least: int) -> int:
    """Return the shots of the next round, for an error bar of ``error_ratio`` times the target.

    The bar falls as the root of the shots. The round takes all that is ``left`` if the remainder
    would be too small for another.
    """
    growth = min(max(_SHOT_MARGIN * error_ratio**2, _LEAST_GROWTH), _MOST_GROWTH)
    wanted = max(int(spent * (growth - 1)), least)
    return wanted if wanted <= left - least else left
