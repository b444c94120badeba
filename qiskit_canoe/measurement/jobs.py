"""Requests packed into jobs within the service's limits, and the loop that runs them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from qiskit_canoe.errors import CanoeError
from qiskit_canoe.measurement.footprints import Footprint
from qiskit_canoe.measurement.hardware import Endpoint, Kind
from qiskit_canoe.measurement.requests import Arrays, Request
from qiskit_canoe.progress import Progress

# IBM allows 10 million executions, 300 MB of input and 3 hours a job. Half of the executions
# leaves room for twirling, which rounds shots up.
MAX_REMOTE_EXECUTIONS = 5_000_000
MAX_REMOTE_GATES = 1_000_000
MAX_REMOTE_SECONDS = 3600.0
# A simulator holds about 250 bytes a shot until its job ends.
MAX_LOCAL_EXECUTIONS = 250_000


class JobError(CanoeError):
    """A job could not be submitted, or gave no result."""


@dataclass(frozen=True, eq=False)
class Job:
    """One call of a primitive's ``run``.

    Attributes:
        key: A hash of what the job measures: the same in every process, and safe as a file name.
        seed: The simulator's seed for this job.
        requests: One for each PUB. They have equal shots.
    """

    key: str
    seed: int
    requests: tuple[Request, ...]

    @property
    def kind(self) -> Kind:
        """Which primitive runs it."""
        return self.requests[0].kind

    @property
    def executions(self) -> int:
        """The shots of all its PUBs together."""
        return sum(request.executions for request in self.requests)


class Jobs(Protocol):
    """What a runner sees of a workload."""

    @property
    def jobs(self) -> Sequence[Job]:
        """Every job, in a fixed order."""

    def is_remote(self, job: Job) -> bool:
        """Return whether the job will wait in a queue, where its id can fetch it later."""

    def submit(self, job: Job) -> Any:
        """Start a job and return the primitive's handle. A local job ends before this returns."""

    def fetch(self, job: Job, job_id: str) -> Any:
        """Return the handle of a remote job that was submitted earlier."""

    def reduce(self, job: Job, result: Any) -> Arrays:
        """Return what is worth keeping of a handle's ``result()``."""


Runner = Callable[[Jobs, Progress], Mapping[str, Arrays]]
"""Returns the reduced result of every job, by key."""


def run_jobs(workload: Jobs, progress: Progress) -> dict[str, Arrays]:
    """Queue all remote jobs at once, then collect results one at a time, keeping only counts."""
    handles, identifiers = {}, []
    results: dict[str, Arrays] = {}
    try:
        for job in filter(workload.is_remote, workload.jobs):
            handles[job.key] = workload.submit(job)
            identifiers.append(handles[job.key].job_id())
        for job in workload.jobs:
            progress("measuring", len(results), len(workload.jobs))
            handle = handles.pop(job.key) if job.key in handles else workload.submit(job)
            results[job.key] = workload.reduce(job, handle.result())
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
    progress("measuring", len(results), len(workload.jobs))
    return results


def max_executions(endpoint: Endpoint, seconds_per_shot: float) -> int:
    """Return the most shots that one job may hold."""
    if not endpoint.remote:
        return MAX_LOCAL_EXECUTIONS
    return max(1, min(MAX_REMOTE_EXECUTIONS, int(MAX_REMOTE_SECONDS / seconds_per_shot)))


def pack(
    chunks: Sequence[Request], limit: int, footprint: Callable[[Request], Footprint]
) -> Iterator[tuple[Request, ...]]:
    """Group chunks of equal shots into as few jobs as the limits allow."""
    by_shots: dict[int, list[Request]] = defaultdict(list)
    for chunk in chunks:
        by_shots[chunk.shots].append(chunk)
    for equal in by_shots.values():
        job: list[Request] = []
        executions = gates = 0
        for chunk in equal:
            size = round(footprint(chunk).gates)
            if job and (executions + chunk.executions > limit or gates + size > MAX_REMOTE_GATES):
                yield tuple(job)
                job, executions, gates = [], 0, 0
            job.append(chunk)
            executions, gates = executions + chunk.executions, gates + size
        yield tuple(job)
