"""Finding the quantum states whose counts show no interference, and leaving them out of a solve.

Random counts give random vectors, and those lower a variational energy too, the more so the smaller
the halo. The energy would be sound, but it would pass for the work of the device. So each state
must show a signal before it is used. One that does not is called *silent*.

The test is this project's own. Without interference, the ancilla is a coin that ignores the
bitstring read beside it. For a bitstring seen ``n0`` and ``n1`` times with the ancilla's two
outcomes, the *score*::

    (n0 - n1)^2 / (n0 + n1)

then follows the chi-squared distribution with one degree of freedom, or is smaller.
:func:`silent_states` tests the sums of the scores, and :class:`SignalFilter` applies its verdict to
a solve.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc, chdtrc

from qiskit_canoe._utils.warning_log import warn
from qiskit_canoe.circuits.probes import ProductProbe
from qiskit_canoe.hamiltonians.determinants import from_bits
from qiskit_canoe.measurement.amplitudes import estimate_amplitudes
from qiskit_canoe.measurement.analysis.diagnostics import (
    counts_on,
    diagnostics_of,
    histograms_by_state,
    shots_in_sector,
)
from qiskit_canoe.measurement.experiment import Experiment, Measurements
from qiskit_canoe.measurement.overlaps.protocol import overlaps_of
from qiskit_canoe.measurement.routes.amplitudes import AmplitudesRoute
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.measurement.tasks import Histogram, Record
from qiskit_canoe.solvers.blocks import Amplitudes, HybridBasis, MeasuredBlock, Root
from qiskit_canoe.warnings import NoGainWarning, NoSignalWarning

FALSE_ALARM = 1e-5
"""The highest probability with which random bits may pass for a signal."""

# The ancilla's bias is estimated as if this many balanced shots had been seen too. That stands for
# the prior belief that it is about 1 / sqrt(100), a tenth, at most.
_PRIOR_SHOTS = 100
# This many random bitstrings estimate the share of a product state that lies in the sector. Their
# sampling error is allowed for.
_SECTOR_SAMPLES = 4096
# The width, in standard errors, of the range within which counts agree with an expectation.
_SIGMAS = 3.0


def silent_states(experiment: Experiment, records: Sequence[Record]) -> list[int]:
    """Find the states whose signal cannot be told from zero.

    A state is not counted if its counts are what an ideal device would give, and merely too few.

    Args:
        experiment: The experiment that was measured.
        records: Its records, from any number of rounds.

    Returns:
        The indices of the silent states, in rising order.
    """
    if not overlaps_of(experiment.settings).uses_probes:
        # A shadow has no ancilla, so each part of an amplitude is scored against its variance.
        parts = estimate_amplitudes(experiment, records).split()
        scores = (parts.values**2 / parts.safe_variances[0])[np.argsort(-experiment.guess)]
        count = len(experiment.states)
        return [
            state for state in range(count) if not exceeds_chance(scores[:, state::count].ravel())
        ]
    by_state = histograms_by_state(experiment, records)
    found = {state: _scores(experiment, histograms) for state, histograms in by_state.items()}
    silent = [state for state, (scores, _) in found.items() if not exceeds_chance(scores)]
    everything = [each for histograms in by_state.values() for each in histograms]
    if silent and _strings_are_ideal(experiment, everything):
        return [state for state in silent if _falls_short(*found[state])]
    return silent


def exceeds_chance(scores: NDArray[np.float64]) -> bool:
    """Test whether chi-squared scores are too large to be chance.

    The sums of the first 2, 4, 8, ... scores are tested, since a signal may lie in one bitstring or
    be spread over many. Test ``j`` gets the share ``1 / (j (j + 1))`` of ``FALSE_ALARM``. These
    shares add up to less than 1, so the tests together keep to it.

    Args:
        scores: Scores of one degree of freedom each, with the likeliest to hold a signal first.

    Returns:
        Whether any of the sums is significant.
    """
    tests = np.arange(1, len(scores).bit_length() + 1)
    sizes = np.minimum(2**tests, len(scores))
    chances = chdtrc(sizes, np.cumsum(scores)[sizes - 1])
    return bool(np.any(chances * tests * (tests + 1) < FALSE_ALARM))


def _scores(experiment: Experiment, histograms: Sequence[Histogram]) -> tuple[NDArray, float]:
    """Return the scores on the support by falling count, and the ideal sum of their excess over 1.

    Without noise a bitstring has the probability ``(a^2 + b^2) / 2``, for the sizes ``a`` and ``b``
    of the state's and the probe's amplitude. The squared differences between the ancilla's outcomes
    in the two bases add up to ``a^2 b^2``.
    """
    circuits: dict[tuple[str, int], list[Histogram]] = defaultdict(list)
    for each in histograms:
        if each.task.basis != "Z" and each.task.probe is not None:
            circuits[each.task.basis, each.task.probe].append(each)
    if not circuits:
        return np.zeros(0), 0.0
    counts = np.vstack([counts_on(experiment.support, found) for found in circuits.values()])
    everywhere = np.sum([each.counts.sum(0) for found in circuits.values() for each in found], 0)
    bias = _ancilla_bias(everywhere, off_support=everywhere - counts.sum(axis=0))
    probe_counts = np.concatenate(
        [
            experiment.probes[probe].amplitudes_on(experiment.support) ** 2
            * sum(each.shots for each in found)
            for (_, probe), found in circuits.items()
        ]
    )
    totals = counts.sum(axis=1)
    # A bitstring that was seen once always scores 1, and so tells nothing.
    seen = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals > 1)]
    counts, totals, probe_counts = counts[seen], totals[seen], probe_counts[seen]
    scores = (counts @ [1, -1] - bias * totals) ** 2 / totals
    return scores, float(probe_counts @ (1 - probe_counts / (2 * totals)))


def _ancilla_bias(everywhere: NDArray[np.int64], off_support: NDArray[np.int64]) -> float:
    """Return the ancilla's mean, which decay or readout may shift and which is no signal.

    The arguments count the two outcomes, over all bitstrings and over those off the support. The
    mean is accepted only as far as the latter bear it out. Where one bitstring takes most shots,
    its signal would otherwise pass for a bias.
    """
    shots = off_support.sum() + _PRIOR_SHOTS
    centre = off_support @ [1, -1] / shots
    reach = _SIGMAS / np.sqrt(shots)
    return float(np.clip(everywhere @ [1, -1] / everywhere.sum(), centre - reach, centre + reach))


def _falls_short(scores: NDArray[np.float64], ideal: float) -> bool:
    """Tell whether the scores surely show under half of their ideal excess."""
    half = max(ideal, 0.0) / 2
    return bool(np.sum(scores - 1) < half - _SIGMAS * np.sqrt(2 * len(scores) + 4 * half))


def _strings_are_ideal(experiment: Experiment, histograms: Sequence[Histogram]) -> bool:
    """Tell whether as many shots lie in the sector as without noise, and too many for chance."""
    sector, probe = experiment.problem.sector(), experiment.probes[0]
    draws = np.random.default_rng(0).random((_SECTOR_SAMPLES, experiment.problem.num_qubits))
    shots = sum(each.shots for each in histograms)
    inside = shots_in_sector(sector, histograms)
    ideal = 1.0
    if isinstance(probe, ProductProbe):
        # Half of the shots are the state's, and half are the probe's.
        ideal = (1 + sector.contains(from_bits(draws < probe.occupations)).mean()) / 2
    spread = np.sqrt(ideal * (1 - ideal) * (1 / shots + 1 / _SECTOR_SAMPLES))
    by_chance = bdtrc(inside - 1, shots, sector.contains(from_bits(draws < 0.5)).mean())
    return bool(inside / shots >= ideal - _SIGMAS * spread and by_chance < FALSE_ALARM)


class SignalFilter:
    """Takes the silent states out of a basis before a solve, and puts them back afterwards.

    Only counts from circuits are tested. The emulator's states are never silent.

    Attributes:
        silent: The states whose signal cannot be told from zero.
    """

    def __init__(self, experiment: Experiment, measurements: Measurements) -> None:
        self._experiment, self._measurements = experiment, measurements
        self._records = measurements.records if measurements.from_circuits else ()
        self.silent = silent_states(experiment, self._records) if self._records else []

    def basis(self) -> HybridBasis:
        """Build the basis of all states, with a quantum block that silent ones cannot spoil.

        Returns:
            The basis by the experiment's route. If a state is silent, it is by the route
            ``amplitudes`` instead, and a ``NoSignalWarning`` is given.
        """
        route = route_of(self._experiment.settings)
        if self.silent:
            instead = ""
            if route.sees_whole_states:
                instead = " The quantum block then comes from the amplitudes."
            warn(
                f"The interference signal of quantum states {self.silent} cannot be told from "
                f"zero, so they are left out.{instead} Use shorter circuits or more shots.",
                NoSignalWarning,
            )
            route = AmplitudesRoute()
        return route.basis(self._experiment, self._measurements)

    def without_silent(self, basis: HybridBasis) -> HybridBasis | None:
        """Remove the silent states from a basis.

        A ``NoGainWarning`` is given if a noisy device's remaining states span the whole halo.

        Args:
            basis: A basis of all states.

        Returns:
            The basis of the other states, or ``None`` if every state is silent.
        """
        kept = self._kept(basis)
        if not kept.any():
            return None
        self._warn_if_halo_is_spanned(basis, int(kept.sum()))
        if kept.all():
            return basis
        amplitudes = basis.amplitudes
        parts = amplitudes.values, amplitudes.variances, amplitudes.floors
        return replace(basis, amplitudes=Amplitudes(*(part[..., kept] for part in parts)))

    def with_silent(self, root: Root, basis: HybridBasis) -> Root:
        """Express a solution in the basis of all states.

        Args:
            root: A solution in the basis that :meth:`without_silent` returned.
            basis: The basis of all states.

        Returns:
            The same solution, with a coefficient of zero for each silent state.
        """
        kept = self._kept(basis)
        mix = np.zeros(len(kept), dtype=root.quantum.dtype)
        mix[kept] = root.quantum
        return replace(root, quantum=mix)

    def _kept(self, basis: HybridBasis) -> NDArray[np.bool_]:
        """Tell which columns of the amplitudes belong to states with a signal."""
        # A state's real and imaginary parts may be columns of their own.
        states = np.arange(basis.amplitudes.values.shape[1]) % len(self._experiment.states)
        return ~np.isin(states, self.silent)

    def _warn_if_halo_is_spanned(self, basis: HybridBasis, num_vectors: int) -> None:
        """Warn if a noisy device gave so many vectors that random ones would do as well."""
        halo = len(self._experiment.work.halo)
        if isinstance(basis.quantum, MeasuredBlock) or not 0 < halo <= num_vectors:
            return
        diagnostics = diagnostics_of(self._experiment, self._records)
        left_sector = any(share not in (1.0, None) for share in diagnostics.sector_shares)
        if diagnostics.noisy or left_sector:
            warn(
                "The quantum states span the whole halo, so any vectors would give this energy "
                f"and it shows nothing about the device. Their amplitudes give {num_vectors} "
                f"real vectors on a halo of {halo} determinants. To test a device, use a problem "
                "with a far larger halo, or fewer states.",
                NoGainWarning,
            )
