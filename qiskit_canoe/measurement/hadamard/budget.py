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
from qiskit_canoe.measurement.allocation import least_shots, shares
from qiskit_canoe.measurement.experiment import Budget, Experiment
from qiskit_canoe.measurement.hadamard.cost import OVERLAP_COST, HadamardCost
from qiskit_canoe.measurement.hadamard.scheme import LEAST_CONTRAST
from qiskit_canoe.measurement.tasks import HadamardTask

# These constants are tuned. In the sensitivity benchmark, only half the first one changes an error
# bar by more than 20 %: it nearly triples that of a Hubbard model.

# The tests' noise counts this much more than the histograms', as the states' coefficients scale it.
_TEST_WEIGHT = 10.0
# The histograms' share stays in this range, so that a poor estimate of the noise starves neither.
_LEAST_FOR_HISTOGRAMS = 0.05
_MOST_FOR_HISTOGRAMS = 0.5
# An overlap also sets the norm, so it matters even at the reference's own energy. It counts at
# least this much of the spread of H.
_LEAST_OVERLAP_SLOPE = 0.05
# A few states have coefficients of about the same size, so a pilot round would learn little.
_MOST_STATES_WITHOUT_PILOT = 8

# Overlaps are read off the histograms up to this ratio of their variance to that of an element of
# H. Much of it cancels against the same amplitudes' other uses: on emulated chains, a ratio of 8
# widens the error bar by a third, and one of 80 nearly triples it.
_READ_OVERLAP_VARIANCE = 4.0
# No budget makes up for this contrast. As a floor, it keeps the powers of a contrast finite.
_NO_CONTRAST = 1e-6


def energy_distance(experiment: Experiment) -> float:
    """Estimate the weight with which an overlap's error enters the energy.

    The solver works with ``(H - E_ref) - (E - E_ref) S``, so that weight is ``|E - E_ref|``.

    Args:
        experiment: The experiment that is planned.

    Returns:
        The largest distance of a root from the reference's energy, by perturbation theory.
    """
    block = experiment.work.block
    energies = block.energies - block.halo_gains.sum(axis=0)
    return float(np.abs(energies - experiment.problem.reference_energy).max())


