"""From a problem and settings to everything that is fixed before the first shot."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator

from qiskit_canoe.circuits.states import KrylovStates
from qiskit_canoe.errors import CanoeWarning, InputError
from qiskit_canoe.hamiltonians.confined import ConfinedHamiltonian, unconfined
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.linalg.blocks import ClassicalBlock
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.hadamard_cost import HadamardCost
from qiskit_canoe.planning.allocation import Budget, hadamard_tasks
from qiskit_canoe.planning.classical_set import (
    choose_classical,
    second_order,
    solve_classical,
    weights_of,
    with_halo,
)
from qiskit_canoe.planning.probes import make_probes
from qiskit_canoe.planning.routes import BackendKind
from qiskit_canoe.planning.states import choose_states
from qiskit_canoe.problem import Problem
from qiskit_canoe.selection.halo import find_halo
from qiskit_canoe.selection.target import Target, target_of
from qiskit_canoe.settings import Settings

_HADAMARD_SHOTS_A_HISTOGRAM_SHOT = 29  # the two then add about equally to the error bar


@dataclass(frozen=True, eq=False)
class ClassicalWork:
    """The classical results that every solve on one support shares, each made when first needed."""

    hamiltonian: Hamiltonian
    classical: Determinants
    halo: Determinants
    block: ClassicalBlock

    @cached_property
    def halo_matrix(self) -> LinearOperator:
        """H on the halo."""
        return self.hamiltonian.project(self.halo)

    @cached_property
    def pt2_correction(self) -> float | None:
        """What perturbation theory adds to the classical ground state, if affordable and sound."""
        with warnings.catch_warnings(action="error", category=CanoeWarning):
            try:
                return second_order(unconfined(self.hamiltonian), self.classical, self.block)
            except CanoeWarning:
                return None


@dataclass(frozen=True, eq=False)
class Design:
    """An experiment with its settings, its budget and its classical solve."""

    experiment: Experiment
    settings: Settings
    budget: Budget
    work: ClassicalWork

    @classmethod
    def restore(cls, experiment: Experiment, settings: Settings, budget: Budget) -> "Design":
        """Redo the classical solve of a stored experiment."""
        problem, classical, halo = experiment.problem, experiment.classical, experiment.halo
        target = target_of(problem, num_roots=settings.num_roots, spin=settings.spin)
        block = solve_classical(problem.hamiltonian, classical, target)
        block = with_halo(block, problem.hamiltonian, classical, halo)
        work = ClassicalWork(problem.hamiltonian, classical, halo, block)
        return cls(experiment, settings, budget, work)

    @property
    def block(self) -> ClassicalBlock:
        """The classical block."""
        return self.work.block

    @property
    def num_determinants(self) -> int:
        """The size of the classical set as it is reported: 0 for pure Krylov."""
        return 0 if self.settings.num_determinants == 0 else self.experiment.num_classical


def _halo(
    hamiltonian: Hamiltonian, settings: Settings, classical: Determinants, block: ClassicalBlock
) -> tuple[Determinants, bool]:
    if isinstance(hamiltonian, ConfinedHamiltonian) and settings.halo_threshold is None:
        # A true quantum block sees the whole state, and without noise so can its amplitudes.
        if settings.quantum_block == "amplitudes":
            whole_space = settings.num_determinants == 0  # pure Krylov has no halo to cut down to
        else:
            whole_space = settings.shots == math.inf
        if whole_space:
            return hamiltonian.outside(classical), False
    halo, threshold = find_halo(hamiltonian, classical, weights_of(block), settings.halo_threshold)
    return halo, threshold > 0


def _budget(
    experiment: Experiment, settings: Settings, block: ClassicalBlock, kind: BackendKind
) -> Budget:
    shots, precision = settings.shots or 0, settings.precision
    elements = sum(task.operator == "H" for task in hadamard_tasks(experiment))
    if experiment.quantum_block != "hadamard" or not elements or shots in (0, math.inf):
        return Budget(shots)
    problem = experiment.problem
    if precision is None and kind == "simulator":
        precision = 0.1 / math.sqrt(shots)
    if precision is None:
        # Averaged over time, an evolved state has twice the ground state's excited weight.
        weights = experiment.guess**2 * np.where(experiment.guess < experiment.guess.max(), 2, 1)
        cost = HadamardCost.of(
            problem,
            experiment.support,
            weights,
        )
        precision = cost.precision_for(_HADAMARD_SHOTS_A_HISTOGRAM_SHOT * shots / elements)
    # An overlap's error reaches the energy multiplied by its distance from the reference's.
    distance = abs(block.energies[0] - block.halo_gains[:, 0].sum() - problem.reference_energy)
    return Budget(shots, precision, precision / max(1.0, 3 * float(distance)))


def design_experiment(
    problem: Problem,
    hamiltonian: Hamiltonian,
    settings: Settings,
    target: Target,
    *,
    given: Determinants | None,
    kind: BackendKind,
) -> Design:
    """Choose the determinants, unless they are ``given``, then the halo, states and probes.

    ``hamiltonian`` is the problem's, perhaps confined to a space or spread over a cluster.
    """
    if settings.overlaps is None or settings.quantum_block is None:
        raise InputError("The settings have no route yet. Pass them through with_route.")
    if given is None:
        classical = choose_classical(hamiltonian, target, settings.num_determinants)
    else:
        classical = target.complete(given) if target.complete else given
    block = solve_classical(hamiltonian, classical, target)

    halo, screened = classical[:0], False
    if settings.num_quantum_states != 0 and settings.quantum_states != ():
        halo, screened = _halo(hamiltonian, settings, classical, block)
        if target.complete and len(halo):
            halo = target.complete(halo)
        block = with_halo(block, hamiltonian, classical, halo)
    states = choose_states(problem, settings, classical, block)
    if not block.halo_gains.any():
        # The classical state is an eigenstate already, so no shot could change it.
        states = KrylovStates((), 1.0)

    support = np.concatenate([classical, halo])
    guess = np.concatenate([weights_of(block), np.abs(block.first_order).max(axis=1)])
    probes = make_probes(
        settings.overlaps,
        support,
        guess,
        num_qubits=problem.num_qubits,
        num_classical=len(classical),
        batch_size=settings.batch_size,
    )
    experiment = Experiment(
        problem,
        support,
        len(classical),
        guess,
        screened,
        states,
        probes,
        settings.overlaps,
        settings.quantum_block,
    )
    settings = replace(settings, determinants=None, quantum_states=None)
    work = ClassicalWork(hamiltonian, classical, halo, block)
    return Design(experiment, settings, _budget(experiment, settings, block, kind), work)
