"""Pack matrix elements into four bytes each, in an order that suits the processor's cache.

Most elements of a Hamiltonian are one of its integrals, up to a sign, so few values occur. A block
of elements lists each distinct value once, and an *entry* refers to that list with 16 bits.

The columns are cut into *windows* of 65,536, so the other 16 bits of an entry give its column. The
entries of one window form a *tile*, and a product finishes each tile before it starts the next.
Within a tile, the entries of one row form a *run*.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.kernels.compiler import highest_bit, inlined, kernel

SHORT_RANGE = 2**16
"""How many numbers 16 bits hold. It bounds a block's rows and values, and a window's columns."""


@inlined
def unpack(entry: np.uint32) -> tuple[int, np.uint64]:
    """Return an entry's column within its window, and where its value stands in the list."""
    return int(np.int64(entry) & 0xFFFF), np.uint64(entry) >> np.uint64(16)


@kernel
def number_values(
    values: NDArray, slots: NDArray, distinct: NDArray, codes: NDArray
) -> tuple[int, int]:
    """List the distinct values, as far as they fit, and write where each value stands in the list.

    Values are compared by their bits. ``slots`` is a hash table that starts as zeros, which mark a
    free slot, so the list begins at 1. The number of values done and the list's length are
    returned.
    """
    last = np.uint64(len(slots) - 1)
    # Only the top bits of the product depend on the sign, so the slot is taken from those.
    shift = np.uint64(63 - highest_bit(last))
    length = 1
    for element in range(len(values)):
        value = values[element]
        slot = value * np.uint64(0x9E3779B97F4A7C15) >> shift
        while slots[slot] and distinct[slots[slot]] != value:
            slot = (slot + np.uint64(1)) & last
        if not slots[slot]:
            if length == len(distinct):
                return element, length
            slots[slot], distinct[length] = length, value
            length += 1
        codes[element] = slots[slot]
    return len(values), length


@kernel
def pack_tiles(
    starts: NDArray,
    columns: NDArray,
    labels: NDArray,
    codes: NDArray,
    ends: NDArray,
    rows: NDArray,
    entries: NDArray,
    runs: NDArray,
    run_ends: NDArray,
) -> None:
    """Sort rows in compressed form into tiles, and overwrite ``columns`` with their ``labels``.

    ``ends`` starts as one zero for each window, and ``rows`` is scratch. ``runs`` receives the row
    of each run and its length less one, and ``run_ends`` where the runs of each window end.
    """
    for element in range(len(columns)):
        columns[element] = labels[columns[element]]
        ends[np.uint64(columns[element] >> 16)] += 1
    total = 0
    for window in range(len(ends)):
        ends[window], total = total, total + ends[window]

    for row in range(len(starts) - 1):
        for element in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            tile = np.uint64(columns[element] >> 16)
            place = np.uint64(ends[tile])
            ends[tile] += 1
            entries[place] = codes[element] << 16 | columns[element] & 0xFFFF
            rows[place] = row

    count = first = length = 0
    for window in range(len(ends)):
        previous = -1
        for entry in range(np.uint64(first), np.uint64(ends[window])):
            # Where a run ends cannot be predicted, so this loop does without a branch.
            is_new = rows[entry] != previous
            previous = rows[entry]
            count += is_new
            length = 0 if is_new else length + 1
            runs[np.uint64(count - 1), 0], runs[np.uint64(count - 1), 1] = previous, length
        first, run_ends[window] = ends[window], count
