"""The defaults that rehearsals decide: the states, the time step, the route and the Trotter steps.

These rules are this package's own, not the paper's. Start at :func:`tuned`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qiskit_canoe.bounds import CHEMICAL_ACCURACY
from qiskit_canoe.circuits.states.schedule import HaloSpectrum
from qiskit_canoe.errors import InputError
from qiskit_canoe.execution.backends.protocol import Backend
from qiskit_canoe.hamiltonians.determinants import to_ints
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.selected_ci.classical_set import ClassicalWork
from qiskit_canoe.selected_ci.pt2 import pt2_correction
from qiskit_canoe.settings import MAX_QUANTUM_STATES, Settings
from qiskit_canoe.workflow.planning.draft import draft_plan
from qiskit_canoe.workflow.planning.rehearsal import Outcome, Rehearsal

# A larger support is not rehearsed, since each rehearsed state is a vector on all of it. Few
# states are then planned, because each takes memory in proportion to the support.
_MAX_REHEARSED_SUPPORT = 250_000
_MAX_UNREHEARSED_STATES = 16

# A user who gives any of these has chosen how to measure, and keeps the default route.
_MEASUREMENT_SETTINGS = frozenset(
    {"quantum_block", "overlaps", "solver", "precision", "shots", "total_shots", "target_error"}
)

# The numbers of states per root that are rehearsed. Each is about 1.4 times the one before.
# The last is the limit on the emulator, where a state costs memory and shots but no gate.
_STATE_COUNTS = (6, 8, 12, 16, 24, 32)
_COUNTS_PER_EVOLUTION = 3
# Where circuits run, their gates grow as the square of the number of states, and those of
# Hadamard tests as the cube. These limits, per root, keep a default run affordable.
_MAX_STATES_IN_CIRCUITS = 16
_MAX_STATES_IN_HADAMARD_TESTS = 8
_MAX_TROTTER_STEPS = 64  # ends the search where the bias will not fall
# With pruned terms, more Trotter steps are given up once they leave this share of the bias.
_STALLED_BIAS = 0.9

# The next five constants are tuned. benchmarks/sensitivity/workflow.py varies each on small
# Hubbard chains, where no other value that it tries moves the energy by chemical accuracy.

# Until their total time resolves the gap, n Krylov states leave about this constant over n² of the
# energy that the classical set misses. It guards against planning too few states.
_CONVERGENCE_FACTOR = 2.0
# A time step is shortened by this factor, lest high-lying determinants turn full circle in one
# step.
_STEP_SHORTENING = 0.7
# The angle, in radians, by which one time step may turn the classical state into the halo. It
# guards against a step that is too long where the halo is strongly coupled.
_MAX_STEP_ANGLE = 0.7
# A smaller gain in energy is not worth more states or a noisier route.
_WORTHWHILE_GAIN = CHEMICAL_ACCURACY / 8
# A smaller Trotter bias is not worth deeper circuits.
_TOLERATED_BIAS = CHEMICAL_ACCURACY / 5
# With a larger error bar, some seeds of a default run would miss chemical accuracy.
_TOLERATED_ERROR_BAR = CHEMICAL_ACCURACY / 4


def tuned(draft: Experiment, given: Settings, filled: Settings, backend: Backend) -> Experiment:
    """Improve on a draft wherever the user left the choice open.

    Args:
        draft: The plan that ``filled`` leads to.
        given: The settings as the user gave them.
        filled: The same settings with their defaults.
        backend: Where the run will be measured.

    Returns:
        The improved plan. It is the draft itself unless the states are time evolutions.

    Raises:
        InputError: The route to the quantum block cannot serve the draft's states.
    """
    if len(draft.states) == 0:
        return draft
    if objection := route_of(filled).unmet_requirement(draft):
        raise InputError(f"The quantum block {filled.quantum_block!r} {objection}")
    if not draft.states.evolutions(draft.problem):
        return draft

    count_is_given = filled.num_quantum_states or isinstance(filled.quantum_states, tuple)
    # A rehearsal knows nothing of device noise, so it cannot choose the states of a device.
    resizable = not (count_is_given or backend.on_hardware)

    def sized(candidate: _Candidate) -> _Candidate:
        return _with_enough_states(candidate) if resizable else candidate

    best = _Candidate(_Tuner(draft, backend), filled, draft)
    with suppress(InputError):  # the shots are too few even for the draft, as measuring will say
        best = sized(best) if given.quantum_block else _with_better_route(best, sized)
        if _MEASUREMENT_SETTINGS.isdisjoint(given.given()):
            best = _with_quieter_route(best, filled, sized)
    if backend.runs_circuits or filled.asks_for_trotter:
        best = _with_enough_trotter_steps(_with_one_step_if_enough(best))
    if resizable and filled.target_error:
        return _with_states_in_reserve(best)
    return best.experiment


@dataclass(frozen=True, eq=False)
class _Tuner:
    """What all candidates for one run share."""

    draft: Experiment
    backend: Backend

    @cached_property
    def rehearsal(self) -> Rehearsal:
        return Rehearsal(self.draft)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """Some settings, and the plan that they lead to."""

    tuner: _Tuner
    settings: Settings
    experiment: Experiment

    def but(self, **changes: Any) -> "_Candidate":
        """Return the candidate that differs from this one in some settings."""
        settings, draft = replace(self.settings, **changes), self.tuner.draft
        experiment = draft_plan(draft.problem, settings, draft.work, self.tuner.backend)
        return _Candidate(self.tuner, settings, experiment)

    @cached_property
    def outcome(self) -> Outcome:
        return self.tuner.rehearsal.run(self.experiment)

    @property
    def score(self) -> float:
        """The rehearsed energy and its error bar, plus what the states miss beyond the support."""
        score, work = self.outcome.energy + self.outcome.std_error, self.experiment.work
        route = route_of(self.settings)
        if not route.sees_whole_states or route.uses_whole_space(self.settings):
            return score
        # Each further shell of determinants gains about the halo's weight times what the last one
        # did.
        classical_energy = work.block.energies[0]
        support_energy, vector = work.support_state or (classical_energy, np.empty(0))
        halo_weight = np.linalg.norm(vector[len(work.block) :]) ** 2
        beyond_support = (classical_energy - support_energy) * halo_weight
        states_per_root = len(self.experiment.states) / self.settings.num_roots
        return float(score + _CONVERGENCE_FACTOR * beyond_support / states_per_root**2)

    @property
    def tolerance(self) -> float:
        """The gain in score that is not worth more states."""
        return max(_WORTHWHILE_GAIN, self.outcome.std_error, (self.settings.target_error or 0) / 2)

    @property
    def max_states(self) -> int:
        """The most states per root that the backend and the route can afford."""
        if not self.tuner.backend.runs_circuits:
            return _STATE_COUNTS[-1]
        if route_of(self.settings).uses_estimator:
            return _MAX_STATES_IN_HADAMARD_TESTS
        return _MAX_STATES_IN_CIRCUITS

    @property
    def time_step(self) -> float:
        """The time of the first evolution."""
        return self.experiment.states.evolutions(self.experiment.problem)[0][1]


def _with_enough_states(candidate: _Candidate) -> _Candidate:
    """Return the fewest states that come close to the best rehearsal, at the better time step."""
    experiment, settings = candidate.experiment, candidate.settings
    route, block = route_of(settings), experiment.work.block
    # If the support is the whole space, its energy is the answer, which no choice may read.
    support_energy = None if route.uses_whole_space(settings) else experiment.work.support_energy
    missing = block.halo_gains.sum(axis=0).max()
    if support_energy is not None:
        missing = max(missing, block.energies[0] - support_energy)
    per_root = math.ceil(math.sqrt(_CONVERGENCE_FACTOR * missing / CHEMICAL_ACCURACY))
    needed, drafted = per_root * settings.num_roots, len(experiment.states)
    if needed <= drafted:
        return candidate

    step_is_open = not settings.time_step
    if step_is_open and route.sees_whole_states:
        # Determinants beyond the support lie about twice as high as the halo, and no rehearsal sees
        # them turn full circle. The stronger the halo's coupling, the further the states reach.
        coupling = np.linalg.norm(block.residuals, axis=0).max()
        step = min(_STEP_SHORTENING * candidate.time_step, _MAX_STEP_ANGLE / coupling)
        candidate = candidate.but(num_quantum_states=drafted, time_step=step)
    if len(experiment.support) > _MAX_REHEARSED_SUPPORT:
        count = min(needed, candidate.max_states, _MAX_UNREHEARSED_STATES)
        return candidate.but(num_quantum_states=max(drafted, count))

    tried = _with_growing_counts(candidate, drafted, support_energy)
    best = min(tried, key=lambda each: each.score)
    fewest = next(each for each in tried if each.score <= best.score + best.tolerance)
    if not step_is_open:
        return fewest
    shorter = fewest.but(
        num_quantum_states=len(fewest.experiment.states),
        time_step=_STEP_SHORTENING * fewest.time_step,
    )
    return shorter if shorter.score < fewest.score - _WORTHWHILE_GAIN / 2 else fewest


def _with_growing_counts(
    candidate: _Candidate, drafted: int, support_energy: float | None
) -> list[_Candidate]:
    """Return a candidate, then others with ever more states for as long as that gains energy."""
    num_roots = candidate.settings.num_roots
    counts = [count * num_roots for count in _STATE_COUNTS if count <= candidate.max_states]
    counts = [count for count in counts if drafted < count <= MAX_QUANTUM_STATES]
    tried = [candidate]
    with suppress(InputError):  # the shots do not stretch to more states
        for index, count in enumerate(counts):
            if _has_converged(tried, support_energy):
                break
            if index % _COUNTS_PER_EVOLUTION == 0:
                # The longest of the next few evolutions holds the states of the others.
                longest = counts[index : index + _COUNTS_PER_EVOLUTION][-1]
                ahead = candidate.but(num_quantum_states=longest)
                candidate.tuner.rehearsal.evolve(ahead.experiment)
            tried.append(candidate.but(num_quantum_states=count))
    return tried


def _has_converged(tried: list[_Candidate], support_energy: float | None) -> bool:
    """Tell whether the last try reached the support's energy, or the last two gained nothing."""
    if support_energy is not None and tried[-1].score - support_energy <= _WORTHWHILE_GAIN:
        return True
    if len(tried) < 3:
        return False
    return min(tried[-1].score, tried[-2].score) > tried[-3].score - _WORTHWHILE_GAIN


