"""Measurement through any SamplerV2 and EstimatorV2."""

import inspect
import math
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.providers import BackendV2

from qiskit_canoe._utils.progress import Progress, silent
from qiskit_canoe._utils.warning_log import reissue, show_now, warn, warn_unused
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.execution.backends.access import Access
from qiskit_canoe.execution.backends.protocol import Backend
from qiskit_canoe.execution.ibm.sessions import HeldSession
from qiskit_canoe.execution.jobs.aer_jobs import AerJobList
from qiskit_canoe.execution.jobs.bias_checks import with_bias_checks
from qiskit_canoe.execution.jobs.billing import Bill, bill_of
from qiskit_canoe.execution.jobs.cost import assess
from qiskit_canoe.execution.jobs.fitting import Spent, affordable, sized_to_time, within_total_shots
from qiskit_canoe.execution.jobs.job_list import CircuitStore, JobList
from qiskit_canoe.execution.jobs.limits import (
    account_warnings,
    changed_option_warnings,
    hard_limit_objections,
    session_overrun,
)
from qiskit_canoe.execution.jobs.packing import Job
from qiskit_canoe.execution.jobs.queueing import run_jobs
from qiskit_canoe.execution.primitives.chips import is_wired
from qiskit_canoe.execution.primitives.endpoint import BASES, Endpoint, Kind, backend_of, unwrap
from qiskit_canoe.execution.primitives.seeding import comes_from, derive_seed, own_seed
from qiskit_canoe.measurement.analysis.rounds import allocate, measure_in_rounds
from qiskit_canoe.measurement.experiment import Experiment, Measurements
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.measurement.tasks import Record, Task
from qiskit_canoe.settings import Settings
from qiskit_canoe.warnings import DeviceNoiseWarning

_QISKIT_PACKAGES = ("qiskit", "qiskit_aer", "qiskit_ibm_runtime")
# The keyword by which the run method of each kind of primitive is known.
_KEYWORDS = {"sampler": "shots", "estimator": "precision"}


