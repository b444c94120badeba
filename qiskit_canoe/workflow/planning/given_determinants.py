"""A classical set from the user: bitstrings, a Sampler's shots, or the result of SQD."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.warning_log import WarningText
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import (
    Determinants,
    distinct,
    from_bits,
    from_bitstrings,
    to_bitstrings,
)
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.product_space import checked_strings, product_space
from qiskit_canoe.hamiltonians.symmetry.encoding import overlap_parities
from qiskit_canoe.hamiltonians.symmetry.spin import electron_counts
from qiskit_canoe.warnings import InputWarning


def parse_bitstrings(bitstrings: Any, num_qubits: int, role: str) -> Determinants:
    """Return the determinants of bitstrings in Qiskit's order. An error calls each a ``role``."""
    for bitstring in bitstrings:
        if not isinstance(bitstring, str) or not bitstring or set(bitstring) - {"0", "1"}:
            raise InputError(
                f"The {role} {bitstring!r} is not a bitstring. Write it in 0s and 1s, qubit 0 last."
            )
        if len(bitstring) != num_qubits:
            raise InputError(
                f"The {role} {bitstring!r} has {len(bitstring)} bits, but the operator has "
                f"{num_qubits} qubits. Give one bit per qubit, under the operator's own mapping."
            )
    return from_bitstrings(bitstrings, num_qubits)


def _sampled(samples: Any, num_qubits: int) -> Determinants:
    """Return a ``BitArray``'s distinct outcomes."""
    if samples.num_bits != num_qubits:
        raise InputError(
            f"The samples have {samples.num_bits} bits, but the operator has {num_qubits} qubits. "
            "Measure each qubit once, or cut the samples down with slice_bits."
        )
    packed = samples.array.reshape(-1, samples.array.shape[-1])[:, ::-1]
    return distinct(from_bits(np.unpackbits(packed, axis=1, count=num_qubits, bitorder="little")))


def _of_sqd(result: Any, problem: Problem) -> Determinants:
    """Return the product space of an ``SCIResult`` or an ``SCIState``, in the problem's qubits."""
    state, fermions = getattr(result, "sci_state", result), problem.fermions
    if state is None:
        raise InputError("This SCIResult holds no state. Use a sci_solver that returns one.")
    if fermions is None:
        raise InputError(
            "SQD's strings are occupations of orbitals, and a bare qubit operator has none. Solve "
            "a Problem, or use from_problem without reference=."
        )
    size, encoding = fermions.integrals.num_orbitals, fermions.encoding
    electrons = tuple(electron_counts(encoding.decode(problem.reference), size)[0].tolist())
    theirs = tuple(map(int, state.nelec))
    if (int(state.norb), theirs) != (size, electrons):
        raise InputError(
            f"SQD's state has {theirs} alpha and beta electrons in {int(state.norb)} orbitals, but "
            f"the problem has {electrons} in {size}. Give both the same integrals and electrons."
        )
    alpha = checked_strings(state.ci_strs_a, size, electrons[0])
    beta = checked_strings(state.ci_strs_b, size, electrons[1])
    occupations = product_space(alpha, beta, size)
    # A tapered mapping has no bitstrings for other spatial symmetries, which H does not mix in.
    occupations = occupations[encoding.holds(occupations)]
    if len(occupations) == 0:
        raise InputError(
            "No determinant of SQD's state has the symmetry that the mapper's tapering keeps. Use "
            "the mapper without tapering."
        )
    return encoding.encode(occupations)


def _sector_membership(
    problem: Problem, determinants: Determinants
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Tell which have the reference's particle counts, and which are in its whole sector."""
    sector = problem.sector()
    if (fermions := problem.fermions) is not None:
        right_counts = sector.contains(determinants)
        if problem.kept_parities is None:
            return right_counts, right_counts
        both = fermions.encoding.decode(np.concatenate([problem.reference, determinants]))
        moved = overlap_parities(both[1:] ^ both[0], problem.kept_parities).any(axis=1)
        return right_counts, right_counts & ~moved

    def num_ones(strings: Determinants) -> NDArray:
        return np.bitwise_count(strings).sum(axis=1)

    # For a bare qubit operator, the number of ones counts as particles only if H conserves it.
    if sector.members is None:
        conserved = np.allclose(sector.charges.sum(axis=1) @ sector.charges, 1)
    else:
        conserved = bool(np.ptp(num_ones(sector.members)) == 0)
    right_counts = (num_ones(determinants) == num_ones(problem.reference)) | (not conserved)
    return right_counts, sector.contains(determinants)


def given_determinants(problem: Problem, given: Any) -> tuple[Determinants, tuple[str, ...]]:
    """Return the given determinants that lie in the reference's sector, and any warning.

    Samples with the wrong particle counts are dropped, since noise makes them. In a list of
    bitstrings they are a mistake, and are refused. The reference is added to samples, but not to a
    list. A molecule's determinants of another spatial symmetry are kept, unless the problem is held
    to one irrep. For a bare qubit operator they are dropped.
    """
    from qiskit.primitives import BitArray

    sampled, width = isinstance(given, BitArray), problem.num_qubits
    role = "sample" if sampled else "determinant"
    if sampled:
        found = _sampled(given, width)
    elif hasattr(given, "sci_state") or hasattr(given, "ci_strs_a"):
        found = _of_sqd(given, problem)
    elif hasattr(given, "__iter__") and not isinstance(given, str):
        found = parse_bitstrings(list(given), width, role)
    else:
        raise InputError(
            "determinants must be a list of bitstrings, a BitArray or the result of SQD; got "
            f"{given!r}. For a count, use num_determinants."
        )
    if len(found) == 0:
        raise InputError("determinants is empty. For pure Krylov, use num_determinants=0.")
    found = distinct(found)
    right_counts, inside = _sector_membership(problem, found)

    def first(determinants: Determinants) -> str:
        return to_bitstrings(determinants[:1], width)[0]

    reference = first(problem.reference)
    if not sampled and not right_counts.all():
        raise InputError(
            f"The determinant {first(found[~right_counts])} has other electron counts than the "
            f"reference {reference}, so it is outside the symmetry sector. Remove it, or check the "
            "bit order: qubit 0 is last, and under Jordan-Wigner alpha is the right half."
        )
    if not inside.any():
        raise InputError(
            f"No {role} lies in the symmetry sector of the reference {reference}, out of "
            f"{len(found)} distinct ones such as {first(found)}. Check the electron counts "
            "and the bit order (qubit 0 last), or take more shots from a shallower circuit."
        )
    if sampled:
        return distinct(np.concatenate([problem.reference, found[inside]])), ()
    if inside.all():
        return found, ()
    text = (
        f"{np.sum(~inside)} of the given determinants, such as {first(found[~inside])}, lie "
        f"outside the symmetry sector of the reference {reference} and were left out."
    )
    return found[inside], (WarningText(text, InputWarning),)