def _with_better_route(
    candidate: _Candidate, sized: Callable[[_Candidate], _Candidate]
) -> _Candidate:
    """Take the backend's alternative route, if the energy beyond the support outweighs its noise.

    The default route reads the states on the support alone, and the alternative sees them whole.
    A rehearsal cannot show that gain, so PT2 on the support's ground state estimates it.
    """
    settings, work = candidate.settings, candidate.experiment.work
    other_route = candidate.tuner.backend.alternative_route
    is_rehearsed_as_run = settings.solver == "noise-aware" and not settings.asks_for_trotter
    if not (other_route and is_rehearsed_as_run):
        return sized(candidate)
    if route_of(settings).sees_whole_states or not work.support_state:
        return sized(candidate)

    support_energy, beyond_support = work.support_state[0], _gain_beyond_support(work)
    other = candidate.but(quantum_block=other_route)
    if beyond_support <= _WORTHWHILE_GAIN or route_of(other.settings).unmet_requirement(
        other.experiment
    ):
        return sized(candidate)
    other = sized(other)
    expected_energy = other.score - beyond_support
    if expected_energy < support_energy:  # which the default route can never reach
        return other
    candidate = sized(candidate)
    return other if expected_energy < candidate.score else candidate


def _with_quieter_route(
    candidate: _Candidate, filled: Settings, sized: Callable[[_Candidate], _Candidate]
) -> _Candidate:
    """Give up noisy Hadamard tests, if their noise costs more than they gain beyond the support."""
    tuner, work = candidate.tuner, candidate.experiment.work
    other_route = tuner.backend.alternative_route
    if not (other_route and route_of(filled).uses_estimator):
        return candidate
    if len(work.support) > _MAX_REHEARSED_SUPPORT or not work.support_state:
        return candidate
    if candidate.outcome.std_error <= _TOLERATED_ERROR_BAR:
        return candidate
    other = _Candidate(tuner, filled, tuner.draft).but(quantum_block=other_route)
    if route_of(other.settings).unmet_requirement(other.experiment):
        return candidate
    other = sized(other)
    return other if other.score < candidate.score - _gain_beyond_support(work) else candidate