class PrimitiveBackend(Backend):
    """What all backends that run circuits share.

    Args:
        access: The user's arguments.
        seed: Makes simulated results repeatable. With None, it is derived from the seeds of the
            given primitives, or drawn at random if they have none.

    Attributes:
        chip: The Qiskit backend that supplies the instruction set and any missing primitive.
        seed: The seed from which each job's own is derived.

    Raises:
        InputError: If an argument has the wrong type, names no backend, or does not go with the
            mode.
    """

    def __init__(self, access: Access, seed: int | None) -> None:
        _check(access)
        self.access = access
        self.chip = self.open(access.name) if access.name else access.chip
        if access.mode != "job" and (self.chip is None or access.cores or access.session):
            raise InputError(
                f"The mode {access.mode!r} needs a plain backend and no primitives. Primitives of "
                "your own run in the mode that they were made with."
            )
        if seed is None:
            seeds = [own_seed(core) for core in access.cores]
            seed = derive_seed(seeds) if set(seeds) - {None} else secrets.randbits(48)
        self.seed = int(seed)
        self._store: CircuitStore | None = None
        self._held: HeldSession | None = None

    def open(self, name: str) -> BackendV2 | None:
        """Open a Qiskit backend by its name.

        Args:
            name: The name that the user gave.

        Returns:
            The backend, or None if the name stands for no chip.

        Raises:
            InputError: If no backend of that name can be opened.
        """
        return None

    def default_primitive(self, kind: Kind, session: Any) -> Any:
        """Make a primitive for a user who gave none.

        Args:
            kind: Whether a Sampler or an Estimator is needed.
            session: The open Batch or Session to run in, or None.

        Returns:
            A primitive on the chip, or Aer's if there is no chip.
        """
        if self.chip is None:
            from qiskit_aer import primitives

            return primitives.SamplerV2() if kind == "sampler" else primitives.EstimatorV2()
        # The runtime's local Estimator measures every qubit of a device, too many to simulate.
        if session is not None and kind == "sampler":
            return runtime_primitive(kind, session)
        primitive = BackendSamplerV2 if kind == "sampler" else BackendEstimatorV2
        return primitive(backend=self.chip)

    @cached_property
    def endpoints(self) -> dict[Kind, Endpoint]:
        """The Sampler and the Estimator in use."""
        return {kind: self._endpoint(kind, self.access.session) for kind in self.access.primitives}

    @property
    def name(self) -> str:
        """The name by which the backend is stored and reported."""
        return "aer" if self.chip is None else self.chip.name

    @property
    def label(self) -> str:
        given = [kind for kind, each in self.access.primitives.items() if each is not None]
        labels = dict.fromkeys(self.endpoints[kind].label for kind in given or ["sampler"])
        return " and ".join(labels)

    @property
    def test_folds(self) -> tuple[int, ...]:
        sampler, estimator = self.endpoints["sampler"], self.endpoints["estimator"]
        if estimator.noisy and not estimator.extrapolates:
            return 1, 3  # the two shortest foldings, from which the noise is extrapolated away
        return (1,) if sampler.noisy or estimator.noisy else ()

    def traits(self, settings: Settings) -> dict[str, Any]:
        """Describe the backend, so that a stored run can tell if new counts may join its own.

        Args:
            settings: The run's settings, which say whether the Estimator is used.

        Returns:
            Plain JSON values for the backend and for each primitive in use. They name no account.
        """
        used = route_of(settings).uses_estimator
        kinds = {kind: each for kind, each in self.endpoints.items() if used or kind == "sampler"}
        return {"backend": self.name} | {kind: each.traits(kind) for kind, each in kinds.items()}

    def check_settings(self, settings: Settings) -> None:
        infinite = settings.shots == math.inf
        if infinite or not route_of(settings).runs_on_circuits:
            block = f"The {settings.quantum_block} quantum block exists"
            subject = "Infinite shots exist" if infinite else block
            raise InputError(
                f"{subject} only on the emulator. Choose that backend, or a finite number of shots "
                "with the route 'hadamard' or 'amplitudes'."
            )

    def warn_of_unused(self, settings: Settings) -> None:
        if self.access.estimator is not None and not route_of(settings).uses_estimator:
            warn_unused(["estimator"], f"the {settings.quantum_block} route takes no Hadamard test")

    def check_width(self, num_qubits: int) -> None:
        if objection := self.endpoints["sampler"].width_objection(num_qubits + 1):
            raise ResourceError(
                f"{objection} Use a smaller active space, or the backend 'emulator'."
            )

    def fitted(self, experiment: Experiment, *, shots_are_open: bool) -> Experiment:
        experiment = with_bias_checks(experiment, self.endpoints["sampler"])
        if not (self.on_hardware and len(experiment.states)):
            return experiment
        if shots_are_open and experiment.settings.max_device_seconds:
            return sized_to_time(experiment, self.bill)
        return within_total_shots(experiment, self.bill)

    def measure(self, experiment: Experiment, progress: Progress) -> Measurements:
        earlier: list[Spent] = []

        def run_round(tasks: Sequence[Task]) -> list[Record]:
            if self.on_hardware:
                tasks = affordable(experiment, tasks, earlier, self.bill)
            if not tasks:
                return []
            if self.on_hardware:
                bill = self.bill(experiment, tasks)
                earlier.append(Spent(bill.seconds, bill.executions.total()))
            return self.run_tasks(experiment, tasks, progress)

        self.check_all_rounds(experiment)
        with self.in_mode():
            return Measurements(self.label, measure_in_rounds(experiment, run_round))

    def run_tasks(
        self, experiment: Experiment, tasks: Sequence[Task], progress: Progress = silent
    ) -> list[Record]:
        """Check the jobs of one round, run them, and wait for their results.

        Args:
            experiment: The experiment that the tasks belong to.
            tasks: The histograms and Hadamard tests to measure.
            progress: Is called after each job. By default nothing is reported.

        Returns:
            One record for each task, in order.

        Raises:
            ResourceError: If :meth:`approved` refuses the jobs.
            JobError: If a job gives no result.
        """
        job_list = self.approved(experiment, tasks)
        with self.in_mode():
            self.prepare_submission(job_list, job_list.jobs)
            return job_list.merge(run_jobs(job_list, progress))

    def job_list(self, experiment: Experiment, tasks: Sequence[Task]) -> JobList:
        """Work out the jobs that some tasks need, without checking or running them.

        Args:
            experiment: The experiment. Its compiled circuits are kept for the next call.
            tasks: The histograms and Hadamard tests to measure.

        Returns:
            The list of jobs.

        Raises:
            InputError: If a task does not fit the experiment.
        """
        if self._store is None or self._store.experiment is not experiment:
            self._store = CircuitStore(experiment, self.endpoints)
        on_aer = any(endpoint.is_default_aer for endpoint in self.endpoints.values())
        return (AerJobList if on_aer else JobList)(self._store, tasks, self.seed)

    def bill(self, experiment: Experiment, tasks: Sequence[Task]) -> Bill:
        """Price some tasks without running them.

        Args:
            experiment: The experiment that the tasks belong to.
            tasks: The histograms and Hadamard tests to price.

        Returns:
            The shots, jobs and seconds that they would be charged.
        """
        return bill_of(self.job_list(experiment, tasks))

    def check_all_rounds(self, experiment: Experiment) -> None:
        """Check a run of several rounds as a whole, before its first round is paid for.

        Args:
            experiment: The experiment, with the budget of all its rounds.

        Raises:
            ResourceError: If the whole budget is past a limit of the user's or of the service's.
        """
        in_rounds = experiment.settings.target_error or experiment.budget.pilot
        if in_rounds and self.on_hardware and len(experiment.states):
            job_list = self.job_list(experiment, allocate(experiment, experiment.budget))
            seconds = bill_of(job_list).seconds
            objections = [*hard_limit_objections(job_list, seconds)]
            if not self.access.force:
                objections += session_overrun(job_list, seconds)
            if objections:
                raise ResourceError(" ".join(objections))

    def approved(
        self, experiment: Experiment, tasks: Sequence[Task], *, force: bool = False
    ) -> JobList:
        """Work out the jobs that some tasks need, check them, and warn of what is wasteful.

        Args:
            experiment: The experiment that the tasks belong to.
            tasks: The histograms and Hadamard tests to measure.
            force: Whether the jobs were accepted before, as those of a stored run were. The default
                is False.

        Returns:
            The list of jobs, which are fit to submit.

        Raises:
            ResourceError: If the jobs are past a hard limit, or are too noisy or too long and were
                not forced.
            InputError: If the user's pass manager gives circuits that the backend cannot run.
        """
        self.check_width(experiment.problem.num_qubits)
        job_list = self.job_list(experiment, tasks)
        cost, impossible = assess(job_list, accepted=force)
        if impossible or not (cost.feasible or force or self.access.force):
            way_out = () if impossible else ("To run it anyway, force it.",)
            raise ResourceError(" ".join(cost.advice + way_out))
        job_list.validate()
        if cost.feasible and cost.advice:
            warn(" ".join(cost.advice), DeviceNoiseWarning)
        reissue(changed_option_warnings(job_list))
        estimates = any(request.kind == "estimator" for request in job_list.requests)
        if estimates and self.endpoints["estimator"].noisy and not experiment.tests.folds:
            warn(
                "Device noise biases the Hadamard tests, which can push the energy below the exact "
                "one by more than its error bar. The quantum block 'amplitudes' has no such bias.",
                DeviceNoiseWarning,
            )
        return job_list

    @contextmanager
    def in_mode(self) -> Iterator[None]:
        """Let all rounds inside a ``with`` block share one Batch or Session.

        :meth:`prepare_submission` opens it, and it is closed when the outermost block ends. In
        the mode ``"job"`` this does nothing.
        """
        if self.access.mode == "job" or self._held is not None:
            yield
            return
        held = HeldSession(self.access.mode, self.chip)
        self._held = held
        outside = dict(self.endpoints)
        try:
            yield
        finally:
            self._held = None
            self.endpoints.update(outside)
            held.close()

    def prepare_submission(self, job_list: JobList, jobs: Sequence[Job]) -> None:
        """Take the last steps before jobs are submitted.

        Warnings are shown now, since the wait in the queue may be long. The Batch or Session is
        opened only now, since the service closes one that stays idle.

        Args:
            job_list: The round's list of jobs.
            jobs: Those of its jobs that are about to be submitted.

        Raises:
            ResourceError: If the jobs would outlast a new Batch or Session and were not forced.
            CanoeError: If the Batch or Session cannot be opened.
        """
        seconds = sum(map(job_list.seconds, filter(job_list.is_remote, jobs)))
        if seconds:
            show_now(
                [*job_list.store.experiment.problem.warnings, *account_warnings(job_list, seconds)]
            )
        if self._held is not None:
            session = self._held.with_room_for(seconds, force=self.access.force)
            self.endpoints.update({kind: self._endpoint(kind, session) for kind in self.endpoints})

    def _endpoint(self, kind: Kind, session: Any) -> Endpoint:
        access, primitive = self.access, self.access.primitives[kind]
        endpoint = Endpoint(
            primitive,
            self.chip,
            pass_manager=access.pass_manager,
            twirling=access.twirling,
            dynamical_decoupling=access.dynamical_decoupling,
            mode=access.mode,
        )
        if primitive is not None:
            own = backend_of(unwrap(primitive))
            return replace(endpoint, backend=own) if is_wired(own) else endpoint
        plain_aer = self.chip is None and access.pass_manager is None
        primitive = self.default_primitive(kind, session)
        return replace(endpoint, primitive=primitive, is_default_aer=plain_aer, is_ours=True)