def split_budget(experiment: Experiment, tasks: Sequence[HadamardTask]) -> Budget:
    """Split ``total_shots`` between the histograms and the Hadamard tests.

    Args:
        experiment: The experiment, whose budget still holds the whole total as its ``shots``.
        tasks: The tests of one round.

    Returns:
        A budget whose ``shots`` and ``test_shots`` add up to the total.

    Raises:
        InputError: The total is too small to run every circuit.
    """
    total = int(experiment.budget.shots)
    for_tests = sum(_cost(experiment, task).least_shots + 1 for task in tasks)
    for_histograms = least_shots(experiment)
    if total < for_tests + for_histograms:
        raise InputError(
            f"A total of {total:,} shots is too few for the histograms and {len(tasks)} Hadamard "
            f"tests. Give at least {for_tests + for_histograms:,} (about 1e7 for a useful answer), "
            "or use fewer quantum states or the quantum block 'amplitudes'."
        )
    shots = min(max(int(total * _histogram_share(experiment)), for_histograms), total - for_tests)
    # A round must be large enough for its share of the test shots to pay for every test.
    least = -(-for_tests * shots // (total - shots))  # rounded up, in exact integers
    return Budget(shots, test_shots=total - shots, least_shots=least, pilot=needs_pilot(experiment))


def histograms_suffice(experiment: Experiment, start: NDArray[np.float64]) -> bool:
    """Tell whether the histograms give the overlaps with a start about as well as is needed.

    An amplitude ``w`` on a determinant where the probe has ``b`` spreads by about ``w / b`` in one
    shot. So a probe with little weight on the start, such as a product state far from the
    reference, makes the overlaps noisier than the elements of H. Their own tests are then cheaper.

    Args:
        experiment: The experiment that is planned, with its scheme of tests.
        start: The amplitudes, on the support, of the state that evolves.

    Returns:
        Whether the noise of those overlaps is small enough beside that of the tests of H.
    """
    rows = np.flatnonzero(start)
    strings, probes = experiment.support[rows], experiment.probes
    probed = sum((probe.amplitudes_on(strings) ** 2 for probe in probes), 0.0)
    if not np.all(probed):
        return False
    share = _histogram_share(experiment)
    of_overlap = len(probes) * np.sum(start[rows] ** 4 / (2 * probed)) / share
    of_test = experiment.test_cost.spread**2 / (1 - share)
    return bool(energy_distance(experiment) ** 2 * of_overlap <= _READ_OVERLAP_VARIANCE * of_test)


def without_device_noise(experiment: Experiment) -> Experiment:
    """Return the noiseless experiment whose errors are like those of a corrected noisy one.

    Correction leaves little bias, but widens the shot noise: that of a histogram by one over its
    contrast, and that of a test by each fold's weight times its widening.

    Args:
        experiment: An experiment on a device, whose scheme holds the expected contrasts.

    Returns:
        The same experiment with no folds, and a budget that is smaller by the mean of those factors
        squared.
    """
    tests, budget = experiment.tests, experiment.budget
    assert tests.contrasts is not None
    kets = range(len(tests.contrasts))
    by_ket = [
        sum(
            abs(weight) * tests.widening(ket, folds, _NO_CONTRAST)
            for folds, weight in tests.weights.items()
        )
        for ket in kets
    ]
    # State k is the ket of 2 k + 1 real numbers.
    of_tests = float(np.average(by_ket, weights=[2 * ket + 1 for ket in kets]))
    of_histograms = np.mean(np.maximum(tests.contrasts, _NO_CONTRAST) ** -2)
    smaller = Budget(
        shots=math.ceil(budget.shots / of_histograms),
        precision=budget.precision * of_tests,
        overlap_precision=budget.overlap_precision * of_tests,
        test_shots=math.ceil(budget.test_shots / of_tests**2),
    )
    return replace(experiment, tests=replace(tests, folds=(), contrasts=None), budget=smaller)


def needs_pilot(experiment: Experiment) -> bool:
    """Tell whether the states are so many that a pilot round should find the important ones."""
    return len(experiment.states) > _MOST_STATES_WITHOUT_PILOT


def tests_for_shots(
    experiment: Experiment, tasks: Sequence[HadamardTask], shots: int, mix: NDArray | None
) -> list[HadamardTask]:
    """Share a number of shots between Hadamard tests.

    Args:
        experiment: The experiment to measure.
        tasks: The tests, with no precision yet.
        shots: The most that they may take together.
        mix: The quantum states' coefficients in the solution so far. States with larger
            coefficients get more shots. With ``None``, all count alike.

    Returns:
        The tests, each with the precision that its shots give.
    """
    costs = [_cost(experiment, task) for task in tasks]
    spreads = np.array([cost.spread for cost in costs])
    weights = spreads * _slopes(experiment, tasks) * shot_factors(experiment, tasks, mix)
    spare = (shots - sum(cost.least_shots + 1 for cost in costs)) / weights.sum()
    return [
        replace(task, precision=float(spread / math.sqrt(1 + int(spare * weight))))
        for task, spread, weight in zip(tasks, spreads, weights, strict=True)
    ]


def shot_factors(
    experiment: Experiment, tasks: Sequence[HadamardTask], mix: NDArray | None
) -> NDArray[np.float64]:
    """Weigh each test by the states' coefficients, and by its part in an extrapolation.

    The element between states with coefficients ``x_j`` and ``x_k`` counts as
    ``sqrt(|x_j|^2 + |x_k|^2)``. The energy's own derivative ``x_j x_k`` would give the least error
    bar, but a higher energy: the solver needs the whole row of an important state, to find out what
    to mix it with.

    Args:
        experiment: The experiment to measure.
        tasks: The tests.
        mix: The quantum states' coefficients in the solution so far. States with larger
            coefficients get more shots. With ``None``, all count alike.

    Returns:
        A factor for each test's shots. It is 1 without coefficients and without extrapolation.
    """
    factors = np.ones(len(tasks))
    in_h = np.array([task.operator == "H" for task in tasks])
    if mix is not None:
        sizes = np.array([math.hypot(abs(mix[task.bra]), abs(mix[task.ket])) for task in tasks])
        factors[in_h] = shares(sizes[in_h])
    weights = {folds: abs(weight) for folds, weight in experiment.tests.weights.items()}
    # A state that is too faint to correct must not draw the others' shots.
    factors *= [experiment.tests.widening(task.ket, task.folds, LEAST_CONTRAST) for task in tasks]
    return factors * [weights[task.folds] for task in tasks] * sum(weights.values())


def _slopes(experiment: Experiment, tasks: Sequence[HadamardTask]) -> NDArray[np.float64]:
    """Return the root of the number of entries that each test fills, times their weight."""
    count, toeplitz = len(experiment.states), bool(experiment.states.time_step)
    by_overlap = max(
        energy_distance(experiment), _LEAST_OVERLAP_SLOPE * experiment.test_cost.spread
    )
    slopes = []
    for task in tasks:
        entries = 1 if task.bra == task.ket else 2
        if task.operator == "S":
            slopes.append(by_overlap * math.sqrt(entries * (count - task.ket if toeplitz else 1)))
        else:
            slopes.append(math.sqrt(entries))
    return np.array(slopes)


def _histogram_share(experiment: Experiment) -> float:
    """Return the share of all shots that the histograms get.

    It weighs the noise of one histogram shot, ``|H c / probe|`` on the halo for the classical
    solution ``c``, against that of one shot of a test.
    """
    work = experiment.work
    probed = sum((probe.amplitudes_on(work.halo) ** 2 for probe in experiment.probes), 0.0)
    # On a noisy device the histograms also give each contrast, and may have to serve alone.
    if experiment.tests.folds or not np.all(probed):
        return _MOST_FOR_HISTOGRAMS
    squares = np.max(np.abs(work.block.residuals) ** 2, axis=1) / probed
    histograms = math.sqrt(squares.sum() * len(experiment.probes))
    tests = _TEST_WEIGHT * experiment.test_cost.spread * math.sqrt(len(experiment.states))
    return min(max(histograms / (histograms + tests), _LEAST_FOR_HISTOGRAMS), _MOST_FOR_HISTOGRAMS)


def _cost(experiment: Experiment, task: HadamardTask) -> HadamardCost:
    return OVERLAP_COST if task.operator == "S" else experiment.test_cost
