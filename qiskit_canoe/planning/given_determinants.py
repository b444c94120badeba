"""A classical set from the user: bitstrings, or a Sampler's shots."""

from typing import Any

import numpy as np

from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import (
    Determinants,
    distinct,
    from_bitstrings,
    to_bitstrings,
)
from qiskit_canoe.problem import Problem


def parse_bitstrings(bitstrings: Any, num_qubits: int, role: str) -> Determinants:
    """Pack bitstrings in Qiskit's order. ``role`` names them in errors."""
    for bitstring in bitstrings:
        if not isinstance(bitstring, str) or not bitstring or set(bitstring) - {"0", "1"}:
            raise InputError(
                f"The {role} {bitstring!r} is not a bitstring. Write it in 0s and 1s, qubit 0 last."
            )
        if len(bitstring) != num_qubits:
            raise InputError(
                f"The {role} {bitstring!r} has {len(bitstring)} bits, but the operator has "
                f"{num_qubits} qubits. Give one bit a qubit, under the operator's own mapping."
            )
    return from_bitstrings(bitstrings, num_qubits)


def given_determinants(problem: Problem, given: Any) -> tuple[Determinants, tuple[str, ...]]:
    """Return the given determinants that lie in the reference's sector, and any warning."""
    from qiskit.primitives import BitArray

    from qiskit_canoe.hamiltonians.sector import sector_of

    sampled = isinstance(given, BitArray)
    if isinstance(given, str) or not (sampled or hasattr(given, "__iter__")):
        raise InputError(
            f"determinants must be a list of bitstrings or a BitArray; got {given!r}. For a "
            "count, use num_determinants."
        )
    bitstrings = list(given.get_counts() if sampled else given)
    if not bitstrings:
        raise InputError("determinants is empty. For pure Krylov, use num_determinants=0.")
    role = "sample" if sampled else "determinant"
    determinants = distinct(parse_bitstrings(bitstrings, problem.num_qubits, role))
    inside = sector_of(problem.hamiltonian, problem.reference).contains(determinants)
    reference = to_bitstrings(problem.reference, problem.num_qubits)[0]
    if not inside.any():
        raise InputError(
            f"No {role} lies in the symmetry sector of the reference {reference}, out of "
            f"{len(determinants)} distinct ones such as {bitstrings[0]}. Check the electron counts "
            "and the bit order (qubit 0 last), or take more shots from a shallower circuit."
        )
    if sampled:
        return distinct(np.concatenate([problem.reference, determinants[inside]])), ()
    if inside.all():
        return determinants, ()
    stray = to_bitstrings(determinants[~inside][:1], problem.num_qubits)[0]
    return determinants[inside], (
        f"{np.sum(~inside)} of the given determinants, such as {stray}, lie outside the symmetry "
        f"sector of the reference {reference} and were left out.",
    )
