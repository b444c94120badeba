"""Tasks to jobs, and the jobs' results back to records. Only ``submit`` spends anything."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from qiskit_canoe.core.arrays import Arrays
from qiskit_canoe.core.doubts import warn
from qiskit_canoe.core.progress import Progress
from qiskit_canoe.errors import CanoeError, InputError
from qiskit_canoe.estimation.experiment import Experiment
from qiskit_canoe.estimation.tasks import HadamardTask, HistogramTask, Record, Task
from qiskit_canoe.jobs.footprints import Footprint, Footprints
from qiskit_canoe.jobs.hadamard import HadamardTests
from qiskit_canoe.jobs.histograms import histogram_requests, merge_histogram
from qiskit_canoe.jobs.packing import Job, JobError, max_executions, pack
from qiskit_canoe.jobs.requests import Request
from qiskit_canoe.primitives.chips import is_wired
from qiskit_canoe.primitives.endpoint import Endpoint, Kind
from qiskit_canoe.primitives.seeding import derive_seed, digest
from qiskit_canoe.states.interference import Circuits


class CircuitStore:
    """The circuits of one experiment on one pair of primitives, kept from round to round."""

    def __init__(self, experiment: Experiment, endpoints: Mapping[Kind, Endpoint]) -> None:
        self.experiment, self.endpoints = experiment, endpoints
        self.circuits = Circuits(experiment.problem, experiment.states, experiment.probes)
        self.hadamard = HadamardTests(experiment, self.circuits)
        self.compilers = {
            kind: endpoint.compiler(self.circuits.num_qubits)
            for kind, endpoint in endpoints.items()
        }
        if all(endpoint.default for endpoint in endpoints.values()):
            self.compilers["estimator"] = self.compilers["sampler"]
        self._footprints = {
            kind: Footprints(endpoint, self.compilers[kind]) for kind, endpoint in endpoints.items()
        }

    def footprint(self, request: Request) -> Footprint:
        """Return the size of a request's circuit as its primitive will get it."""
        return self._footprints[request.kind].of(request.blocks, request.width)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of what the circuits are made from, blind to rounding errors."""
        experiment = self.experiment
        energies = experiment.problem.hamiltonian.diagonal(experiment.support[:16])
        return digest(
            experiment.problem.reference.tolist(),
            [f"{energy:.7f}" for energy in energies],
            len(experiment.support),
            experiment.overlaps,
            experiment.states.fingerprint(),
        )


class JobList:
    """Some tasks of an experiment, as a list of jobs that is the same in every process."""

    def __init__(self, store: CircuitStore, tasks: Sequence[Task], seed: int) -> None:
        self.store, self.tasks, self._seed = store, tuple(tasks), seed
        self.requests: list[Request] = []
        tests, seen = {}, Counter[str]()
        for position, task in enumerate(self.tasks):
            _check_task(task, store.experiment)
            name = _name(task)
            seen[name] += 1
            name = f"{name} copy {seen[name]}"
            if isinstance(task, HadamardTask):
                tests[position] = name, task
            else:
                self.requests += histogram_requests(
                    store.circuits,
                    task,
                    position=position,
                    name=name,
                    seed=derive_seed(seed, name),
                )
        estimator = store.endpoints["estimator"]
        if estimator.takes_shots:
            extrapolated = estimator.extrapolates
            self.requests += store.hadamard.group_requests(tests, extrapolated=extrapolated)
        else:
            self.requests += store.hadamard.exact_requests(tests, sliced=estimator.default)

    @cached_property
    def num_chunks(self) -> list[int]:
        """How many PUBs each request is split into."""
        counts = [request.num_chunks(self._limits[request.kind]) for request in self.requests]
        # Two equal halves of one request show, at no cost, whether a primitive repeats itself.
        unknown = {kind for kind, each in self.store.endpoints.items() if not each.known}
        for index, request in enumerate(self.requests):
            if request.kind in unknown and request.shows_repeats and request.shots >= 64:
                counts[index] = max(counts[index], 2 + request.shots % 2)
                unknown.remove(request.kind)
        return counts

    @cached_property
    def jobs(self) -> list[Job]:
        """Every job. A local one holds a single PUB, as simulators reuse a seed within a job."""
        groups: list[tuple[Request, ...]] = []
        for kind, endpoint in self.store.endpoints.items():
            chunks = [chunk for split in self._chunks for chunk in split if chunk.kind == kind]
            if endpoint.remote:
                groups += pack(chunks, self._limits[kind], self.store.footprint)
            else:
                groups += [(chunk,) for chunk in chunks]
        jobs = []
        for group in groups:
            contents = [(chunk.name, chunk.shots) for chunk in group]
            # The seed leaves out the Hamiltonian, so that a constant added to it changes no shot.
            key = digest(self.store.fingerprint, contents)
            jobs.append(Job(key, derive_seed(self._seed, contents), group))
        return jobs

    def is_remote(self, job: Job) -> bool:
        """Return whether the job will wait in a queue, where its id can fetch it later."""
        return self.store.endpoints[job.kind].remote

    def pubs(self, job: Job) -> list[tuple]:
        """Build a job's PUBs, and check them against the backend's instruction set."""
        endpoint, compiler = self.store.endpoints[job.kind], self.store.compilers[job.kind]
        pubs = [
            request.pub(compiler.compile(request.blocks, request.width), endpoint.target)
            for request in job.requests
        ]
        if is_wired(endpoint.backend):
            endpoint.validate([pub[0] for pub in pubs])
        return pubs

    def validate(self) -> None:
        """Check every distinct circuit that is bound for a backend, before any is submitted."""
        distinct = {(each.kind, each.blocks): each for each in self.requests}
        for request in distinct.values():
            if is_wired(self.store.endpoints[request.kind].backend):
                self.pubs(Job("", 0, (request,)))

    def submit(self, job: Job) -> Any:
        """Start a job and return the primitive's handle. A local job ends before this returns."""
        return self.store.endpoints[job.kind].run(self.pubs(job), job.seed)

    def fetch(self, job: Job, job_id: str) -> Any:
        """Return the handle of a remote job that was submitted earlier."""
        return self.store.endpoints[job.kind].fetch(job_id)

    def reduce(self, job: Job, result: Any) -> Arrays:
        """Return what is worth keeping of a job's result, as ``FIELD_PUB`` arrays."""
        return {
            f"{field}_{index}": array
            for index, (request, part) in enumerate(zip(job.requests, result, strict=True))
            for field, array in request.reduce(part).items()
        }

    def merge(self, results: Mapping[str, Arrays]) -> list[Record]:
        """Return one record a task, from the reduced result of every job by key."""
        by_chunk: dict[str, dict] = defaultdict(dict)
        for job in self.jobs:
            for name, array in results[job.key].items():
                field, index = name.rsplit("_", 1)
                by_chunk[job.requests[int(index)].name][field] = array
        parts: dict[int, list] = defaultdict(list)
        shots = Counter[int]()
        for request, chunks in zip(self.requests, self._chunks, strict=True):
            self._check_independence(chunks, by_chunk)
            for row, position in enumerate(request.tasks):
                shots[position] += request.executions
                for chunk in chunks:
                    arrays, share = by_chunk[chunk.name], chunk.shots / request.shots
                    parts[position].append(
                        arrays
                        if request.kind == "sampler"
                        else (float(arrays["values"][row]), float(arrays["variances"][row]), share)
                    )
        return [
            merge_histogram(task, parts[position], self.store.circuits.num_qubits)
            if isinstance(task, HistogramTask)
            else self.store.hadamard.merge(task, parts[position], shots[position])
            for position, task in enumerate(self.tasks)
        ]

    @cached_property
    def _chunks(self) -> list[list[Request]]:
        return [each.chunks(n) for each, n in zip(self.requests, self.num_chunks, strict=True)]

    @cached_property
    def _limits(self) -> dict[Kind, int]:
        limits = {}
        for kind, endpoint in self.store.endpoints.items():
            seconds = (self.store.footprint(r).seconds for r in self.requests if r.kind == kind)
            limits[kind] = max_executions(endpoint, max(seconds, default=1.0))
        return limits

    def _check_independence(self, chunks: list[Request], results: Mapping[str, Arrays]) -> None:
        endpoint = self.store.endpoints[chunks[0].kind]
        if not endpoint.known and any(
            first.shots == second.shots and first.repeats(results[first.name], results[second.name])
            for first, second in pairwise(chunks[:3])
        ):
            warn(
                f"{type(endpoint.primitive).__name__} gave the same result in two jobs that should "
                "be independent, so the error bar may be too small. Give it no fixed seed, or a "
                "numpy Generator, and pass the seed to the solver instead."
            )