def runtime_primitive(kind: Kind, mode: Any) -> Any:
    """Return the runtime's primitive on a backend, Batch or Session."""
    from qiskit_ibm_runtime import EstimatorV2, SamplerV2

    return (SamplerV2 if kind == "sampler" else EstimatorV2)(mode=mode)


def _check(access: Access) -> None:
    """Refuse arguments of the wrong type, and an unknown mode."""
    for kind, primitive in access.primitives.items():
        if primitive is not None and not _can_be(primitive, kind):
            raise InputError(
                f"The {kind} must be a {BASES[kind].__name__}, not {type(primitive).__name__}. "
                "Pass an instance of one, or leave it out and give a device as the backend."
            )
    if access.backend is not None and not access.name and access.chip is None:
        raise InputError(
            "The backend must be a BackendV2, a name, a Batch or a Session, not "
            f"{access.backend!r}."
        )
    if access.pass_manager is not None and not hasattr(access.pass_manager, "run"):
        raise InputError(f"pass_manager must be a PassManager, not {access.pass_manager!r}.")
    if access.mode not in ("job", "batch", "session"):
        raise InputError(f"The mode {access.mode!r} is unknown. Use 'job', 'batch' or 'session'.")


def _can_be(primitive: Any, kind: Kind) -> bool:
    """Return whether an object is a V2 primitive of a kind, or a user's class that acts as one."""
    if isinstance(primitive, tuple(BASES.values())):
        return isinstance(primitive, BASES[kind])
    # Backends, V1 primitives, pass managers and IBM's Executor all have a run method too.
    is_qiskits = any(comes_from(primitive, package) for package in _QISKIT_PACKAGES)
    if is_qiskits or isinstance(primitive, type) or not callable(getattr(primitive, "run", None)):
        return False
    if (core := unwrap(primitive)) is not primitive:
        return isinstance(core, BASES[kind])
    try:
        parameters = inspect.signature(primitive.run).parameters
    except ValueError:  # a compiled method may not show its arguments
        return False
    if keywords := parameters.keys() & _KEYWORDS.values():
        return _KEYWORDS[kind] in keywords
    return "pubs" in parameters or any(
        each.kind is each.VAR_KEYWORD for each in parameters.values()
    )
