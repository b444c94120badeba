"""Index sets of determinants by their alpha and beta strings, for the integral kernels.

A determinant's *string* of one spin is its occupation of that spin's orbitals.
:mod:`.kernels.integral_rows` explains how the indices are used.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.memory import require_memory
from qiskit_canoe._utils.threads import Result, spans, thread_count, thread_map
from qiskit_canoe.hamiltonians.determinants import Determinants, from_ints
from qiskit_canoe.hamiltonians.kernels.integral_rows import (
    WINDOW,
    Groups,
    Links,
    integral_rows,
    link_strings,
)
from qiskit_canoe.hamiltonians.kernels.sieve import make_sieve
from qiskit_canoe.hamiltonians.kernels.slater_condon import Integrals
from qiskit_canoe.hamiltonians.kernels.table import DeterminantTable
from qiskit_canoe.hamiltonians.operators import inverse_permutation

# The single excitations between strings are listed this many at a time, to bound scratch space.
_LINK_BUFFER = 2**19
# Strings are numbered this many at a time, so that their table stays in the cache.
_STRINGS_AT_ONCE = 2**12
# Up to this many orbitals, strings are compared in 32 bits, which halves the work. Most orbitals
# then have a bit of their own, so that few distant strings look near.
_MOST_ORBITALS_IN_HALF_A_WORD = 40
# For a smaller set, it is not worth indexing the two spins on two threads.
_DETERMINANTS_WORTH_A_THREAD = 2**13


class _Strings(NamedTuple):
    """The distinct strings of one spin, rarest first, and which one each determinant has."""

    distinct: Determinants
    numbers: NDArray[np.int64]


def orbital_lists(num_qubits: int) -> NDArray[np.int64]:
    """Return scratch space for a kernel's lists of occupied and empty orbitals."""
    return np.empty((4, num_qubits), dtype=np.int64)


def _each_spin(work: Callable[[int], Result], items: NDArray) -> list[Result]:
    """Do some work for alpha and for beta, side by side if there are many items."""
    return (
        thread_map(work, range(2))
        if len(items) > _DETERMINANTS_WORTH_A_THREAD
        else [work(0), work(1)]
    )


def _strings(determinants: Determinants, num_orbitals: int, spin: int) -> _Strings:
    mask = from_ints([(2**num_orbitals - 1) << (spin * num_orbitals)], 2 * num_orbitals)
    table = DeterminantTable(determinants[:0])
    # A table makes room for all that it is offered at once, though few strings are distinct.
    runs = spans(len(determinants), smallest=_STRINGS_AT_ONCE, most=len(determinants))
    numbers = np.concatenate([table.add(determinants[run] & mask) for run in runs])
    # A row reads the groups of the strings numbered below its own, so the small ones go first.
    order = np.lexsort((*table.determinants.T, np.bincount(numbers)))
    return _Strings(table.determinants[order], inverse_permutation(order)[numbers])


def sort_by_strings(
    determinants: Determinants, num_orbitals: int
) -> tuple[NDArray[np.intp], list[_Strings]]:
    """Return the order by alpha and then beta string, and both spins' strings in that order."""
    alpha, beta = _each_spin(lambda spin: _strings(determinants, num_orbitals, spin), determinants)
    order = np.argsort(alpha.numbers * len(beta.distinct) + beta.numbers)
    return order, [_Strings(spin.distinct, spin.numbers[order]) for spin in (alpha, beta)]


def _groups(strings: _Strings, determinants: Determinants, num_orbitals: int) -> Groups:
    """Group the determinants by their string of one spin."""
    count = len(determinants)
    members = np.sort(strings.numbers * count + np.arange(count)) % count
    starts = np.concatenate([[0], np.cumsum(np.bincount(strings.numbers))])
    grouped = determinants.take(members, axis=0)
    folded = np.zeros(count + WINDOW, dtype=np.uint64)
    for word in grouped.T:
        folded[:count] ^= word
    if num_orbitals <= _MOST_ORBITALS_IN_HALF_A_WORD:
        folded = (folded ^ folded >> 32).astype(np.uint32)
    numbers, position = strings.numbers.astype(np.uint32), inverse_permutation(members)
    return Groups(numbers, starts, members.astype(np.uint32), position, grouped, folded)


