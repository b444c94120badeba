"""Auxiliary operators, in the shapes that qiskit-algorithms passes and expects."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_canoe.hamiltonians.observables.given_orbitals import check_expansion
from qiskit_canoe.hamiltonians.observables.operator_means import FewBodyOperator
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.workflow.results.result import CANOEResult
from qiskit_canoe.workflow.results.wavefunction import pauli_sum

_METHOD = (
    "The hybrid state on the support, renormalised, with the mean effect of shot noise "
    "subtracted. No further shot was spent."
)


def _needing_std_error(method: Any) -> Any:
    """Return a method of ``dict`` that first fills in the ``std_error`` of a ``_Metadata``."""

    def filled(metadata: "_Metadata", *arguments: Any) -> Any:
        for each in (metadata, *arguments):
            if isinstance(each, _Metadata) and each.find_std_error is not None:
                each["std_error"], each.find_std_error = each.find_std_error(), None
        return method(metadata, *arguments)

    return filled


class _Metadata(dict):
    """A dictionary whose ``std_error`` is worked out when it is first read.

    qiskit-nature passes aux operators to every solve and seldom looks at their metadata, whereas
    the bars take many solves. It is a true ``dict``, as Qiskit's interface and ``json`` expect.
    """

    find_std_error: Callable[[], float] | None = None

    _filled_item = _needing_std_error(dict.__getitem__)
    __eq__ = _needing_std_error(dict.__eq__)
    __ne__ = _needing_std_error(dict.__ne__)
    __repr__ = _needing_std_error(dict.__repr__)
    items = _needing_std_error(dict.items)
    values = _needing_std_error(dict.values)
    pop = _needing_std_error(dict.pop)
    popitem = _needing_std_error(dict.popitem)
    setdefault = _needing_std_error(dict.setdefault)

    def __getitem__(self, key: str) -> Any:
        return self._filled_item(key) if key == "std_error" else super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key == "std_error" and key in self else super().get(key, default)

    def __iter__(self) -> Iterator[str]:
        # With an iterator of its own, ``dict()``, ``copy``, ``|`` and ``**`` read it key by key.
        return super().__iter__()

    def __reduce__(self) -> tuple:
        return dict, (dict(self),)


def _each(operators: Any, action: Callable[[Any, Any], Any]) -> Any:
    """Apply ``action(name, operator)`` to a list or a dictionary, and keep that shape."""
    if isinstance(operators, dict):
        return {name: action(name, each) for name, each in operators.items() if each is not None}
    return None if operators is None else [action(*pair) for pair in enumerate(operators)]


def checked_aux_operators(operators: Any, problem: Problem, *, rotating: bool) -> Any:
    """Convert aux operators to Pauli sums, so that a bad one is refused before any shot.

    Args:
        operators: A list or a dictionary of qubit operators, or None.
        problem: The problem on whose qubits they act.
        rotating: Whether the run will rotate its orbitals.

    Returns:
        The Pauli sums in the same shape. As in Qiskit, a 0 or a None in a list is the zero
        operator.

    Raises:
        InputError: An operator is not valid, or is too costly to evaluate in rotated orbitals.
    """
    num_qubits, fermions = problem.num_qubits, problem.fermions

    def check(name: Any, operator: Any) -> SparsePauliOp:
        if operator is None or (isinstance(operator, int) and operator == 0):
            return SparsePauliOp("I" * num_qubits, 0)
        terms = pauli_sum(operator, num_qubits, f"The aux operator {name!r}")
        if rotating and fermions and FewBodyOperator.of(terms, fermions.encoding) is None:
            reference = fermions.encoding.decode(problem.reference)
            check_expansion(reference, fermions.integrals.num_orbitals)
        return terms

    return _each(operators, check)


def evaluate_aux_operators(operators: Any, result: CANOEResult, root: int = 0) -> Any:
    """Evaluate aux operators in one root.

    Args:
        operators: What :func:`checked_aux_operators` returned.
        result: The result of the run.
        root: The index of the root, by default the lowest.

    Returns:
        A ``(value, metadata)`` pair for each operator, in the same shape. The ``std_error`` of all
        of them is worked out when that of any is first read.
    """
    if operators is None:
        return None
    state = result.wavefunction(root)
    named = dict(operators) if isinstance(operators, dict) else dict(enumerate(operators))

    @cache
    def std_errors() -> dict[Any, float]:
        bars = result.std_error_of(
            lambda each: [each.expectation_value(operator) for operator in named.values()], root
        )
        return dict(zip(named, np.ravel(bars).tolist(), strict=True))

    def evaluate(name: Any, operator: SparsePauliOp) -> tuple[complex, dict[str, Any]]:
        metadata = _Metadata(method=_METHOD, num_strings=len(state), std_error=None)
        metadata.find_std_error = lambda: std_errors()[name]
        return state.expectation_value(operator), metadata

    return _each(operators, evaluate)
