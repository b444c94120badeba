"""Off-diagonal matrix elements, kept in memory or computed again for each product.

A matrix is cut into *strips* of rows, which threads build and multiply independently. A strip that
fits in memory is stored as *blocks*, in the form that :mod:`.kernels.packing` describes. Any other
keeps only its *recipe*, from which its blocks are computed when they are needed. Vectors are
multiplied a few at a time, side by side in a *panel*.
"""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.memory import UNCHECKED_BYTES, available_memory, release_freed_memory
from qiskit_canoe._utils.threads import spans, thread_count, thread_map
from qiskit_canoe.hamiltonians.kernels.packing import SHORT_RANGE, number_values, pack_tiles
from qiskit_canoe.hamiltonians.kernels.products import (
    PANEL_WIDTHS,
    WIDEST_INTERLEAVED,
    multiply_block,
    multiply_interleaved,
)

Labels = NDArray[np.uint32]

# A block holds at most this many elements, unless one row has more. That bounds scratch space.
_BLOCK_ELEMENTS = 2**20
# A product with fewer elements is not worth waking a thread for.
_ELEMENTS_WORTH_A_THREAD = 2**18
# The bytes that each element takes while its block is being computed.
_SCRATCH_BYTES = 48
# With less than this left, freed memory is returned to the system before the room is measured.
_TIGHT_MEMORY_BYTES = 2**32
# The part of the free memory that a matrix may take. The rest is for vectors and for selection.
_MATRIX_FRACTION = 0.75
# The sign that the real and the imaginary part of an element take in the adjoint.
_CONJUGATION = 1.0, -1.0


class RowSource(Protocol):
    """Computes the elements between two sets, or each pair within one set once.

    It numbers both sets in an order of its own, in which neighbours lie close together.

    Attributes:
        row_order: The index in the given set of each of its rows.
        column_order: The index in the given set of each of its columns.
    """

    row_order: NDArray[np.intp]
    column_order: NDArray[np.intp]

    def fill(self, part: int, first: int, starts: NDArray, found: NDArray, values: NDArray) -> int:
        """Compute consecutive rows in compressed form, until they are done or the output is full.

        Args:
            part: 0 for the real parts of the elements, or 1 for the imaginary parts.
            first: The first row to compute.
            starts: Zeros, one more than the rows wanted. It receives where each row begins.
            found: It receives the column of each element.
            values: It receives the value of each element.

        Returns:
            The number of rows that were written whole.
        """


class RowBlock(NamedTuple):
    """Some packed rows: their real part if ``part`` is 0, or their imaginary part if 1."""

    rows: Labels
    run_ends: NDArray[np.int64]  # [window]: where its runs end
    runs: NDArray[np.uint16]  # [run]: the position in `rows`, and the length less one
    entries: NDArray[np.uint32]  # [element]: the column in its window, and the position in `values`
    values: NDArray[np.float64]
    part: int

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        arrays = self.rows, self.run_ends, self.runs, self.entries, self.values
        return sum(array.nbytes for array in arrays)


@dataclass(frozen=True, eq=False)
class Recipe:
    """A source, and the position in the vectors of each of its rows and columns.

    ``parts`` is 1 for a real matrix and 2 for a complex one.
    """

    source: RowSource
    rows: Labels
    columns: Labels
    parts: int

    def blocks(self, span: slice) -> Iterator[RowBlock]:
        """Compute a span of rows, in blocks of bounded size."""
        capacity = min(_BLOCK_ELEMENTS, (span.stop - span.start) * len(self.columns) + 1)
        found, values = np.empty(capacity, dtype=np.uint32), np.empty(capacity)
        for part in range(self.parts):
            first = span.start
            while first < span.stop:
                starts = np.zeros(min(span.stop - first, SHORT_RANGE) + 1, dtype=np.int64)
                done = self.source.fill(part, first, starts, found, values)
                if done == 0:  # a single row is longer than the buffers
                    found, values = np.tile(found, 2), np.tile(values, 2)
                rows = self.rows[first : first + done]
                yield from self._packed(rows, starts[: done + 1], found, values, part)
                first += done

    @cached_property
    def _num_windows(self) -> int:
        return int(self.columns.max()) // SHORT_RANGE + 1

    def _packed(
        self, rows: Labels, starts: NDArray, found: NDArray, values: NDArray, part: int
    ) -> Iterator[RowBlock]:
        """Pack computed rows, and begin a new block whenever the list of values is full."""
        first, total = 0, int(starts[-1])
        codes, scratch = np.empty((2, total), dtype=np.uint16)
        runs = np.empty((total, 2), dtype=np.uint16)
        while first < total:
            distinct = np.zeros(min(total - first + 1, SHORT_RANGE), dtype=np.uint64)
            slots = np.zeros(2 << len(distinct).bit_length(), dtype=np.uint16)
            bits = values[first:total].view(np.uint64)
            count, length = number_values(bits, slots, distinct, codes)
            entries = np.empty(count, dtype=np.uint32)
            ends, run_ends = (np.zeros(self._num_windows, dtype=np.int64) for _ in range(2))
            own = (starts - first).clip(0, count), found[first : first + count]
            pack_tiles(*own, self.columns, codes, ends, scratch, entries, runs, run_ends)
            listed = distinct[:length].view(np.float64).copy()
            yield RowBlock(rows, run_ends, runs[: run_ends[-1]].copy(), entries, listed, part)
            first += count


