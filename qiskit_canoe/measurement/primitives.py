"""Measurement through any SamplerV2 and EstimatorV2."""

import secrets
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager

from qiskit_canoe.errors import CanoeWarning, InputError, ResourceError
from qiskit_canoe.measurement.backends import backend_named, is_wired
from qiskit_canoe.measurement.cost import assess
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.hardware import (
    BASES,
    Endpoint,
    Kind,
    backend_of,
    default_primitive,
    unwrap,
)
from qiskit_canoe.measurement.jobs import Runner, run_jobs
from qiskit_canoe.measurement.seeding import comes_from, derive_seed, own_seed
from qiskit_canoe.measurement.tasks import Record, Task
from qiskit_canoe.measurement.workload import Workload, Workshop
from qiskit_canoe.progress import Progress, silent

Mode = Literal["job", "batch", "session"]


class PrimitiveDevice:
    """Runs an experiment's circuits on primitives: Aer's, unless others or a backend are given.

    Args:
        sampler: Takes the histograms.
        estimator: Takes the Hadamard tests.
        backend: A backend, its name (``fake_NAME`` or ``ibm_NAME``), or an open Batch or Session.
            It supplies the primitives that are not given, and the instruction set. By default it
            is the backend of the given primitives.
        pass_manager: Compiles each circuit in place of the built-in routing. It is given the
            system's qubits and then the ancilla.
        mode: Whether a backend's jobs run on their own, or in a new Batch or Session.
        twirling: Gate and readout twirling on runtime primitives. ``None`` means on, unless the
            primitive's own options set it.
        dynamical_decoupling: Likewise.
        seed: Makes simulated results repeatable. By default, the seed of the given primitives.
        force: Run even a plan that is judged hopeless.
        runner: Submits the jobs and collects their results.
    """

    def __init__(
        self,
        sampler: BaseSamplerV2 | None = None,
        estimator: BaseEstimatorV2 | None = None,
        *,
        backend: Any = None,
        pass_manager: PassManager | None = None,
        mode: Mode = "job",
        twirling: bool | None = None,
        dynamical_decoupling: bool | None = None,
        seed: int | None = None,
        force: bool = False,
        runner: Runner = run_jobs,
    ) -> None:
        self._given: dict[Kind, Any] = {"sampler": sampler, "estimator": estimator}
        for kind, primitive in self._given.items():
            if primitive is not None and not _can_be(primitive, kind):
                raise InputError(
                    f"The {kind} must be a {BASES[kind].__name__}, not {type(primitive).__name__}."
                )
        cores = [unwrap(each) for each in self._given.values() if each is not None]
        self._session, self.backend = _resolve_backend(backend, cores)
        if pass_manager is not None and not hasattr(pass_manager, "run"):
            raise InputError(f"pass_manager must be a PassManager, not {pass_manager!r}.")
        if mode not in ("job", "batch", "session"):
            raise InputError(f"The mode {mode!r} is unknown. Use 'job', 'batch' or 'session'.")
        if mode != "job" and (self.backend is None or cores or self._session is not None):
            raise InputError(
                f"The mode {mode!r} needs a plain backend and no primitives. Primitives of your "
                "own run in the mode that they were made with."
            )
        self._mode = mode
        self._template = Endpoint(None, None, pass_manager, twirling, dynamical_decoupling)
        if seed is None:
            seeds = [own_seed(core) for core in cores]
            seed = derive_seed(seeds) if set(seeds) - {None} else secrets.randbits(48)
        self.seed, self.force, self.runner = int(seed), force, runner
        self._workshop: Workshop | None = None

    @cached_property
    def endpoints(self) -> dict[Kind, Endpoint]:
        """The Sampler and the Estimator in use."""
        return {kind: self._endpoint(kind, self._session) for kind in self._given}

    @property
    def label(self) -> str:
        """Where figures come from, such as ``simulated on Aer``."""
        given = [kind for kind, primitive in self._given.items() if primitive is not None]
        labels = dict.fromkeys(self.endpoints[kind].label for kind in given or ["sampler"])
        return " and ".join(labels)

    @property
    def on_hardware(self) -> bool:
        """Whether a fake or real backend, or runtime primitives, are in use."""
        return any(endpoint.on_hardware for endpoint in self.endpoints.values())

    def check_width(self, num_qubits: int) -> None:
        """Refuse a problem that, with its ancilla, does not fit the backend or the simulator."""
        if objection := self.endpoints["sampler"].width_objection(num_qubits + 1):
            raise ResourceError(
                f"{objection} Use a smaller active space, or the backend 'emulator'."
            )

    def workload(self, experiment: Experiment, tasks: Sequence[Task]) -> Workload:
        """Return the jobs that the tasks need, without judging or running them."""
        if self._workshop is None or self._workshop.experiment is not experiment:
            self._workshop = Workshop(experiment, self.endpoints)
        return Workload(self._workshop, tasks, self.seed)

    def measure(
        self, experiment: Experiment, tasks: Sequence[Task], progress: Progress = silent
    ) -> list[Record]:
        """Return one record a task, in order. Whatever can be refused is, before any shot.

        Raises:
            ResourceError: If the plan is past a limit, or hopeless and not forced.
        """
        if not tasks:
            return []
        self.check_width(experiment.problem.num_qubits)
        workload = self.workload(experiment, tasks)
        cost, impossible = assess(workload)
        if impossible or not (cost.feasible or self.force):
            way_out = () if impossible else ("To run it anyway, force it.",)
            raise ResourceError(" ".join(cost.advice + way_out))
        workload.validate()
        if cost.feasible and cost.advice:
            warnings.warn(" ".join(cost.advice), CanoeWarning, stacklevel=2)
        if self.endpoints["estimator"].noisy and any(
            r.kind == "estimator" for r in workload.requests
        ):
            warnings.warn(
                "Device noise biases the Hadamard block, which can push the energy below the exact "
                "one by more than its error bar. The quantum block 'amplitudes' has no such bias.",
                CanoeWarning,
                stacklevel=2,
            )
        with self._in_mode():
            return workload.merge(self.runner(workload, progress))

    def _endpoint(self, kind: Kind, session: Any) -> Endpoint:
        primitive = self._given[kind]
        if primitive is not None:
            own = backend_of(unwrap(primitive))
            return replace(
                self._template, primitive=primitive, backend=own if is_wired(own) else self.backend
            )
        return replace(
            self._template,
            primitive=default_primitive(kind, self.backend, session),
            backend=self.backend,
            default=self.backend is None and self._template.pass_manager is None,
        )

    @contextmanager
    def _in_mode(self) -> Iterator[None]:
        """Hold a Batch or Session open; it idles out, so only once the circuits are ready."""
        if self._mode == "job":
            yield
            return
        from qiskit_ibm_runtime import Batch, Session

        outside = dict(self.endpoints)
        with (Batch if self._mode == "batch" else Session)(backend=self.backend) as session:
            self.endpoints.update({kind: self._endpoint(kind, session) for kind in outside})
            try:
                yield
            finally:
                self.endpoints.update(outside)


def _can_be(primitive: Any, kind: Kind) -> bool:
    others = tuple(base for other, base in BASES.items() if other != kind)
    version_one = any(each.__name__.endswith("V1") for each in type(primitive).__mro__)
    wrong = version_one or isinstance(primitive, (*others, BackendV2, type))
    return hasattr(primitive, "run") and not wrong


def _resolve_backend(backend: Any, primitives: list[Any]) -> tuple[Any, BackendV2 | None]:
    """Return the open Batch or Session, if there is one, and the backend."""
    if isinstance(backend, str):
        return None, None if backend == "aer" else backend_named(backend)
    if isinstance(backend, BackendV2):
        return None, backend
    if backend is None:
        for primitive in primitives:
            if is_wired(backend_of(primitive)):
                return getattr(primitive, "mode", None), backend_of(primitive)
        return None, None
    if comes_from(backend, "qiskit_ibm_runtime") and hasattr(backend, "session_id"):
        return backend, backend._backend
    raise InputError(
        f"The backend must be a BackendV2, a name, a Batch or a Session, not {backend!r}."
    )
