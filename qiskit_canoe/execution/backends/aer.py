"""Aer, or any other primitives with no device behind them."""

import math
from dataclasses import replace
from typing import cast

from qiskit_canoe._utils.warning_log import warn_unused
from qiskit_canoe.circuits.states.evolved import KrylovStates
from qiskit_canoe.circuits.states.protocol import family_of
from qiskit_canoe.execution.backends.access import Access
from qiskit_canoe.execution.backends.emulator import EmulatorBackend
from qiskit_canoe.execution.backends.primitives import PrimitiveBackend
from qiskit_canoe.execution.backends.protocol import Backend, UnknownBackendError
from qiskit_canoe.execution.jobs.aer_jobs import AerJobList
from qiskit_canoe.execution.jobs.aer_time import aer_seconds, seconds_for_states
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.measurement.analysis.rounds import allocate
from qiskit_canoe.measurement.analysis.usable import measured_part
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.settings import Settings

# A user who named no backend waits this long for circuits, and then gets the emulator. The time is
# that of a typical core, so that one call chooses one backend on every machine and every day.
_MAX_DEFAULT_SECONDS = 300
# Up to this width, the classical work takes seconds, even on every determinant of the sector.
_MAX_NARROW_QUBITS = 18
# No default run has fewer Krylov states.
_LEAST_DEFAULT_STATES = 4
# A run that nobody sized must end. Without a limit, the space of a long spin chain grows until
# memory runs out. A million determinants take minutes, as the longest default run on Aer does.
_LARGEST_DEFAULT_SPACE = 10**6


class AerBackend(PrimitiveBackend):
    """Simulates circuits in which any qubit can meet any other."""

    default_route = "hadamard"
    default_shots = 10**6

    def __init__(self, access: Access, seed: int | None) -> None:
        super().__init__(access, seed)
        # With 1e7 shots, some runs of water all but miss chemical accuracy. More shots cost the
        # default Aer almost no time, but a user's own primitives may take each one.
        is_default = all(endpoint.is_default_aer for endpoint in self.endpoints.values())
        self.default_total_shots = 10**8 if is_default else 10**7
        # That route spends the whole budget on histograms, whose shots only the default Aer draws
        # so quickly.
        self.alternative_route = "amplitudes" if is_default else None

    @classmethod
    def claims(cls, access: Access) -> bool:
        return True

    def open(self, name: str) -> None:
        if name != "aer":
            raise UnknownBackendError(
                f"The backend {name!r} is unknown. Name one as fake_NAME or ibm_NAME, such as "
                "'fake_torino', or give none to use Aer."
            )

    def warn_of_unused(self, settings: Settings) -> None:
        super().warn_of_unused(settings)
        warn_unused(
            self.access.suppression_arguments, "only the primitives of a device suppress errors"
        )

    def default_precision(self, shots: float) -> float:
        """Return a tenth of a histogram's relative noise. On Aer, precision costs no time."""
        return 0.1 / math.sqrt(shots)

    def early_reason_to_emulate(self, problem: Problem, settings: Settings) -> str:
        if self._is_chosen or settings.num_quantum_states == 0 or settings.quantum_states == ():
            return ""
        if too_wide := self._too_wide(problem):
            return too_wide
        is_narrow = problem.num_qubits <= _MAX_NARROW_QUBITS
        states = None if is_narrow or self.access.force else _shortest_states(settings)
        if states is None:
            return ""
        return _too_slow(seconds_for_states(problem, states), "at least")

    def reason_to_emulate(self, experiment: Experiment) -> str:
        if self._is_chosen or len(experiment.states) == 0:
            return ""
        if too_wide := self._too_wide(experiment.problem):
            return too_wide
        if self.access.force:
            return ""
        experiment = measured_part(experiment, ())
        job_list = self.job_list(experiment, allocate(experiment, experiment.budget))
        too_slow = _too_slow(aer_seconds(cast(AerJobList, job_list)), "roughly")
        return "" if too_slow and _needs_circuits(experiment) else too_slow

    def emulator_for(self, problem: Problem) -> Backend:
        access = replace(self.access, backend="emulator")
        if problem.num_qubits <= _MAX_NARROW_QUBITS:
            access = EmulatorBackend.untruncated(access)  # as Aer holds every determinant
        return EmulatorBackend(EmulatorBackend.accept(access), self.seed, _LARGEST_DEFAULT_SPACE)

    @property
    def _is_chosen(self) -> bool:
        """Whether the user asked for circuits, by a name, a primitive or a pass manager."""
        access = self.access
        return access.backend is not None or bool(access.cores) or access.pass_manager is not None

    def _too_wide(self, problem: Problem) -> str:
        width = problem.num_qubits + 1
        if not self.endpoints["sampler"].width_objection(width):
            return ""
        return f"circuits of {width} qubits are too wide for Aer in this machine's memory"


def _too_slow(seconds: float, qualifier: str) -> str:
    if seconds <= _MAX_DEFAULT_SECONDS:
        return ""
    return f"Aer would take {qualifier} {float(f'{seconds / 60:.2g}'):,.0f} minutes"


def _shortest_states(settings: Settings) -> KrylovStates | None:
    """Return states whose circuits are no longer than the run's will be, if that can be told."""
    if not family_of(settings).is_deep or settings.max_gates or settings.orbitals != "given":
        return None
    times = settings.quantum_states if isinstance(settings.quantum_states, tuple) else ()
    count = len(times) or settings.num_quantum_states or _LEAST_DEFAULT_STATES
    # The gates of a Trotter step do not depend on its length.
    one_step_apart = tuple(float(index + 1) for index in range(count))
    return KrylovStates(one_step_apart, 1.0, settings.trotter_formula, settings.prune)


def _needs_circuits(experiment: Experiment) -> bool:
    """Tell whether the emulator too would simulate the states' gates, and no faster than Aer."""
    problem, states = experiment.problem, experiment.states
    return not states.evolutions(problem) and states.amplitudes(problem, problem.reference) is None
