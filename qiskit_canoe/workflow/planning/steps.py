"""The two steps before the first shot: select the determinants, then plan the measurements."""

from dataclasses import dataclass, replace
from typing import Any

from qiskit_canoe._utils.progress import Progress
from qiskit_canoe.execution.backends.protocol import Backend
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.selected_ci.classical_set import ClassicalWork
from qiskit_canoe.selected_ci.starts.disproof import still_standing
from qiskit_canoe.settings import Settings
from qiskit_canoe.workflow.planning.defaults import fill_defaults, is_searched
from qiskit_canoe.workflow.planning.device_route import tests_that_beat_the_support
from qiskit_canoe.workflow.planning.draft import draft_plan
from qiskit_canoe.workflow.planning.gate_budget import best_within_budget
from qiskit_canoe.workflow.planning.selection import classical_work, in_chosen_orbitals
from qiskit_canoe.workflow.planning.tuning import tuned
from qiskit_canoe.workflow.planning.unused import warn_of_unused


@dataclass(frozen=True, eq=False)
class SelectedProblem:
    """What :func:`select` hands to :func:`plan`.

    Attributes:
        problem: The problem in the run's orbitals, with the reference that its roots need.
        posed: The Hamiltonian as the user gave it, or None if the orbitals were not rotated.
        settings: The settings with the defaults that :func:`fill_defaults` decides.
        work: The classical solve, with its support.
    """

    problem: Problem
    posed: Hamiltonian | None
    settings: Settings
    work: ClassicalWork


def select(
    problem: Problem,
    given: Settings,
    backend: Backend,
    progress: Progress,
    client: Any,
    *,
    must_fit: bool,
) -> SelectedProblem:
    """Choose the orbitals and the determinants, and solve the classical problem.

    Args:
        problem: The problem as the user gave it.
        given: The settings as the user gave them.
        backend: Where the run will be measured.
        progress: Receives the progress of each stage.
        client: The Dask client that does the classical work, or None to do it here.
        must_fit: Whether to refuse, before the work, a problem that is too wide for the backend.

    Returns:
        The classical half of the run.

    Raises:
        InputError: The settings do not suit the problem or the backend.
    """
    must_fit = must_fit and given.num_quantum_states != 0
    if must_fit:
        backend.check_width(problem.num_qubits)
    rotated = in_chosen_orbitals(problem, given, progress)
    posed = None if rotated is problem else problem.hamiltonian
    if must_fit and rotated.num_qubits > problem.num_qubits:  # rotating undoes a qubit reduction
        backend.check_width(rotated.num_qubits)

    settings = fill_defaults(given, rotated, backend)
    warn_of_unused(given, settings)
    backend.warn_of_unused(settings)
    problem, work = classical_work(rotated, settings, backend, progress, client)
    # A hybrid either comes close to the ranked energies, or is warned of for being above them.
    energies = work.block.energies.tolist()
    if len(work.halo):
        energies = [min(each) for each in zip(energies, work.ranked_energies, strict=False)]
    problem = replace(problem, warnings=still_standing(problem.warnings, energies))
    return SelectedProblem(problem, posed, settings, work)


def plan(selection: SelectedProblem, given: Settings, backend: Backend) -> Experiment:
    """Choose the quantum states and their shots.

    A draft is improved by rehearsals, and then fitted to the backend's limits.

    Args:
        selection: The classical half of the run.
        given: The settings as the user gave them. Only what they leave open is changed.
        backend: Where the run will be measured.

    Returns:
        All that is to be measured, and its budget.

    Raises:
        InputError: The route to the quantum block cannot serve these states or this budget.
    """
    problem, filled, work = selection.problem, selection.settings, selection.work
    if tested := tests_that_beat_the_support(problem, given, work, backend):
        experiment = tested
    elif is_searched(filled):
        experiment = best_within_budget(problem, given, filled, work, backend)
    else:
        experiment = tuned(draft_plan(problem, filled, work, backend), given, filled, backend)
    experiment = backend.fitted(experiment, shots_are_open=given.given_shots is None)
    return replace(experiment, posed=selection.posed)
