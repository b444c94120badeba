"""How kernels are compiled, and the processor instructions that they share.

Kernels are serial, release the GIL and allocate nothing; Python threads run them side by side.
That keeps compilation short and uses no OpenMP runtime that could clash with PySCF's or Aer's.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

# Without numba's runtime, passing an array to a helper costs no atomic reference count.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with numba on its first use.

    The machine code is kept on disk if there is a place for it. numba notices changes to the
    kernel's own file only, so clear its cache after changing a helper that other files inline.

    Args:
        function: A function that allocates no arrays.

    Returns:
        The kernel, which releases the GIL while it runs.
    """
    options = {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the user's cache directory is writable
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function callable from kernels, at no cost for the call."""
    return extending.register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation in LLVM; kernels call it without its first argument."""
    return extending.intrinsic(function)


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """Count the set bits of a 64-bit word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a 64-bit word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


@intrinsic
def highest_bit(_: Any, word: Any) -> Any:
    """Return the position of the highest set bit of a 64-bit word, or -1 if there is none."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(types.boolean, False))
        return builder.sub(zeros.type(63), zeros)

    return types.int64(types.uint64), generate


@intrinsic
def prefetch(_: Any, array: Any, position: Any) -> Any:
    """Start to load an item of a contiguous array into the cache, by its flat position.

    It is only a hint, so a position past the end does no harm.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(array, types.int64), generate
