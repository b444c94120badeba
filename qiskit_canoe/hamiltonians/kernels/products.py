"""Products of a sparse block with a panel of real vectors, with one SIMD operation per element.

numba cannot prove that input and output do not overlap, and so will not vectorise across the
panel. The intrinsics here spell those operations out; LLVM lowers them for any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.kernels.bits import ONE
from qiskit_canoe.hamiltonians.kernels.compiler import inlined, intrinsic, kernel, prefetch
from qiskit_canoe.hamiltonians.kernels.packing import SHORT_RANGE, unpack

PANEL_WIDTHS = (1, 2, 4, 8, 16)
"""The widths of panel, in real columns, for which the product is compiled."""

WIDEST_INTERLEAVED = 4
"""Up to this width, a row of a panel and the same row of the result fit in one cache line."""

# How many elements early the rows of the panel are fetched from memory.
_PANEL_AHEAD = 24
# Each run fetches three cache lines of entries, which lie this many entries past its end.
_ENTRIES_AHEAD = 256, 272, 288


class _Lanes(types.Type):
    """One row of a panel, held in registers."""

    def __init__(self, width: int) -> None:
        self.vector = ir.VectorType(ir.DoubleType(), width)
        super().__init__(f"canoe_lanes{width}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes) -> Any:
    panel = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.mul(arguments[1], arguments[1].type(lanes.vector.count))
    return builder.bitcast(builder.gep(panel.data, [offset]), lanes.vector.as_pointer())


@intrinsic
def _load(_: Any, panel: Any, row: Any, width: Any) -> Any:
    """Read one row of a panel into registers."""
    lanes = _Lanes(len(width))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments, lanes), align=8)

    return lanes(panel, types.int64, width), generate


@intrinsic
def _store(_: Any, panel: Any, row: Any, lanes: Any) -> Any:
    """Write one row of a panel from registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments, lanes)
        builder.store(arguments[2], pointer, align=8)
        return context.get_dummy_value()

    return types.void(panel, types.int64, lanes), generate


@intrinsic
def _add_scaled(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """Return ``total + factor * lanes``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = lanes.vector(ir.Undefined)
        for lane in range(lanes.vector.count):
            factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(lane))
        product = builder.fmul(factors, arguments[2], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return lanes(total, types.float64, lanes), generate


@intrinsic
def _zeros(_: Any, width: Any) -> Any:
    """Return a row of zeros."""
    lanes = _Lanes(len(width))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return lanes.vector(None)

    return lanes(width), generate


@intrinsic
def _moved_right(_: Any, lanes: Any) -> Any:
    """Move the left half of a row to the right, and leave zeros in its place."""
    width = lanes.vector.count

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = ir.VectorType(ir.IntType(32), width)([width // 2 + i for i in range(width)])
        return builder.shuffle_vector(lanes.vector(None), arguments[0], places)

    return lanes(lanes), generate


@inlined
def _prefetch_row(panel: NDArray, row: int, width: tuple[int, ...]) -> None:
    """Fetch the row that a later element needs; wide panels seldom stay in the cache."""
    if len(width) >= 4:
        for lane in range(0, len(width), 8):
            prefetch(panel, len(width) * row + lane)


@kernel
def multiply_block(
    rows: NDArray,
    run_ends: NDArray,
    runs: NDArray,
    entries: NDArray,
    values: NDArray,
    panel: NDArray,
    result: NDArray,
    forward: bool,
    backward: float,
    width: tuple[int, ...],
) -> None:
    """Add ``(forward * B + backward * B.T) @ panel`` to ``result``, for a packed block ``B``.

    ``width`` is a tuple as long as the panel is wide, which makes that a compile-time constant.
    """
    first_run = last = 0
    for window in range(len(run_ends)):
        offset = window * SHORT_RANGE
        for run in range(np.uint64(first_run), np.uint64(run_ends[window])):
            row = rows[runs[run, 0]]
            first, last = last, last + 1 + runs[run, 1]
            # The rows belong to the result going forward, and to the panel going backward.
            total = own = _load(panel, row if backward else 0, width)
            if forward:
                total = _load(result, row, width)
            for entry in range(np.uint64(first), np.uint64(last)):
                within, code = unpack(entries[entry])
                column, value = offset + within, values[code]
                ahead = min(int(np.int64(entry)) + _PANEL_AHEAD, len(entries) - 1)
                later = offset + unpack(entries[ahead])[0]
                if forward:
                    _prefetch_row(panel, later, width)
                    total = _add_scaled(total, value, _load(panel, column, width))
                if backward:
                    _prefetch_row(result, later, width)
                    added = _add_scaled(_load(result, column, width), backward * value, own)
                    _store(result, column, added)
            if forward:
                _store(result, row, total)
        first_run = run_ends[window]


@inlined
def _apply_entry(
    entry: np.uint32, values: NDArray, window: NDArray, own: Any, total: Any, width: tuple[int, ...]
) -> Any:
    """Add an element's multiple of ``own`` to its column, and that of the column to ``total``."""
    column, code = unpack(entry)
    value = values[code]
    both = _load(window, column, width)
    _store(window, column, _add_scaled(both, value, own))
    return _add_scaled(total, value, both)


@kernel
def multiply_interleaved(
    rows: NDArray,
    run_ends: NDArray,
    runs: NDArray,
    entries: NDArray,
    values: NDArray,
    halves: NDArray,
    backward: float,
    width: tuple[int, ...],
) -> None:
    """Add ``(B + backward * B.T) @ left`` to ``right``, the two ``halves`` of one array.

    An element then touches one cache line of the vectors, with one load and one store. ``width`` is
    a tuple as long as both halves together are wide.
    """
    first_run = 0
    last = np.uint64(0)
    zeros = _zeros(width)
    for index in range(len(run_ends)):
        window = halves[index * SHORT_RANGE :]
        for run in range(np.uint64(first_run), np.uint64(run_ends[index])):
            row = rows[runs[run, 0]]
            entry, last = last, last + ONE + runs[run, 1]
            for ahead in _ENTRIES_AHEAD:
                prefetch(entries, np.int64(last) + ahead)
            own = _add_scaled(zeros, backward, _moved_right(_load(halves, row, width)))
            even = odd = zeros  # Two sums, so that an addition need not wait for the one before.
            while entry + ONE < last:
                even = _apply_entry(entries[entry], values, window, own, even, width)
                odd = _apply_entry(entries[entry + ONE], values, window, own, odd, width)
                entry += ONE + ONE
            if entry < last:
                even = _apply_entry(entries[entry], values, window, own, even, width)
            total = _moved_right(_add_scaled(even, 1.0, odd))
            _store(halves, row, _add_scaled(_load(halves, row, width), 1.0, total))
        first_run = run_ends[index]


@kernel
def add_rows(
    targets: NDArray, factors: NDArray, sources: NDArray, vectors: NDArray, sums: NDArray
) -> None:
    """Add ``factors[e] * vectors[sources[e]]`` to ``sums[targets[e]]`` for each ``e``."""
    for entry in range(len(targets)):
        for column in range(vectors.shape[1]):
            sums[targets[entry], column] += factors[entry] * vectors[sources[entry], column]
