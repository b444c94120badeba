"""What a run is expected to gain, worked out before any shot and without the exact energy.

A small problem is rehearsed whole: its circuits are simulated, and their shots are drawn. A larger
one is rehearsed in *miniature*, on the classical set and the most important determinants of the
halo. What the states would gain beyond those is then estimated from second-order perturbation
theory. Both forecasts are this package's own.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qiskit_canoe._utils.progress import silent
from qiskit_canoe.circuits.probes import Probe, SparseProbe
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.execution.backends.emulated_space import (
    EmulatedSpace,
    EmulatedStates,
    sector_size,
)
from qiskit_canoe.execution.backends.protocol import Backend
from qiskit_canoe.execution.jobs.longest import surviving_signal
from qiskit_canoe.hamiltonians.confined import ConfinedHamiltonian, unconfined
from qiskit_canoe.hamiltonians.determinants import Determinants, locate
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.measurement.experiment import Budget, Experiment
from qiskit_canoe.measurement.hadamard.budget import without_device_noise
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.measurement.sizing import Forecast
from qiskit_canoe.selected_ci.classical_set import ClassicalWork
from qiskit_canoe.selected_ci.pt2 import estimate_pt2
from qiskit_canoe.workflow.planning.rehearsal import rehearse

MAX_WHOLE_REHEARSAL = 70_000
"""The most determinants of a problem that is rehearsed whole. Ten orbitals have up to 63,504."""

# The determinants of the halo that a miniature keeps. Each rehearsal then takes about a second.
_MINIATURE_HALO = 3000
# Krylov states of more qubits are evolved exactly, as listing their Pauli terms takes too long.
_MOST_TROTTERISED_QUBITS = 24
# No budget of shots makes up for a smaller signal. It keeps quotients finite.
_LEAST_SIGNAL = 1e-9
# PT2 to this relative error is finer than the rest of the forecast.
_PT2_ERROR = 0.05
# If the states recover the share s of what a miniature holds, they are taken to recover s to this
# power of what lies beyond it. benchmarks/short_circuits.py sets such forecasts beside the runs.
_BEYOND_POWER = 2.0


@dataclass(frozen=True)
class Prospect:
    """What a run is expected to give.

    Attributes:
        gain: How far below the energy of the determinants alone it should end, for the lowest root.
        std_error: Its expected error bar.
        is_whole: Whether the circuits were simulated whole, and not in miniature.
        mean_gain: The gain, averaged over the roots.
    """

    gain: float
    std_error: float
    is_whole: bool
    mean_gain: float


class Forecaster:
    """Forecasts experiments that share their classical set.

    Args:
        problem: The problem to solve.
        work: The classical solve, with its halo.
        backend: Where the experiments would be measured.
    """

    def __init__(self, problem: Problem, work: ClassicalWork, backend: Backend) -> None:
        self._problem, self._work, self._backend = problem, work, backend
        self._engine = unconfined(work.hamiltonian)

    def states(self, experiment: Experiment) -> EmulatedStates | None:
        """Compute an experiment's quantum states, as its forecast needs them.

        Args:
            experiment: The experiment.

        Returns:
            The states, whole or in miniature. None if they have no steps to take in miniature.
        """
        problem, states = self._problem, experiment.states
        if self._is_whole(experiment):
            return self._sector.prepare(states, silent)
        space, evolves = self._miniature_space, bool(states.evolutions(problem))
        if evolves and not self._takes_steps(experiment):
            return space.prepare(states, silent)
        try:
            vectors = states.trotterised(problem, space.hamiltonian.space)
        except (InputError, ResourceError):
            return space.prepare(states, silent) if evolves else None
        return EmulatedStates(problem, space.hamiltonian, vectors)

    def forecast(self, experiment: Experiment, states: EmulatedStates | None) -> Prospect | None:
        """Forecast an experiment. A device's noise is taken to cost shots, and to leave no bias.

        Args:
            experiment: The experiment, which has quantum states.
            states: What :meth:`states` gave for it, or for one with further states.

        Returns:
            The forecast, or None if nothing is known of the states before they are measured.
        """
        is_whole = self._is_whole(experiment)
        if states is not None and experiment.tests.contrasts is not None:
            experiment = without_device_noise(experiment)
        else:
            signal = max(surviving_signal(experiment, self._backend), _LEAST_SIGNAL)
            if states is None:
                return self._from_shares(experiment, signal)
            if signal < 1:
                experiment = replace(experiment, budget=_attenuated(experiment, signal))
        rehearsed = experiment if is_whole else self._in_miniature(experiment)
        try:
            states, stepped = states.first(len(experiment.states)), self._takes_steps(experiment)
            outcome = rehearse(rehearsed, states, trotterised=stepped)
        except (InputError, ResourceError):  # too few shots are left, or too many steps to rehearse
            return Prospect(0.0, 0.0, is_whole, 0.0)
        gains = np.maximum(self._work.block.energies - outcome.energies, 0)
        beyond = 0.0 if is_whole else self._gain_beyond_miniature(experiment, gains[0])
        gain, mean_gain = float(gains[0] + beyond), float(gains.mean() + beyond)
        return Prospect(gain, outcome.std_error, is_whole, mean_gain)

    @cached_property
    def support_gain(self) -> float:
        """What diagonalising the support gains over the determinants alone.

        A support that is too large for that is estimated from the miniature, in proportion to the
        second-order energies of their halos.
        """
        work, classical_energy = self._work, float(self._work.block.energies[0])
        if work.support_energy is not None:
            return classical_energy - work.support_energy
        whole, part = (each.block.halo_gains[:, 0].sum() for each in (work, self._miniature))
        return self._miniature_gain * float(whole / part) if part else 0.0

    def _takes_steps(self, experiment: Experiment) -> bool:
        """Tell whether Krylov states are rehearsed with their Trotter steps, or evolved exactly."""
        settings, route = experiment.settings, route_of(experiment.settings)
        # Left open, the toeplitz block's steps are so many that their bias is small.
        has_small_bias = not (route.uses_estimator or settings.asks_for_trotter)
        is_exact = route.sees_whole_states and has_small_bias
        return not is_exact and self._problem.num_qubits <= _MOST_TROTTERISED_QUBITS

    def _is_whole(self, experiment: Experiment) -> bool:
        is_small = sector_size(self._problem) <= MAX_WHOLE_REHEARSAL
        return is_small and experiment.states.is_tabulated

    @cached_property
    def _sector(self) -> EmulatedSpace:
        return EmulatedSpace.whole(self._problem, self._engine)

    @cached_property
    def _miniature(self) -> ClassicalWork:
        """The classical solve with the most important determinants of its halo."""
        work = self._work
        if len(work.halo) <= _MINIATURE_HALO:
            return replace(work, screened=False) if work.screened else work
        rows = np.argsort(-work.block.halo_gains.sum(axis=1), kind="stable")[:_MINIATURE_HALO]
        halo = work.halo[rows]
        halo = work.target.complete(halo) if work.target.complete else halo
        return replace(work, hamiltonian=self._engine).with_halo(halo, screened=False)

    @cached_property
    def _miniature_space(self) -> EmulatedSpace:
        support = self._miniature.support
        model = ConfinedHamiltonian(self._engine, support, self._engine.project(support))
        return EmulatedSpace(self._problem, model, math.nan)

    @property
    def _miniature_gain(self) -> float:
        """What diagonalising the miniature gains over the determinants alone."""
        energy = self._miniature.support_energy
        return 0.0 if energy is None else float(self._work.block.energies[0] - energy)

    @cached_property
    def _missing_from_miniature(self) -> float:
        """An estimate of how far the exact energy lies below the miniature's.

        It is PT2 on the ground state of the support, or of the miniature if that is too large.
        """
        work = self._work if self._work.support_state else self._miniature
        if work.support_state is None:
            return 0.0
        energy, vector = work.support_state
        correction = estimate_pt2(self._engine, work.support, vector, energy, relative=_PT2_ERROR)
        gain = self._work.block.energies[0] - energy - min(correction.value, 0.0)
        return float(max(gain, self.support_gain)) - self._miniature_gain

    def _in_miniature(self, experiment: Experiment) -> Experiment:
        work = self._miniature
        guess = experiment.guess[locate(experiment.support, work.support)]
        probes = tuple(_cut_down(probe, work.support) for probe in experiment.probes)
        return replace(experiment, work=work, guess=guess, probes=probes)

    def _gain_beyond_miniature(self, experiment: Experiment, within: float) -> float:
        """Estimate what the states gain outside the miniature, from what they gain within it."""
        share = min(within / (self._miniature_gain or math.inf), 1.0)
        if route_of(experiment.settings).sees_whole_states:
            return share**_BEYOND_POWER * self._missing_from_miniature
        return share**_BEYOND_POWER * (self.support_gain - self._miniature_gain)

    def _from_shares(self, experiment: Experiment, signal: float) -> Prospect | None:
        """Forecast fitted states from the share of the halo's energy that each was fitted to."""
        if not experiment.states.expected_shares:
            return None
        count, shots = len(experiment.states), min(experiment.budget.shots, np.finfo(float).max)
        share = Forecast.of(experiment, [signal] * count).gain(count, shots)
        gain = min(share, 1.0) * self.support_gain
        return Prospect(gain, 0.0, False, gain)


def _attenuated(experiment: Experiment, signal: float) -> Budget:
    """Return the noiseless budget that is worth as much as a device's, at this surviving signal.

    A histogram's error grows as ``1 / signal``. That of a test grows as the sum, over its gate
    folds ``f``, of their weights in the extrapolation times ``1 / signal^f``.
    """
    budget, weights = experiment.budget, experiment.tests.weights
    growth = sum(abs(weight) / signal**folds for folds, weight in weights.items())
    return replace(
        budget,
        shots=math.ceil(budget.shots * signal**2),
        precision=growth * budget.precision,
        overlap_precision=growth * budget.overlap_precision,
        test_shots=math.ceil(budget.test_shots / growth**2),
        least_shots=math.ceil(budget.least_shots * (growth * signal) ** 2),
    )


def _cut_down(probe: Probe, strings: Determinants) -> Probe:
    """Return a probe's part on some determinants, each with its own amplitude and shot noise."""
    if not isinstance(probe, SparseProbe):
        return probe
    kept = locate(strings, probe.determinants) >= 0
    return SparseProbe(probe.determinants[kept], probe.amplitudes[kept])