def run_jobs(job_list: JobList, progress: Progress) -> dict[str, Arrays]:
    """Queue all remote jobs at once, then collect results one at a time, keeping only counts."""
    handles, identifiers = {}, []
    results: dict[str, Arrays] = {}
    try:
        for job in filter(job_list.is_remote, job_list.jobs):
            handles[job.key] = job_list.submit(job)
            identifiers.append(handles[job.key].job_id())
        for job in job_list.jobs:
            progress("measuring", len(results), len(job_list.jobs))
            handle = handles.pop(job.key) if job.key in handles else job_list.submit(job)
            results[job.key] = job_list.reduce(job, handle.result())
    except CanoeError:
        raise
    except Exception as error:
        # The runtime's job errors share no base class.
        advice = (
            f" The jobs already submitted are {', '.join(identifiers)}. With a run directory, "
            "a broken run goes on from where it stopped."
        )
        raise JobError(
            f"A job gave no result ({type(error).__name__}: {error})."
            + (advice if identifiers else "")
        ) from error
    progress("measuring", len(results), len(job_list.jobs))
    return results


def _name(task: Task) -> str:
    if isinstance(task, HistogramTask):
        return f"{task.basis} {task.state} probe {task.probe} shots {task.shots} round {task.round}"
    element = f"{task.part} {task.operator} {task.bra} {task.ket}"
    return f"{element} precision {task.precision:.5e} round {task.round}"


def _check_task(task: Task, experiment: Experiment) -> None:
    if isinstance(task, HadamardTask):
        fits = 0 <= task.bra <= task.ket < len(experiment.states) and 0 < task.precision < math.inf
        needs = "states in rising order and a positive precision"
    else:
        probed = task.probe is not None and 0 <= task.probe < len(experiment.probes)
        fits = 0 <= task.state < len(experiment.states) and task.shots >= 0
        fits = fits and (probed or task.basis in ("Z", "shadow"))
        needs = "a state, shots that are not negative, and a probe for the bases X and Y"
    if not fits:
        raise InputError(
            f"{task} does not fit an experiment of {len(experiment.states)} states and "
            f"{len(experiment.probes)} probes. It needs {needs}."
        )
