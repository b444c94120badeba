"""Find the pairs of determinants that integrals connect, through their alpha and beta strings.

Two connected determinants either share the string of one spin, or differ by a single excitation in
each spin. Pairs of the first kind are found by comparing the members of that string's group.

For the second kind, take all columns whose alpha string is one excitation from the row's, and chain
them in linked lists, one for each beta string. The row then reads the lists of the beta strings
that are one excitation from its own. Every entry there is a matrix element, so no time goes on
candidates that fail. Rows with the same alpha string use the same lists.

In sets that are *paired* by :mod:`..spin_flip`, an element equals that between the partners of its
row and its column, and only one of the two is written. Both spins then number their strings alike.
Write a determinant as the numbers ``(a, b)`` of its strings. Only rows with ``a >= b`` are
computed. Within one set, a column is kept if its numbers, the larger first, come no later than the
row's. An element that this rule meets twice, or that is its own image, is halved.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.kernels.bits import ONE, copy, flip, list_orbitals
from qiskit_canoe.hamiltonians.kernels.compiler import (
    inlined,
    intrinsic,
    kernel,
    lowest_bit,
    popcount,
    prefetch,
)
from qiskit_canoe.hamiltonians.kernels.sieve import linear_key, may_hold
from qiskit_canoe.hamiltonians.kernels.slater_condon import (
    NO_INTEGRAL,
    Integrals,
    same_spin_element,
    single_sign,
)
from qiskit_canoe.hamiltonians.kernels.table import number_of

WINDOW = 64
"""Members compared at once; ``Groups.folded`` is padded by this many."""

# The near members of a window are listed in batches of this size, which divides the window's.
_WRITTEN_AT_ONCE = 4


class Groups(NamedTuple):
    """Determinants grouped by their string of one spin."""

    string: NDArray  # [determinant]: the number of its string
    starts: NDArray  # [string]: where its group begins in `members`
    members: NDArray  # determinants, ascending within a group
    position: NDArray  # [determinant]: where it stands in `members`
    determinants: NDArray  # [member, word]: copied, so that a group is read in sequence
    folded: NDArray  # the XOR of a member's words or half-words, which overstates no distance


class Links(NamedTuple):
    """How the rows' strings of one spin relate to the columns' strings."""

    string: NDArray  # [row]: the number of its string
    same: NDArray  # [row string]: the equal column string, or -1
    starts: NDArray  # [row string]: where its entries begin in `singles`
    singles: NDArray  # [entry]: column string, orbital pair r * n + p, sign


@kernel
def link_strings(
    strings: NDArray,
    slots: NDArray,
    keys: NDArray,
    sieve: NDArray,
    qubit_keys: NDArray,
    offset: int,
    lists: NDArray,
    excited: NDArray,
    starts: NDArray,
    singles: NDArray,
) -> int:
    """List each string's singles that are in a table; return how many strings fitted."""
    occupied, empty, below, candidates = lists[0], lists[1], lists[2], lists[3]
    size = len(below) // 2
    count = 0
    for index in range(len(strings)):
        electrons = list_orbitals(strings[index], occupied, empty, below)
        if count + electrons * (size - electrons) > len(singles):
            return index
        copy(strings[index], excited)
        key = linear_key(excited, qubit_keys)
        for p in occupied[:electrons]:
            flip(excited, p)
            # What passes the sieve cannot be predicted, so it is listed without a branch.
            passed = 0
            for r in empty[offset : offset + size - electrons]:
                candidates[np.uint64(passed)] = r
                passed += may_hold(sieve, key ^ qubit_keys[p] ^ qubit_keys[np.uint64(r)]) != 0
            for r in candidates[:passed]:
                flip(excited, r)
                target = number_of(slots, keys, excited)
                flip(excited, r)
                singles[count, 0] = target
                singles[count, 1] = (r - offset) * size + p - offset
                singles[count, 2] = single_sign(p, r, below)
                count += target >= 0
            flip(excited, p)
        starts[index + 1] = count
    return len(strings)


