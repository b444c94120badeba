"""Which states are wanted, in the terms that selection and the classical solve use."""

from collections.abc import Callable
from dataclasses import dataclass

from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.linalg.blocks import Projector
from qiskit_canoe.problem import Problem


@dataclass(frozen=True, eq=False)
class Target:
    """The lowest ``num_roots`` states that can be grown from ``start``.

    Attributes:
        start: The reference, then whatever else the roots need to begin from.
        complete: Closes a set of determinants under the symmetry that is asked for.
        restrict: Gives the projector onto that symmetry, on a closed set.
    """

    start: Determinants
    num_roots: int = 1
    complete: Callable[[Determinants], Determinants] | None = None
    restrict: Callable[[Determinants], Projector] | None = None


def target_of(problem: Problem, *, num_roots: int, spin: float | None) -> Target:
    """Return the target for the lowest roots, of total spin ``spin`` if one is given."""
    if spin is not None:
        raise InputError("This problem has no spin operator, so no spin can be asked for.")
    return Target(problem.reference, num_roots)
