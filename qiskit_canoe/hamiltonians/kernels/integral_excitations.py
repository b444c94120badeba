"""Generate the large excitations of determinants from lists sorted by size (heat-bath order)."""

from typing import NamedTuple

from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.kernels.bits import copy, flip, is_set, list_orbitals
from qiskit_canoe.hamiltonians.kernels.compiler import kernel
from qiskit_canoe.hamiltonians.kernels.sieve import linear_key
from qiskit_canoe.hamiltonians.kernels.slater_condon import Integrals, double_sign, single_element


class SortedExcitations(NamedTuple):
    """For each orbital and each pair of them, its partners in falling order of size."""

    single_partners: NDArray  # [p, rank]
    single_bounds: NDArray  # [p, rank]: no determinant has a larger element
    spans: NDArray  # [p, q, bucket]: where the pair's doubles with these low key bits begin
    partners: NDArray  # [entry]: r, s
    elements: NDArray  # [entry]: <rs||pq>
    largest: float


@kernel
def integral_excitations(
    integrals: Integrals,
    tables: SortedExcitations,
    qubit_keys: NDArray,
    lists: NDArray,
    determinants: NDArray,
    cutoffs: NDArray,
    shares: int,
    share: int,
    targets: NDArray,
    sources: NDArray,
    values: NDArray,
) -> tuple[int, int]:
    """Write the excitations above each cutoff; return the determinants done and the count."""
    below = lists[2]
    count = 0
    for source in range(len(determinants)):
        cutoff = max(cutoffs[source], integrals.negligible)
        if cutoff >= tables.largest:
            continue
        ket = determinants[source]
        electrons = list_orbitals(ket, lists[0], lists[1], below)
        occupied = lists[0][:electrons]
        # The lists are symmetric, so start from electrons or from holes, whichever are fewer.
        from_holes = 2 * electrons > len(below)
        anchors = lists[1][: len(below) - electrons] if from_holes else occupied
        key = linear_key(ket, qubit_keys) ^ share
        before = count
        for position in range(len(anchors)):
            p = anchors[position]
            for rank in range(tables.single_bounds.shape[1]):
                if tables.single_bounds[p, rank] <= cutoff:
                    break
                r = tables.single_partners[p, rank]
                elsewhere = (key ^ qubit_keys[p] ^ qubit_keys[r]) & (shares - 1)
                if (is_set(ket, r) ^ from_holes) | elsewhere:
                    continue
                emptied, filled = (r, p) if from_holes else (p, r)
                value = single_element(integrals, emptied, filled, occupied, below)
                if abs(value) > cutoff:
                    if count == len(sources):
                        return source, before
                    copy(ket, targets[count])
                    flip(targets[count], p)
                    flip(targets[count], r)
                    sources[count], values[0, count] = source, value
                    count += 1
            for q in anchors[position + 1 :]:
                pair_key = key ^ qubit_keys[p] ^ qubit_keys[q]
                bucket = pair_key & (tables.spans.shape[2] - 2)
                for entry in range(tables.spans[p, q, bucket], tables.spans[p, q, bucket + 1]):
                    value = tables.elements[entry]
                    if abs(value) <= cutoff:
                        break
                    r, s = tables.partners[entry, 0], tables.partners[entry, 1]
                    elsewhere = (pair_key ^ qubit_keys[r] ^ qubit_keys[s]) & (shares - 1)
                    if (is_set(ket, r) ^ from_holes) | (is_set(ket, s) ^ from_holes) | elsewhere:
                        continue
                    if count == len(sources):
                        return source, before
                    target = targets[count]
                    copy(ket, target)
                    flip(target, p)
                    flip(target, q)
                    flip(target, r)
                    flip(target, s)
                    # The sign is the same whichever of the two pairs is the emptied one.
                    sources[count] = source
                    values[0, count] = value * double_sign(p, q, r, s, below)
                    count += 1
    return len(determinants), count
