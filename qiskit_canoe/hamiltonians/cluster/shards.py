"""Matrix elements that are built on Dask workers and stay there."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial, reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.davidson_subspace import Projector
from qiskit_canoe.hamiltonians.cluster.subspace import ClusterSubspace
from qiskit_canoe.hamiltonians.cluster.workers import Workers
from qiskit_canoe.hamiltonians.engine import KernelHamiltonian
from qiskit_canoe.hamiltonians.operators import Labelled, Layout, StoredMatrix
from qiskit_canoe.hamiltonians.sparse import Strips, row_spans

if TYPE_CHECKING:
    from distributed import Future

# Partial products are summed in a tree, so that no process holds more than this many at once.
_FAN_IN = 4
# Davidson's vectors stay on the client up to this length, where they take about 50 MB. Every step
# on the workers costs a round trip through the scheduler.
_SHORT_VECTORS = 2**17
# However many workers share Davidson's vectors, each needs some whole ones for a product.
_LEAST_VECTOR_SHARE = 0.25


class Shard(NamedTuple):
    """The strips that one worker built, and what the client knows of them."""

    worker: str
    strips: "Future"
    nonzeros: int
    nbytes: int
    matrix_free: bool


@dataclass(frozen=True, eq=False)
class Shards:
    """A sparse matrix ``B`` that is the sum of its workers' strips."""

    workers: Workers
    shards: tuple[Shard, ...]

    @classmethod
    def build(
        cls, workers: Workers, hamiltonian: "Future", rows: Labelled, columns: Labelled | None
    ) -> "Shards":
        """Assign the strips in turn, so that every worker gets light and heavy ones."""
        addresses = workers.addresses()
        strips = row_spans(len(rows.labels), owners=len(addresses))
        sets = [
            workers.submit(partial(_whole, each.paired), *each.on_workers)
            for each in (rows, columns)
            if each is not None
        ]
        assigned = {
            address: strips[index :: len(addresses)]
            for index, address in enumerate(addresses[: len(strips)])
        }
        share = max(1 / len(addresses), _LEAST_VECTOR_SHARE)
        built = {
            address: workers.submit(
                partial(_build, spans, share), hamiltonian, *sets, worker=address
            )
            for address, spans in assigned.items()
        }
        sizes = workers.gather(
            [workers.submit(partial(_measure), held, worker=at) for at, held in built.items()]
        )
        shards = (Shard(*held, *size) for held, size in zip(built.items(), sizes, strict=True))
        return cls(workers, tuple(shards))

    def __add__(self, other: "Shards") -> "Shards":
        return Shards(self.workers, self.shards + other.shards)

    @property
    def nonzeros(self) -> int:
        """How many elements are stored."""
        return sum(shard.nonzeros for shard in self.shards)

    @property
    def nbytes(self) -> int:
        """The memory that the stored elements hold, on all workers together."""
        return sum(shard.nbytes for shard in self.shards)

    @property
    def matrix_free(self) -> bool:
        """Whether some rows did not fit, and are computed again in each product."""
        return any(shard.matrix_free for shard in self.shards)

    def multiply(self, panel: NDArray, length: int, *, forward: bool, adjoint: bool) -> NDArray:
        """Multiply a panel on the workers, as :meth:`.operators.Elements.multiply` describes."""
        if not (held := self._by_worker()):
            return np.zeros((length, panel.shape[1]), dtype=panel.dtype)
        shared = self.workers.share(panel, next(iter(held)))
        total = self._summed(partial(_multiply, length, forward, adjoint), shared)
        return self.workers.gather([total])[0]

    def search_space(
        self, matrix: StoredMatrix, start: NDArray, capacity: int, project: Projector | None
    ) -> ClusterSubspace | None:
        """Begin Davidson's method on the workers for a matrix of these elements, if it is large."""
        if matrix.shape[0] <= _SHORT_VECTORS or not self._by_worker():
            return None
        product = partial(self._summed, partial(_multiply_as), self.workers.share(matrix.layout))
        return ClusterSubspace(self.workers, product, matrix.diagonal(), start, capacity, project)

    def _by_worker(self) -> dict[str, list["Future"]]:
        """Return the strips that have elements, under the worker that built them."""
        held = defaultdict(list)
        for shard in self.shards:
            if shard.nonzeros or shard.matrix_free:
                held[shard.worker].append(shard.strips)
        return held

    def _summed(self, task: partial, *inputs: "Future") -> "Future":
        """Start ``task(*inputs, *strips)`` for each worker's strips, and the sum of the results."""
        submit = self.workers.submit
        parts = [submit(task, *inputs, *own, worker=at) for at, own in self._by_worker().items()]
        while len(parts) > 1:
            groups = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
            parts = [submit(partial(_total), *group) for group in groups]
        return parts[0]


def _whole(paired: bool, *parts: Labelled) -> Labelled:
    return reduce(Labelled.joined, parts)._replace(paired=paired)


def _build(
    spans: list[slice],
    vector_share: float,
    hamiltonian: KernelHamiltonian,
    rows: Labelled,
    columns: Labelled | None = None,
) -> Strips:
    return hamiltonian.elements(rows, columns, spans, vector_share)


def _measure(strips: Strips) -> tuple[int, int, bool]:
    return strips.nonzeros, strips.nbytes, strips.matrix_free


def _multiply(length: int, forward: bool, adjoint: bool, panel: NDArray, *held: Strips) -> NDArray:
    return sum(held, Strips()).multiply(panel, length, forward=forward, adjoint=adjoint)


def _multiply_as(layout: Layout, vectors: NDArray, *held: Strips) -> NDArray:
    return layout.multiply(sum(held, Strips()), vectors)


def _total(first: NDArray, *others: NDArray) -> NDArray:
    return sum(others, first)