@intrinsic
def _within_two_excitations(_: Any, folded: Any, first: Any, own: Any) -> Any:
    """Set one bit for each word of a window that differs from ``own`` in at most four places."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = folded.dtype.bitwidth
        vector, indices = (ir.VectorType(ir.IntType(each), WINDOW) for each in (bits, 32))
        data = context.make_array(folded)(context, builder, arguments[0]).data
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        single = builder.insert_element(vector(None), arguments[2], ir.IntType(32)(0))
        repeated = builder.shuffle_vector(single, single, indices(None))
        count = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector]), f"llvm.ctpop.v{WINDOW}i{bits}"
        )
        distances = builder.call(count, [builder.xor(builder.load(pointer, align=4), repeated)])
        near = builder.icmp_unsigned("<=", distances, vector([4] * WINDOW))
        return builder.bitcast(near, ir.IntType(WINDOW))

    return types.uint64(folded, types.int64, folded.dtype), generate


@inlined
def _chain_neighbours(
    alpha: Links,
    string: int,
    limit: int,
    beta_limit: int,
    by_alpha: Groups,
    by_beta: Groups,
    heads: NDArray,
    stale: int,
    chains: NDArray,
) -> int:
    """Chain the columns whose alpha string is one excitation away and numbered under ``limit``.

    Columns whose beta string is numbered over ``beta_limit`` are left out. ``heads`` gets the first
    entry for each beta string, plus ``stale``. No earlier head is above that, so none needs to be
    cleared. An entry of ``chains`` holds the next entry (0 at the end), the column, and the alpha
    excitation's orbital pair and sign. The number of entries is returned.
    """
    chained = 0
    for link in range(np.uint64(alpha.starts[string]), np.uint64(alpha.starts[string + 1])):
        target = np.uint64(alpha.singles[link, 0])
        if alpha.singles[link, 0] < limit:
            pair, sign = alpha.singles[link, 1], alpha.singles[link, 2]
            first, last = by_alpha.starts[target], by_alpha.starts[target + ONE]
            for column in range(np.uint64(first), np.uint64(last)):
                beta_string = by_beta.string[column]
                if beta_string > beta_limit:
                    break
                chained += 1
                entry = np.uint64(chained)
                chains[entry, 0] = max(heads[beta_string] - stale, 0)
                chains[entry, 1], chains[entry, 2], chains[entry, 3] = column, pair, sign
                heads[beta_string] = stale + chained
    return chained


@inlined
def _read_integrals(
    table: NDArray,
    places: NDArray,
    negligible: float,
    first: int,
    last: int,
    found: NDArray,
    values: NDArray,
) -> int:
    """Multiply some elements by their integrals, drop the zeros, and return where the rest end.

    A table of integrals seldom fits in the cache. So each is fetched when its place is known, and
    only read here, once all the elements have been listed.
    """
    count = first
    for index in range(np.uint64(last - first)):
        at, place = np.uint64(first) + index, places[index]
        value = values[at] * (1.0 if place == NO_INTEGRAL else table.flat[np.uint64(place)])
        found[np.uint64(count)], values[np.uint64(count)] = found[at], value
        count += abs(value) > negligible
    return count


@kernel
def integral_rows(
    integrals: Integrals,
    rows: NDArray,
    alpha: Links,
    beta: Links,
    by_alpha: Groups,
    by_beta: Groups,
    triangular: bool,
    paired: bool,
    lists: NDArray,
    heads: NDArray,
    chains: NDArray,
    queue: NDArray,
    places: NDArray,
    first: int,
    starts: NDArray,
    found: NDArray,
    values: NDArray,
) -> int:
    """Write rows from ``first`` on in compressed form; return how many fitted.

    Both sets are sorted by alpha and then beta string. ``heads`` starts as zeros. ``chains``,
    ``queue`` and ``places`` are scratch: the queue's length is a power of two above any string's
    number of links, and ``places`` is as long as the output.
    """
    below = lists[2]
    mixed = integrals.repulsion[len(integrals.repulsion) // 2]
    count = chained = stale = 0
    chained_string = -1
    for local in range(len(starts) - 1):
        row = first + local
        string, beta_string = alpha.string[row], beta.string[row]
        if paired and string < beta_string:
            starts[local + 1] = count
            continue
        weight = 0.5 if paired and string == beta_string else 1.0
        ket = rows[row]
        occupied = lists[0][: list_orbitals(ket, lists[0], lists[1], below)]
        own = np.uint64(0)
        for word in range(len(ket)):
            own ^= ket[word]
        if by_alpha.folded.itemsize == 4:
            own ^= own >> np.uint64(32)

        for spin in range(2):
            links, groups = (beta, by_beta) if spin else (alpha, by_alpha)
            group = links.same[links.string[row]]
            if group < 0:
                continue
            end = groups.starts[group + 1]
            if triangular:  # the members before the row itself
                end = groups.position[row]
            listed = count
            for window in range(groups.starts[group], end, WINDOW):
                near = _within_two_excitations(groups.folded, window, own)
                if end - window < WINDOW:
                    near &= (ONE << np.uint64(end - window)) - ONE
                if listed + WINDOW > len(found):
                    return local
                total = listed + popcount(near)
                while True:  # Writing a few too many is quicker than a branch for each one.
                    for _ in range(_WRITTEN_AT_ONCE):
                        found[np.uint64(listed)] = window + lowest_bit(near)
                        near &= near - ONE
                        listed += 1
                    if not near:
                        break
                listed = total
            for member in found[count:listed]:
                prefetch(groups.determinants, len(ket) * member)
                prefetch(groups.members, member)
            for at in range(np.uint64(count), np.uint64(listed)):
                bra = groups.determinants[found[at]]
                factor, place = same_spin_element(integrals, ket, bra, occupied, below)
                prefetch(integrals.same_spin, place)
                found[at], values[at] = groups.members[found[at]], weight * factor
                places[at - np.uint64(count)] = place
            count = _read_integrals(
                integrals.same_spin, places, integrals.negligible, count, listed, found, values
            )

        if string != chained_string:
            stale += chained
            limit = string if triangular else len(by_alpha.starts)
            beta_limit = string if triangular and paired else len(by_beta.starts)
            chained = _chain_neighbours(
                alpha, string, limit, beta_limit, by_alpha, by_beta, heads, stale, chains
            )
            chained_string = string
        if chained:
            # Where a chain ends cannot be predicted. So the chains take turns in a circular queue,
            # to which each is written back, and in which it stays only if it has more entries.
            front = back = np.uint64(0)
            wrap = np.uint64(len(queue) - 1)
            first_link, last_link = beta.starts[beta_string], beta.starts[beta_string + 1]
            for link in range(np.uint64(first_link), np.uint64(last_link)):
                head = heads[np.uint64(beta.singles[link, 0])] - stale
                queue[back, 0], queue[back, 1] = head, link
                back += np.uint64(head > 0)
            # A column with this beta string ties with the row, so its alpha string decides.
            tie = string if triangular and paired else -1
            while front != back:
                end_of_row = np.uint64(count) + front
                if end_of_row == np.uint64(len(found)):
                    return local
                entry, link = queue[front & wrap, 0], queue[front & wrap, 1]
                queue[back & wrap, 0], queue[back & wrap, 1] = chains[entry, 0], link
                back += np.uint64(chains[entry, 0] != 0)
                places[front] = place = chains[entry, 2] * len(mixed) + beta.singles[link, 1]
                prefetch(mixed, place)
                column = chains[entry, 1]
                factor = weight * (chains[entry, 3] * beta.singles[link, 2])
                if beta.singles[link, 0] == tie and by_alpha.string[column] >= beta_string:
                    factor *= 0.5 if by_alpha.string[column] == beta_string else 0.0
                found[end_of_row], values[end_of_row] = column, factor
                front += ONE
            listed = count + int(np.int64(front))
            count = _read_integrals(
                mixed, places, integrals.negligible, count, listed, found, values
            )
        starts[local + 1] = count
    return len(starts) - 1
