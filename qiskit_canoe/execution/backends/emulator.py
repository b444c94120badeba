"""The emulator as a backend."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.progress import Progress
from qiskit_canoe._utils.warning_log import warn, warn_unused
from qiskit_canoe.errors import InputError
from qiskit_canoe.execution.backends.access import Access
from qiskit_canoe.execution.backends.emulated_device import EmulatedDevice
from qiskit_canoe.execution.backends.emulated_space import (
    MAX_WHOLE_SECTOR,
    EmulatedSpace,
    leaves_the_space,
    sector_size,
)
from qiskit_canoe.execution.backends.protocol import Backend
from qiskit_canoe.hamiltonians.cluster.hamiltonian import engine_for
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.measurement.analysis.rounds import measure_in_rounds
from qiskit_canoe.measurement.experiment import Experiment, Measurements
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.measurement.tasks import HistogramTask, Record, Task
from qiskit_canoe.selected_ci.target import Target
from qiskit_canoe.settings import Settings, checked_size
from qiskit_canoe.warnings import TruncationWarning

# A state that loses more than this weight to the edge of the space is no longer its circuit's.
_TOLERATED_LOSS = 1e-3


@dataclass(frozen=True, eq=False)
class Emulator:
    """A backend that evolves the quantum states exactly and runs no circuit.

    The states are held in a space of determinants that heat-bath CI selects. Counts are drawn from
    the distributions that the circuits would give without noise, so the time does not grow with the
    shots.

    The emulator keeps its last space and states. Solving one :class:`Problem` again with other
    sizes, shots or seeds therefore does not select or evolve again.

    Args:
        space_epsilon: The heat-bath threshold of the space, in hartree. The default is 1e-4, and 0
            keeps every determinant that the Hamiltonian reaches. For a model of spins whose
            coefficients are all below 1, the threshold is relative to the largest of them. No
            energy can be better than the lowest one of that space, except from Hadamard tests of
            short states.

    Raises:
        InputError: If ``space_epsilon`` is negative or is not a finite number.
    """

    space_epsilon: float = 1e-4
    _spaces: dict[Hashable, EmulatedSpace] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        checked_size("space_epsilon", self.space_epsilon, zero_allowed=True)


class EmulatorBackend(Backend):
    """Solves inside the space that an :class:`Emulator` holds."""

    runs_circuits = False
    default_shots = 10**8  # A histogram is drawn whole, so more shots cost no time.
    alternative_route = "toeplitz"

    def __init__(self, access: Access, seed: int | None, largest_space: int | None = None) -> None:
        self._largest_space = largest_space
        self._access = access
        self._emulator = access.backend
        self._seed = seed

    @classmethod
    def claims(cls, access: Access) -> bool:
        return access.name == "emulator" or isinstance(access.backend, Emulator)

    @classmethod
    def accept(cls, access: Access, *, stored: bool = False, priced: bool = False) -> Access:
        if access.cores or access.pass_manager:
            raise InputError("The emulator runs no circuit. Leave out the primitives, or it.")
        if stored:
            raise InputError(
                "The emulator has no jobs or paid shots to keep, so it takes no run directory. "
                "Leave that out: a seed makes an emulated run repeatable."
            )
        if priced:
            raise InputError(
                "The emulator runs no circuit, so it has no cost to plan. Plan for Aer, or for a "
                "backend such as 'fake_torino'."
            )
        return replace(access, backend=Emulator()) if access.name else access

    @classmethod
    def untruncated(cls, access: Access) -> Access:
        return replace(access, backend=Emulator(0.0)) if access.name else access

    @property
    def label(self) -> str:
        return "emulated"

    @property
    def space(self) -> EmulatedSpace:
        """The space of the latest problem."""
        (space,) = self._emulator._spaces.values()
        return space

    def warn_of_unused(self, settings: Settings) -> None:
        access = self._access
        unused = list(access.suppression_arguments)
        if access.mode != "job":
            unused.append("mode")
        if access.force:
            unused.append("force")
        warn_unused(unused, "the emulator submits no job")

    def hamiltonian_for(
        self, problem: Problem, target: Target, client: Any, progress: Progress
    ) -> Hamiltonian:
        spaces, epsilon = self._emulator._spaces, self._emulator.space_epsilon * problem.energy_unit
        key = problem.hamiltonian, target.start.tobytes(), target.num_roots, target.spin, client
        if key not in spaces:
            spaces.clear()  # frees the old matrix before the next is built
            engine = engine_for(problem.hamiltonian, client)
            spaces[key] = EmulatedSpace.select(
                problem, engine, target, epsilon, progress, self._largest_space
            )
        return spaces[key].hamiltonian

    def _space_for(self, experiment: Experiment) -> EmulatedSpace:
        """Return the selected space, or the whole sector if the tests would see beyond it."""
        if not leaves_the_space(experiment):
            return self.space
        if sector_size(experiment.problem) <= MAX_WHOLE_SECTOR:
            return self.space.sector
        warn(
            f"This problem has over {MAX_WHOLE_SECTOR:,} determinants, so the emulator cut the "
            "quantum states down to its own space. Hadamard tests of their circuits would give "
            "other values. Use a smaller active space, or the quantum block 'amplitudes'.",
            TruncationWarning,
        )
        return self.space

    def measure(self, experiment: Experiment, progress: Progress) -> Measurements:
        settings, route = experiment.settings, route_of(experiment.settings)
        empty = Measurements(self.label, emulator_energy=self.space.energy, from_circuits=False)
        if len(experiment.states) == 0:
            return empty
        space, evolves = (
            self._space_for(experiment),
            experiment.states.evolutions(experiment.problem),
        )
        stepped = settings.asks_for_trotter and evolves
        trotterised = space.trotterise(experiment.states) if stepped else None
        empty = replace(empty, trotterised=trotterised is not None or not evolves)

        @cache
        def device(count: int) -> EmulatedDevice:
            states = trotterised or space.prepare(experiment.states.first(count), progress)
            return EmulatedDevice(states, self._seed)

        def run_tasks(tasks: Sequence[Task]) -> list[Record]:
            # States held in reserve evolve only once a round comes to them.
            named = [task.state + 1 for task in tasks if isinstance(task, HistogramTask)]
            count = max(named, default=len(experiment.states))
            return device(count).run_tasks(experiment, tasks, progress)

        if settings.shots == math.inf:
            records = run_tasks(route.elements(experiment) if experiment.work.screened else [])
            amplitudes = device(len(experiment.states)).states.on(experiment.support)
            if experiment.states.is_tabulated and experiment.states.time_step:
                _warn_if_cut(device(len(experiment.states)).states.vectors)
            return replace(empty, records=records, exact_amplitudes=amplitudes)
        records = measure_in_rounds(experiment, run_tasks, from_circuits=False)
        return replace(empty, records=records)


def _warn_if_cut(vectors: NDArray[np.complex128]) -> None:
    """Warn if the noiseless limit is that of states which lack part of their weight."""
    loss = 1 - np.linalg.norm(vectors, axis=0).min() ** 2
    if loss > _TOLERATED_LOSS:
        warn(
            f"With infinite shots the emulator cut the quantum states down to its space, and one "
            f"lost {loss:.1%} of its weight. For the circuits' own energy, give total_shots.",
            TruncationWarning,
        )
