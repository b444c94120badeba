"""What the counts say about the device: shots that left the sector, and contrast that was lost.

These checks are this project's own. Noise scales the difference between a bitstring's two ancilla
outcomes by a *contrast* ``f``. With the differences ``d_X`` and ``d_Y`` of the two circuits, and
the probe's amplitudes ``b``::

    sum_s (d_X^2 + d_Y^2) / b_s^2 = f^2 sum_s |a_s|^2

The sum on the right is the state's weight on the support. It is 1 less the weight elsewhere, which
the plain frequencies of the other bitstrings give. So ``f`` follows without knowing the state.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.warning_log import warn
from qiskit_canoe.circuits.probes import ProductProbe
from qiskit_canoe.hamiltonians.determinants import Determinants, distinct, locate
from qiskit_canoe.hamiltonians.symmetry.sector import Sector
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.tasks import LEAST_SHOTS_PER_CIRCUIT, Histogram, Record
from qiskit_canoe.warnings import DeviceNoiseWarning

# A state under this contrast needs a hundred times the shots, which is worth a warning.
_LOW_CONTRAST = 0.1
# Contrast counts as lost only by this many standard errors, so that shot noise hardly ever passes
# for device noise.
_SIGNIFICANCE = 5.0
# A device counts as ideal if it loses less than this share of its shots and squared contrast.
_TOLERATED_LOSS = 1e-3
# Off the support, interference shows a bitstring's weight if the probe alone would give this many
# counts there. With fewer, the error would be larger than the weight.
_LEAST_PROBE_COUNT = 2.0


@dataclass(frozen=True)
class Diagnostics:
    """What each state's histograms say about noise, with ``None`` where they do not tell.

    Attributes:
        sector_shares: The share of shots inside the reference's symmetry sector. Without noise
            it is 1, less what a product probe itself puts outside.
        contrasts: The size of the interference signal over its size without noise.
        noisy: Whether any of them shows a significant amount of device noise.
        faint_states: The states whose contrast is significantly under a tenth.
        contrast_errors: The relative uncertainty that bitstrings off the support give each
            contrast.
    """

    sector_shares: tuple[float | None, ...]
    contrasts: tuple[float | None, ...]
    noisy: bool = False
    faint_states: tuple[int, ...] = ()
    contrast_errors: tuple[float, ...] = ()


def diagnose(experiment: Experiment, records: Sequence[Record]) -> Diagnostics:
    """Measure a device's noise, and give a ``DeviceNoiseWarning`` if any state is faint.

    Args:
        experiment: The experiment that was measured.
        records: Its records, from any number of rounds.

    Returns:
        The diagnostics of each quantum state.
    """
    diagnostics = diagnostics_of(experiment, records)
    if diagnostics.faint_states:
        warn(
            f"Noise left quantum states {list(diagnostics.faint_states)} under "
            f"{_LOW_CONTRAST:.0%} of their contrast, so they add little to the classical basis. "
            "Shorter circuits would help.",
            DeviceNoiseWarning,
        )
    return diagnostics


def histograms_by_state(
    experiment: Experiment, records: Sequence[Record]
) -> dict[int, list[Histogram]]:
    """Collect the histograms from which noise can be judged.

    Args:
        experiment: The experiment that was measured.
        records: Its records, from any number of rounds.

    Returns:
        The histograms of each of the experiment's states, without classical shadows. There are none
        at all if any omits some of its shots, as the emulator's do.
    """
    by_state: dict[int, list[Histogram]] = defaultdict(list)
    for record in records:
        if isinstance(record, Histogram) and record.task.basis != "shadow" and record.shots:
            if record.counts.sum() < record.shots:
                return {}
            by_state[record.task.state].append(record)
    return {state: by_state[state] for state in range(len(experiment.states)) if state in by_state}


def diagnostics_of(experiment: Experiment, records: Sequence[Record]) -> Diagnostics:
    """Return what :func:`diagnose` does, without giving a warning."""
    shares: list[float | None] = [None] * len(experiment.states)
    contrasts = shares.copy()
    # A user's circuit may leave the sector on purpose, and a product probe always does.
    conserving = experiment.states.keeps_sector and not any(
        isinstance(probe, ProductProbe) for probe in experiment.probes
    )
    by_state = histograms_by_state(experiment, records)
    if not by_state:
        return Diagnostics(tuple(shares), tuple(contrasts))

    sector = experiment.problem.sector()
    noisy = False
    faint, errors = [], [0.0] * len(shares)
    for state, histograms in by_state.items():
        share = shots_in_sector(sector, histograms) / sum(each.shots for each in histograms)
        shares[state] = share
        if conserving and share < 1 - _TOLERATED_LOSS:
            noisy = True
        signal, variance, weight, off_support = _signal(experiment, sector, histograms)
        if weight > 0:
            contrasts[state] = float(np.sqrt(np.clip(signal / weight, 0, 1)))
            # Noise scales the plain frequencies too, by something between the contrast and 1.
            unseen = (1 - (contrasts[state] or 0.0)) * abs(off_support.unread) / weight
            spread = np.sqrt(off_support.variance) / max(signal, np.sqrt(variance))
            errors[state] = float(np.hypot(unseen, spread) / 2)
            ceiling = (signal + _SIGNIFICANCE * np.sqrt(variance)) / weight
            if ceiling < 1 - _TOLERATED_LOSS:
                noisy = True
            if ceiling < _LOW_CONTRAST**2:
                faint.append(state)
    return Diagnostics(tuple(shares), tuple(contrasts), noisy, tuple(faint), tuple(errors))


@dataclass
class _OffSupport:
    """The weight that only plain frequencies show, and the variance of the rest off the support."""

    unread: float = 0.0
    variance: float = 0.0


def _signal(
    experiment: Experiment, sector: Sector, histograms: list[Histogram]
) -> tuple[float, float, float, _OffSupport]:
    """Compare a state's weight as seen in interference with what it should be.

    Returns:
        The weight seen in interference, the variance of the difference between the two, the
        weight that it should be, and what bitstrings off the support add to those.
    """
    by_probe: dict[int, dict[str, list[Histogram]]] = defaultdict(lambda: defaultdict(list))
    for histogram in histograms:
        if histogram.task.basis != "Z" and histogram.task.probe is not None:
            by_probe[histogram.task.probe][histogram.task.basis].append(histogram)
    signal = variance = weight = 0.0
    off_support = _OffSupport()
    for index, bases in by_probe.items():
        fewest = min(sum(each.shots for each in bases[basis]) for basis in ("X", "Y"))
        if fewest < LEAST_SHOTS_PER_CIRCUIT:
            continue
        strings = distinct(np.vstack([each.outcomes for each in bases["X"] + bases["Y"]]))
        expected = experiment.probes[index].amplitudes_on(strings) ** 2
        on_support = locate(experiment.support, strings) >= 0
        possible = sector.contains(strings) | (not experiment.states.keeps_sector)
        # Noise distorts the plain frequencies, so where it is corrected, more bitstrings are read.
        reached = (
            possible & (expected * fewest >= _LEAST_PROBE_COUNT) & bool(experiment.tests.folds)
        )
        read = (on_support & (expected > 0)) | reached
        unread = ~read & possible
        weight += 1.0
        for group in bases.values():
            shots = sum(each.shots for each in group)
            zero, one = counts_on(strings, group).T / shots
            total, difference = zero + one, zero - one
            # The square of a difference of counts is biased upwards by its variance.
            noise = (total - difference**2) / (shots - 1)
            signal += ((difference**2 - noise)[read] / expected[read]).sum()
            parts = (4 * difference**2 * total / shots + 2 * noise**2)[read] / expected[read] ** 2
            variance += parts.sum()
            off_support.variance += parts[~on_support[read]].sum()
            # A bitstring's probability is the mean of the state's weight and the probe's.
            unread_weight = (total - expected / 2)[unread].sum()
            weight -= unread_weight
            off_support.unread += unread_weight
            variance += (total[unread].sum() + 1 / shots) / shots
    return signal, variance, weight, off_support


def shots_in_sector(sector: Sector, histograms: Sequence[Histogram]) -> int:
    """Count the shots of some histograms whose bitstring lies in the symmetry sector."""
    return int(sum(each.counts[sector.contains(each.outcomes)].sum() for each in histograms))


def counts_on(strings: Determinants, histograms: Sequence[Histogram]) -> NDArray[np.int64]:
    """Return how often some histograms saw each bitstring, by ancilla outcome."""
    counts = np.zeros((len(strings), 2), dtype=np.int64)
    for histogram in histograms:
        rows = locate(strings, histogram.outcomes)
        counts[rows[rows >= 0]] += histogram.counts[rows >= 0]
    return counts
