"""The two steps before the first shot: select the determinants, then plan the measurements."""

from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_canoe.backends.protocol import Backend
from qiskit_canoe.core.doubts import warn
from qiskit_canoe.core.progress import Progress
from qiskit_canoe.estimation.experiment import Budget, Experiment
from qiskit_canoe.estimation.sizing import quietest_probe
from qiskit_canoe.hamiltonians.confined import ConfinedHamiltonian
from qiskit_canoe.hamiltonians.determinants import distinct
from qiskit_canoe.orbitals.hint import hint_at_natural_orbitals
from qiskit_canoe.planning.given_determinants import given_determinants
from qiskit_canoe.planning.probes import make_probes
from qiskit_canoe.problem import Problem
from qiskit_canoe.routes.protocol import route_of
from qiskit_canoe.selection.classical_set import ClassicalWork, choose_classical, weights_of
from qiskit_canoe.selection.halo import find_halo
from qiskit_canoe.selection.target import seeded_target
from qiskit_canoe.settings import Settings
from qiskit_canoe.states.protocol import family_of

NO_SHOT_NEEDED = (
    "The determinants alone give an exact eigenstate, so no shot was needed. To leave the device "
    "some work, ask for fewer determinants or take a larger active space."
)


def select(
    problem: Problem, settings: Settings, backend: Backend, progress: Progress, client: Any
) -> tuple[Problem, ClassicalWork]:
    """Return the problem with the reference that the roots need, and its classical half."""
    keep_counts = bool(settings.circuits) or settings.determinants is not None
    problem, target = seeded_target(
        problem, num_roots=settings.num_roots, spin=settings.spin, keep_counts=keep_counts
    )
    given, reach = None, target
    if settings.determinants is not None:
        given, doubts = given_determinants(problem, settings.determinants)
        problem = replace(problem, warnings=problem.warnings + doubts)
        reach = replace(target, start=distinct(np.concatenate([target.start, given])))
    progress("selecting", 0, None)
    engine = backend.hamiltonian_for(problem, reach, client, progress)
    if given is None:
        classical = choose_classical(engine, target, settings.num_determinants)
    else:
        classical = target.complete(given) if target.complete else given
    work = ClassicalWork.solve(engine, classical, target)
    if given is None and not settings.circuits:
        state = classical, work.block.vectors[:, 0], work.block.energies[0]
        hint_at_natural_orbitals(problem, target, *state)
    if settings.num_quantum_states == 0 or settings.quantum_states == ():
        return problem, work

    threshold = settings.halo_threshold
    whole_space = threshold is None and route_of(settings).lists_whole_space(settings)
    if whole_space and isinstance(engine, ConfinedHamiltonian):
        halo = engine.outside(classical)
    else:
        halo, threshold = find_halo(engine, classical, weights_of(work.block), threshold)
    if target.complete and len(halo):
        halo = target.complete(halo)
    return problem, work.with_halo(halo, screened=bool(threshold))


def plan(problem: Problem, settings: Settings, work: ClassicalWork, backend: Backend) -> Experiment:
    """Choose the quantum states, their probes and the budget."""
    block, shots = work.block, settings.given_shots or 0
    states = family_of(settings).choose(problem, settings, work.classical, block)
    if not block.halo_gains.any():
        states = states.first(0)  # the classical state is an eigenstate, so no shot could change it
        if backend.on_hardware and settings.num_quantum_states != 0 and not work.screened:
            warn(NO_SHOT_NEEDED)
    guess = np.concatenate([weights_of(block), np.abs(block.first_order).max(axis=1)])
    probes = make_probes(settings, work, guess)
    # Where the energy needs only the halo, the probe can favour it.
    on_halo = states.expected_shares and not route_of(settings).sees_whole_states
    if on_halo and settings.overlaps == "product":
        probes = (quietest_probe(work),)
    settings = replace(settings, determinants=None, quantum_states=None)
    experiment = Experiment(problem, settings, work, guess, states, probes, Budget(shots))
    experiment = backend.sized(experiment)
    route, shots = route_of(settings), experiment.budget.shots
    experiment = route.with_tests(experiment, backend.test_folds)
    precision = settings.precision or backend.default_precision(shots or 1)
    budget = route.budget(experiment, precision)
    pilot = budget.pilot and not backend.on_hardware  # where a round waits in no queue
    return replace(experiment, budget=replace(budget, pilot=pilot))