def _gain_beyond_support(work: ClassicalWork) -> float:
    """Estimate by PT2 how far the true energy lies below that of the support."""
    assert work.support_state
    support_energy, vector = work.support_state
    return -pt2_correction(work.hamiltonian, work.support, vector, support_energy)


def _with_one_step_if_enough(candidate: _Candidate) -> _Candidate:
    """Return one Trotter step a state where Hadamard tests need no more, which halves the gates.

    The tests hold for any states, so a step need only reach the halo. A damped step does that while
    it turns the reference little. On six small molecules this costs at most 0.3 mHa.
    """
    settings, experiment = candidate.settings, candidate.experiment
    step = experiment.states.time_step
    is_open = not (settings.trotter_steps or settings.target_error)
    # The formula damps the excitations of the reference, and those of no other start.
    starts = {start for start, _ in experiment.states.evolutions(experiment.problem)}
    reference = ((to_ints(experiment.problem.reference)[0], 1.0),)
    is_damped = settings.trotter_formula == "pauli" and starts == {reference}
    if not (step and is_open and is_damped and route_of(settings).uses_estimator):
        return candidate
    is_enough = HaloSpectrum.of(experiment.work.block).turns_little(abs(step))
    return candidate.but(trotter_steps=1) if is_enough else candidate


