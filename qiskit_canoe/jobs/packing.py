"""Requests packed into jobs within the service's limits."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from qiskit_canoe.errors import CanoeError
from qiskit_canoe.jobs.footprints import Footprint
from qiskit_canoe.jobs.requests import Request
from qiskit_canoe.primitives.endpoint import Endpoint, Kind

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
