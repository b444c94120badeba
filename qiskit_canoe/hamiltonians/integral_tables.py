"""Tables that the integral kernels read, derived once from the integrals."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from qiskit_canoe._utils.memory import require_memory
from qiskit_canoe.hamiltonians.determinants import from_bits
from qiskit_canoe.hamiltonians.kernels.integral_excitations import SortedExcitations
from qiskit_canoe.hamiltonians.kernels.slater_condon import Integrals

# An element under this fraction of the largest integral is what rounding leaves of a zero.
_ZERO_ELEMENT = 1e-14


def spin_blocks(two_body: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return aa, ab and bb from a stack of one block or three."""
    blocks = list(two_body)
    return blocks[0], blocks[len(blocks) // 2], blocks[-1]


def kernel_integrals(one_body: NDArray, two_body: NDArray) -> Integrals:
    """Lay the integrals out for the Slater-Condon rules."""
    size = one_body.shape[1]
    aa, ab, bb = spin_blocks(two_body)
    alpha, beta = slice(0, size), slice(size, 2 * size)
    screening = np.zeros((2 * size,) * 3)
    for spin, same in ((alpha, aa), (beta, bb)):
        screening[spin, spin, spin] = np.einsum("rpkk->prk", same) - np.einsum("rkkp->prk", same)
    screening[alpha, alpha, beta] = np.einsum("rpkk->prk", ab)
    screening[beta, beta, alpha] = np.einsum("kkrp->prk", ab)
    largest = max(np.abs(one_body).max(), two_body.max(), -two_body.min())
    return Integrals(
        np.ascontiguousarray(block_diag(*one_body)),
        screening,
        two_body.reshape(-1, size * size, size * size),
        np.array([_antisymmetrised(block) for block in two_body[::2]]),
        float(_ZERO_ELEMENT * largest),
    )


def _antisymmetrised(block: NDArray) -> NDArray[np.float64]:
    """Pack ``<rs||pq>`` by pairs, so that the doubles of one determinant share cache lines."""
    higher, lower = np.tril_indices(len(block), -1)
    packed = np.empty((len(lower), len(lower)))
    for row, p, q in zip(packed, lower, higher, strict=True):
        row[:] = block[p, lower, q, higher] - block[p, higher, q, lower]
    return packed


def pair_energies(integrals: Integrals) -> tuple[NDArray[np.float64], float]:
    """Return the tables that give diagonal elements, and the energy with every orbital filled.

    The first table is for electrons and the second for holes. Each has the Coulomb less the
    exchange energy of every pair, and on its diagonal the energies of single particles.
    """
    pairs, levels = np.einsum("ppk->pk", integrals.screening), np.diag(integrals.hopping)
    tables = np.array([pairs + np.diag(levels), pairs - np.diag(levels + pairs.sum(axis=1))])
    return tables, float(levels.sum() + pairs.sum() / 2)


def _by_run_and_size(runs: NDArray, sizes: NDArray) -> NDArray[np.intp]:
    """Return ``np.lexsort((-sizes, runs))``, by way of sorts that are much faster."""
    order = np.argsort(-sizes)
    ranks = np.cumsum(np.diff(sizes[order], prepend=np.inf) != 0)
    order = np.sort(ranks << 32 | order) & (2**32 - 1)  # Equal sizes keep their given order.
    return order[
        np.argsort(runs[order].astype(np.min_scalar_type(runs.max(initial=0))), kind="stable")
    ]


def sorted_excitations(
    integrals: Integrals, qubit_keys: NDArray, buckets: int
) -> SortedExcitations:
    """Sort the single excitations of each orbital, and the doubles of each pair, by size.

    This is the heat-bath order that :mod:`.kernels.integral_excitations` reads. Each pair's list is
    split into ``buckets``, a power of two, by the low bits of its targets' hash. A pass over one
    share of the determinants then need not read the entries of the other shares.
    """
    size = len(integrals.hopping) // 2
    needed = 32 * int(np.count_nonzero(integrals.repulsion)) + 32 * size**2 * buckets
    require_memory(needed, f"Sorting the integrals of {size} orbitals", "Use an active space")
    # A single's element depends on the other electrons, so bound it over all their occupations.
    highest = integrals.hopping + integrals.screening.clip(min=0).sum(axis=2)
    lowest = integrals.hopping + integrals.screening.clip(max=0).sum(axis=2)
    bounds = np.maximum(highest, -lowest) * (1 + 1e-12)
    bounds = np.maximum(bounds, bounds.T)
    np.fill_diagonal(bounds, 0.0)
    single_partners = np.argsort(-bounds, axis=1, kind="stable")

    spans = np.zeros((2 * size, 2 * size, buckets + 1), dtype=np.int64)
    pair_bounds = np.zeros((2 * size, 2 * size))
    partners, elements, count = [], [], 0
    tensors = spin_blocks(integrals.repulsion.reshape(-1, size, size, size, size))
    ascending = np.triu(np.ones((size, size), dtype=bool), 1)
    orbitals = np.indices((size,) * 3, dtype=np.int32).reshape(3, -1)
    for tensor, left, right in zip(tensors, (0, 0, size), (0, size, size), strict=True):
        for p in range(size):
            values = tensor[p].transpose(1, 0, 2)  # [q, r, s] = (pr|qs)
            if left == right:
                values = (values - values.transpose(0, 2, 1)) * ascending
                values[: p + 1] = 0.0
            entries = np.flatnonzero(np.abs(values) > integrals.negligible)
            kept = values.ravel()[entries]
            q, r, s = (index[entries] for index in orbitals)
            runs = buckets * q + (qubit_keys[left + r] ^ qubit_keys[right + s]) % buckets
            order = _by_run_and_size(runs, np.abs(kept))
            q, r, s = q[order], r[order], s[order]
            edges = buckets * np.arange(size)[:, None] + np.arange(buckets + 1)
            spans[left + p, right : right + size] = count + np.searchsorted(runs[order], edges)
            partners.append(np.stack([left + r, right + s], axis=1).astype(np.uint16))
            crossings = sum(a < b for a in (left + p, right + q) for b in (left + r, right + s))
            elements.append(kept[order] * (2 * (crossings & 1) - 1))
            pair_bounds[left + p, right : right + size] = np.abs(values).max(axis=(1, 2))
            count += len(q)
    return SortedExcitations(
        single_partners,
        np.take_along_axis(bounds, single_partners, axis=1),
        spans,
        np.concatenate(partners),
        np.concatenate(elements),
        pair_bounds,
        from_bits(np.eye(2 * size)),
        float(pair_bounds.max()),
        float(max(bounds.max(), pair_bounds.max())),
    )