def _with_enough_trotter_steps(candidate: _Candidate) -> _Candidate:
    """Return enough Trotter steps for the route's Trotter bias to be small, if it has one."""
    route = route_of(candidate.settings)
    if route.trotter_penalty(candidate.experiment) is None or candidate.settings.trotter_steps:
        return candidate
    outcome = candidate.outcome
    # A bias of half an error bar is hidden by the noise, so it is not worth deeper circuits either.
    tolerated = max(_TOLERATED_BIAS, outcome.std_error / 2)
    tolerated = min(tolerated, candidate.settings.target_error or math.inf)

    def bias_of(each: _Candidate) -> float:
        penalty, rehearsed = (
            np.asarray(route.trotter_penalty(each.experiment)),
            outcome.coefficients,
        )
        return float(np.einsum("jr,jk,kr->r", rehearsed.conj(), penalty, rehearsed).real.max())

    steps, bias = candidate.experiment.states.trotter_steps or 1, bias_of(candidate)
    while bias > tolerated and steps < _MAX_TROTTER_STEPS:
        # The bias falls as 1 / steps², but only once the steps are short, so each jump is limited.
        steps = min(math.ceil(steps * math.sqrt(bias / tolerated)), 4 * steps, _MAX_TROTTER_STEPS)
        finer = candidate.but(trotter_steps=steps)
        finer_bias = bias_of(finer)
        if candidate.settings.prune and finer_bias > _STALLED_BIAS * bias:
            break  # what pruning leaves out, no step brings back
        candidate, bias = finer, finer_bias
    return candidate


def _with_states_in_reserve(candidate: _Candidate) -> Experiment:
    """Plan further states, which the rounds measure only if the energy calls for them."""
    experiment, count = candidate.experiment, len(candidate.experiment.states)
    # The usual limit may be doubled, since a reserved state is paid for only if it is needed.
    most = min(2 * candidate.max_states * candidate.settings.num_roots, MAX_QUANTUM_STATES)
    with suppress(InputError):  # the shots do not stretch to a reserve
        full = candidate.but(num_quantum_states=most).experiment
        if most > count and full.states.first(count) == experiment.states:
            budget = replace(experiment.budget, least_shots=full.budget.least_shots)
            return replace(full, budget=replace(budget, first_states=count))
    return experiment