@dataclass(frozen=True, eq=False)
class Strip:
    """A span of rows: its blocks if they are stored, and otherwise the recipe for them."""

    span: slice
    recipe: Recipe | None
    stored: tuple[RowBlock, ...] = ()
    nonzeros: int = 0

    def blocks(self) -> Iterator[RowBlock]:
        """Yield the blocks, computing them if need be."""
        return iter(self.stored) if self.recipe is None else self.recipe.blocks(self.span)


def row_spans(count: int, *, owners: int = 1) -> list[slice]:
    """Cut the rows into enough strips to balance the threads, or ``owners`` workers.

    The last rows of a triangle are the longest, so their strips come first.
    """
    most = max(12 * max(owners, thread_count()), count // 8192)
    return spans(count, smallest=max(64, 1024 // owners), most=most)[::-1]


def build_strips(recipe: Recipe, chosen: Sequence[slice], *, reserve: int) -> list[Strip]:
    """Store the strips that fit with ``reserve`` bytes to spare, and leave the rest as recipes."""
    # Even a dense matrix, at 16 bytes an element, may be too small to ask the system about.
    room = 16.0 * recipe.parts * len(recipe.rows) * len(recipe.columns) + UNCHECKED_BYTES / 2
    if room > UNCHECKED_BYTES:
        reserve += thread_count() * _SCRATCH_BYTES * _BLOCK_ELEMENTS
        if (free := available_memory()) < min(room, _TIGHT_MEMORY_BYTES) + reserve:
            release_freed_memory()
            free = available_memory()
        room = min(_MATRIX_FRACTION * free, free - reserve)
    lock = threading.Lock()

    def build(span: slice) -> Strip:
        nonlocal room
        lazy = Strip(span, recipe)
        if room <= 0:
            return lazy
        blocks = []
        for block in lazy.blocks():
            with lock:
                room -= block.nbytes
                if room <= 0:
                    return lazy
            blocks.append(block)
        nonzeros = sum(len(block.entries) for block in blocks)
        return replace(lazy, recipe=None, stored=tuple(blocks), nonzeros=nonzeros)

    return thread_map(build, chosen)


@dataclass(frozen=True, eq=False)
class Strips:
    """A sparse matrix ``B``, held by this process."""

    strips: tuple[Strip, ...] = ()

    def __add__(self, other: "Strips") -> "Strips":
        return Strips(self.strips + other.strips)

    def __sizeof__(self) -> int:
        """Tell Dask what moving this would cost, so that it sends the vectors instead."""
        return self.nbytes

    @property
    def nonzeros(self) -> int:
        """How many elements are stored."""
        return sum(strip.nonzeros for strip in self.strips)

    @property
    def nbytes(self) -> int:
        """The memory that the stored elements hold."""
        return sum(block.nbytes for strip in self.strips for block in strip.stored)

    @property
    def matrix_free(self) -> bool:
        """Whether some rows did not fit, and are computed again in each product."""
        return any(strip.recipe is not None for strip in self.strips)

    def multiply(self, panel: NDArray, length: int, *, forward: bool, adjoint: bool) -> NDArray:
        """Multiply a panel, as :meth:`.operators.Elements.multiply` describes."""
        width = panel.view(np.float64).shape[1]
        if forward and adjoint and width <= WIDEST_INTERLEAVED:
            multiply, width = partial(_interleaved_product, panel), 2 * width
        else:
            aligned = _aligned_copy(panel.view(np.float64)).view(panel.dtype)
            multiply = partial(_product, aligned, length, forward, adjoint)
        total, *others = thread_map(multiply, self._strips_by_thread(8 * length * width))
        for other in others:
            total += other
        return total.view(panel.dtype)

    def _strips_by_thread(self, result_bytes: int) -> list[list[Strip]]:
        """Share the strips evenly among threads, each of which sums into a result of its own."""
        count = thread_count()
        if count > 1 and not self.matrix_free:
            count = min(count, self.nonzeros // _ELEMENTS_WORTH_A_THREAD)
        if count > 2 and count * result_bytes > 16 * UNCHECKED_BYTES:
            count = min(count, available_memory() // (2 * result_bytes))
        if count <= 1:
            return [list(self.strips)]
        assigned: list[list[Strip]] = [[] for _ in range(count)]
        loads = [0] * count
        for strip in sorted(self.strips, key=lambda strip: -strip.nonzeros):
            if strip.recipe is None:
                lightest = loads.index(min(loads))
                assigned[lightest].append(strip)
                loads[lightest] += strip.nonzeros
        for index, strip in enumerate(strip for strip in self.strips if strip.recipe is not None):
            assigned[index % count].append(strip)
        return assigned


def _product(
    panel: NDArray, length: int, forward: bool, adjoint: bool, strips: Sequence[Strip]
) -> NDArray[np.float64]:
    """Multiply a panel by some strips, and return the result as real numbers."""
    inputs = {0: panel.view(np.float64)}
    width = (0,) * inputs[0].shape[1]  # the kernel is compiled for each length of this tuple
    result = _aligned_zeros(length, len(width))
    for strip in strips:
        for *arrays, part in strip.blocks():
            if part not in inputs:
                inputs[part] = (1j * panel).view(np.float64)
            backward = _CONJUGATION[part] if adjoint else 0.0
            multiply_block(*arrays, inputs[part], result, forward, backward, width)
    return result


def _interleaved_product(panel: NDArray, strips: Sequence[Strip]) -> NDArray[np.float64]:
    """Multiply a narrow panel by some strips and their adjoint, with each result by its input."""
    width = panel.view(np.float64).shape[1]
    halves = {}  # for the real and for the imaginary part of the elements
    for strip in strips:
        for *arrays, part in strip.blocks():
            if part not in halves:
                halves[part] = _aligned_zeros(len(panel), 2 * width)
                _in_pieces(halves[part], 2)[:, :1] = _in_pieces(1j * panel if part else panel, 1)
            multiply_interleaved(*arrays, halves[part], _CONJUGATION[part], (0,) * (2 * width))
    products = [_in_pieces(both, 2)[:, 1:].copy().view(np.float64) for both in halves.values()]
    return reduce(np.add, products) if products else np.zeros((len(panel), width))


def _in_pieces(array: NDArray, pieces: int) -> NDArray:
    """View each row as a few whole items, which NumPy copies far faster than short rows."""
    return array.view(f"V{array.shape[1] * array.itemsize // pieces}")


def panels(
    vectors: NDArray, order: NDArray, dtype: np.dtype, widest: int = PANEL_WIDTHS[-1]
) -> Iterator[tuple[slice, NDArray]]:
    """Yield spans of columns, each with ``vectors[order, span]`` padded to a kernel's width."""
    lanes = dtype.itemsize // 8
    step = widest // lanes
    for first in range(0, vectors.shape[1], step):
        span = slice(first, min(first + step, vectors.shape[1]))
        count = span.stop - first
        width = next(width for width in PANEL_WIDTHS if width >= count * lanes) // lanes
        panel = np.ascontiguousarray(vectors[:, span], dtype=dtype).take(order, axis=0)
        yield span, panel if width == count else np.pad(panel, ((0, 0), (0, width - count)))


def _aligned_zeros(length: int, width: int) -> NDArray[np.float64]:
    """Start on a cache line, so that no row of a panel straddles more lines than it must."""
    buffer = np.zeros(length * width + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + length * width].reshape(length, width)


def _aligned_copy(panel: NDArray[np.float64]) -> NDArray[np.float64]:
    if panel.shape[1] <= 2 and panel.flags.writeable:
        return panel
    aligned = _aligned_zeros(*panel.shape)
    aligned[:] = panel
    return aligned