def _links(
    rows: _Strings, columns: _Strings, qubit_keys: NDArray, spin: int, used: NDArray
) -> Links:
    """Find the column strings that equal each row string, or are one excitation from it.

    Strings whose numbers are not ``used`` are set to zero, so that no time is spent on them.
    """
    needed = np.zeros((len(rows.distinct), 1), dtype=bool)
    needed[used] = True
    num_orbitals = len(qubit_keys) // 2
    table = DeterminantTable(columns.distinct)
    lookup = table.slots, table.keys, make_sieve(columns.distinct, qubit_keys), qubit_keys
    offset = spin * num_orbitals
    most = num_orbitals**2 // 4 + 1  # a half-filled string has the most single excitations

    def link(span: slice) -> list[tuple[NDArray, NDArray]]:
        strings = rows.distinct[span] * needed[span]
        runs = []
        scratch = orbital_lists(2 * num_orbitals), np.empty_like(strings[0])
        singles = np.empty((min(len(strings) * most, _LINK_BUFFER + most), 3), dtype=np.int32)
        while len(strings):
            starts = np.zeros(len(strings) + 1, dtype=np.int64)
            done = link_strings(strings, *lookup, offset, *scratch, starts, singles)
            runs.append((np.diff(starts[: done + 1]), singles[: starts[done]].copy()))
            strings = strings[done:]
            if len(strings):
                held = sum(run[1].nbytes for run in runs) * len(chosen)
                purpose = f"Linking {len(rows.distinct):,} spin strings"
                require_memory(2 * held, purpose, "Use fewer determinants")
        return runs

    chosen = spans(len(rows.distinct), smallest=512, most=2 * thread_count())
    counts, singles = zip(*(run for runs in thread_map(link, chosen) for run in runs), strict=True)
    starts = np.cumsum(np.concatenate([[0], *counts]))
    return Links(rows.numbers, table.find(rows.distinct), starts, np.concatenate(singles))


class IntegralRows:
    """Computes the chosen rows of ``H[rows, columns]``, or without columns the lower triangle.

    If the sets are ``paired``, it computes the half that :mod:`.spin_flip` describes.
    """

    def __init__(
        self,
        integrals: Integrals,
        qubit_keys: NDArray,
        rows: Determinants,
        columns: Determinants | None,
        chosen: Sequence[slice],
        *,
        paired: bool,
    ) -> None:
        size = len(integrals.hopping) // 2
        self.row_order, row_strings = sort_by_strings(rows, size)
        self._rows = ordered = rows.take(self.row_order, axis=0)
        self.column_order, column_strings = self.row_order, row_strings
        if columns is not None:
            self.column_order, column_strings = sort_by_strings(columns, size)
            ordered = columns.take(self.column_order, axis=0)
        self._groups = _each_spin(
            lambda spin: _groups(column_strings[spin], ordered, size), ordered
        )
        used = [np.concatenate([each.numbers[span] for span in chosen]) for each in row_strings]
        if paired:  # Both spins have the same strings and numbers, and so the same links.
            alpha = _links(row_strings[0], column_strings[0], qubit_keys, 0, np.concatenate(used))
            beta = alpha._replace(string=row_strings[1].numbers)
        else:
            alpha, beta = (
                _links(row_strings[s], column_strings[s], qubit_keys, s, used[s]) for s in range(2)
            )
        self._links = alpha, beta
        self._most_links = int(np.diff(beta.starts).max())
        self._integrals = integrals
        self._triangular, self._paired = columns is None, paired

    def fill(self, part: int, first: int, starts: NDArray, found: NDArray, values: NDArray) -> int:
        """Compute rows, as :meth:`.sparse.RowSource.fill` describes. They are always real."""
        return integral_rows(
            self._integrals,
            self._rows,
            *self._links,
            *self._groups,
            self._triangular,
            self._paired,
            orbital_lists(len(self._integrals.hopping)),
            np.zeros(len(self._groups[1].starts), dtype=np.int64),
            np.empty((len(self.column_order) + 1, 4), dtype=np.int32),
            np.empty((1 << self._most_links.bit_length(), 2), dtype=np.uint64),
            np.empty(len(found), dtype=np.int64),
            first,
            starts,
            found,
            values,
        )
