"""A Hamiltonian whose matrix, selection and PT2 sums are spread over a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.errors import InputError, import_extra
from qiskit_canoe.hamiltonians.cluster.connection import check_cluster
from qiskit_canoe.hamiltonians.cluster.shards import Shards
from qiskit_canoe.hamiltonians.cluster.workers import Workers
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.engine import KernelHamiltonian, check_screening
from qiskit_canoe.hamiltonians.operators import Coupling, Labelled, Projection
from qiskit_canoe.hamiltonians.outside import (
    Scattering,
    Share,
    count_excitations,
    cutoffs_for,
    merged,
    reached,
)
from qiskit_canoe.hamiltonians.protocol import Hamiltonian

if TYPE_CHECKING:
    from distributed import Client

# Work is split until a reply is about this large at most, which bounds the client's memory.
_BYTES_PER_REPLY = 2**28
# Fewer elements than this are not worth a round trip through the scheduler.
_ELEMENTS_WORTH_A_TASK = 2**16


class ClusterHamiltonian:
    """Does the work of another Hamiltonian on Dask workers, with the same kernels and results.

    Args:
        hamiltonian: An ``IntegralHamiltonian`` or a ``PauliHamiltonian``.
        client: A ``distributed.Client``. It must stay open while this is in use.

    Attributes:
        local: The Hamiltonian that was given.

    Raises:
        InputError: If the cluster has no workers, or runs other versions than this process.
    """

    def __init__(self, hamiltonian: Hamiltonian, client: "Client") -> None:
        local = hamiltonian.local if isinstance(hamiltonian, ClusterHamiltonian) else hamiltonian
        if not isinstance(local, KernelHamiltonian):
            raise InputError(
                "Only an IntegralHamiltonian or a PauliHamiltonian can run on a cluster, not "
                f"{type(hamiltonian).__name__}."
            )
        check_cluster(client)
        self.local: KernelHamiltonian = local
        self.num_qubits, self.dtype = local.num_qubits, local.dtype
        self.spin_flip = local.spin_flip
        self._workers = Workers(client)
        self._remote = self._workers.share(local)

    def __repr__(self) -> str:
        return f"<ClusterHamiltonian of {self.local!r}>"

    @property
    def connectivity(self) -> float:
        """An estimate of the most determinants to which any one determinant is connected."""
        return self.local.connectivity

    def diagonal(self, determinants: Determinants) -> NDArray[np.float64]:
        """Return ``<s|H|s>``, computed here: that is quicker than sending the determinants."""
        return self.local.diagonal(determinants)

    def project(self, determinants: Determinants) -> Projection:
        """Return ``H[determinants, determinants]``, whose elements stay on the workers."""
        return Projection.build(self, determinants)

    def couple(self, rows: Determinants, columns: Determinants) -> Coupling:
        """Return ``H[rows, columns]`` for two disjoint sets; its elements stay on the workers."""
        return Coupling.build(self, rows, columns)

    def connected(
        self, determinants: Determinants, weights: NDArray[np.float64], threshold: float
    ) -> Determinants:
        """Return what the set reaches above the threshold, each worker searching from a part."""
        determinants = self.local.checked(determinants)
        check_screening(determinants, weights, threshold)
        addresses = self._workers.addresses()[: max(1, len(determinants))]
        inputs = self._remote, self._workers.share((determinants, weights, threshold))
        parts = (slice(index, None, len(addresses)) for index in range(len(addresses)))
        found = [
            self._workers.submit(partial(_reach, part), *inputs, worker=address)
            for part, address in zip(parts, addresses, strict=True)
        ]
        return merged(self._workers.gather(found))

    def scatter(
        self, determinants: Determinants, vectors: NDArray, threshold: float = 0.0
    ) -> Iterator[tuple[Determinants, NDArray]]:
        """Yield ``H @ vectors`` outside the set, in disjoint batches that fit in memory."""
        job = self.local.scattering(determinants, vectors, threshold)
        return self._map_batches(_keep, job, job.determinants[:1].nbytes + job.vectors[:1].nbytes)

    def map_scatter(
        self,
        summarise: Callable[[Hamiltonian, Determinants, NDArray], Any],
        determinants: Determinants,
        vectors: NDArray,
        threshold: float = 0.0,
    ) -> list[Any]:
        """Summarise each batch of :meth:`scatter` on its worker, so that only summaries are sent.

        Args:
            summarise: It is called with the worker's Hamiltonian, a batch's determinants and their
                rows of the product.
            determinants: The set.
            vectors: The coefficients, with one row for each member.
            threshold: The screening threshold of :meth:`scatter`. The default, 0, keeps every term.

        Returns:
            The summary of each batch.
        """
        job = self.local.scattering(determinants, vectors, threshold)
        return list(self._map_batches(summarise, job, 0))

    def map_items(self, task: Callable[..., list], inputs: Any, items: Sequence) -> list[Any]:
        """Divide some items of work among the workers.

        Args:
            task: Each worker calls it once, as ``task(hamiltonian, inputs, items=its_items)``. It
                returns a list with one result for each of those items.
            inputs: What every call needs. It is sent to the cluster once.
            items: The items of work.

        Returns:
            The results, in the order of the items.
        """
        addresses = self._workers.addresses()[: len(items)]
        shared, step = (self._remote, self._workers.share(inputs)), len(addresses)
        futures = [
            self._workers.submit(partial(task, items=items[index::step]), *shared, worker=address)
            for index, address in enumerate(addresses)
        ]
        replies: list[Any] = [None] * len(items)
        for index, results in enumerate(self._workers.gather(futures)):
            replies[index::step] = results
        return replies

    def label(self, determinants: Determinants, first: int = 0) -> Labelled:
        """Number determinants from ``first``, so that connected ones lie close together."""
        # Sorting takes several times the memory of the set, so a worker does it.
        determinants = self.local.checked(determinants)
        held = self._workers.submit(
            partial(_label, first), self._remote, self._workers.share(determinants)
        )
        (labels,) = self._workers.gather([self._workers.submit(partial(_labels_of), held)])
        return Labelled(determinants.copy(), labels, on_workers=(held,))

    def partners(self, labelled: Labelled) -> NDArray[np.int32] | None:
        """Pair a set on a worker, as :meth:`.operators.Builder.partners` describes."""
        if self.spin_flip is None:
            return None
        found = self._workers.submit(partial(_partners), self._remote, *labelled.on_workers)
        return self._workers.gather([found])[0]

    def elements(self, rows: Labelled, columns: Labelled | None) -> Shards:
        """Build elements on the workers, as :meth:`.operators.Builder.elements` describes."""
        return Shards.build(self._workers, self._remote, rows, columns)

    def _map_batches(
        self, summarise: Callable[..., Any], job: Scattering, reply_bytes: int
    ) -> Iterator[Any]:
        """Hand out shares of the outside determinants, one to each worker at a time."""
        addresses = self._workers.addresses()
        expected = count_excitations(self.local, job.determinants, job.cutoffs)
        wanted = max(
            min(len(addresses), expected / _ELEMENTS_WORTH_A_TASK),
            expected * reply_bytes / _BYTES_PER_REPLY,
        )
        count = 2 ** int(np.ceil(np.log2(max(wanted, 1))))
        inputs = self._remote, self._workers.share((job.determinants, job.vectors, job.cutoffs))
        for first in range(0, count, len(addresses)):
            replies = [
                self._workers.submit(
                    partial(_summarise_share, summarise, Share(count, number)), *inputs, worker=at
                )
                for number, at in zip(range(first, count), addresses, strict=False)
            ]
            for reply in replies:
                yield from self._workers.gather([reply])[0]


def engine_for(hamiltonian: Hamiltonian, client: "Client | None") -> Hamiltonian:
    """Choose where the classical work is done.

    Args:
        hamiltonian: The problem's Hamiltonian.
        client: A ``distributed.Client``, or None to work in this process.

    Returns:
        A :class:`ClusterHamiltonian` if there is a client, and otherwise the given Hamiltonian.

    Raises:
        InputError: If the cluster cannot do the work.
    """
    if client is None:
        return hamiltonian
    import_extra("distributed", "distributed")
    return ClusterHamiltonian(hamiltonian, client)


def _label(first: int, hamiltonian: KernelHamiltonian, determinants: Determinants) -> Labelled:
    return hamiltonian.label(determinants, first)


def _labels_of(labelled: Labelled) -> NDArray:
    return labelled.labels


def _partners(hamiltonian: KernelHamiltonian, labelled: Labelled) -> NDArray | None:
    return hamiltonian.partners(labelled)


def _reach(
    part: slice, hamiltonian: KernelHamiltonian, inputs: tuple[Determinants, NDArray, float]
) -> Determinants:
    determinants, weights, threshold = inputs
    cutoffs = cutoffs_for(weights[part], threshold)
    return reached(hamiltonian, determinants, determinants[part], cutoffs)


def _summarise_share(
    summarise: Callable[..., Any], share: Share, hamiltonian: KernelHamiltonian, inputs: tuple
) -> list[Any]:
    batches = Scattering(hamiltonian, *inputs).batches(share)
    return [summarise(hamiltonian, *batch) for batch in batches]


def _keep(_: Hamiltonian, outside: Determinants, values: NDArray) -> tuple[Determinants, NDArray]:
    return outside, values
