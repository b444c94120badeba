"""Auxiliary operators, in the shapes that qiskit-algorithms passes and expects."""

from collections.abc import Callable
from typing import Any

from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from qiskit_canoe.errors import InputError
from qiskit_canoe.wavefunction import Wavefunction

_METHOD = (
    "The hybrid state on the classical set and its halo, renormalised, with the mean effect of "
    "shot noise subtracted. No further shot was spent."
)


def _each(operators: Any, action: Callable[[Any, Any], Any]) -> Any:
    if isinstance(operators, dict):
        return {name: action(name, each) for name, each in operators.items() if each is not None}
    return None if operators is None else [action(*pair) for pair in enumerate(operators)]


def checked_aux_operators(operators: Any, num_qubits: int) -> Any:
    """Return them as Pauli sums, so that a bad one is refused before any shot."""

    def check(name: Any, operator: Any) -> SparsePauliOp:
        if operator is None or (isinstance(operator, int) and operator == 0):
            return SparsePauliOp("I" * num_qubits, 0)
        if isinstance(operator, SparseObservable):
            operator = SparsePauliOp.from_sparse_observable(operator)
        if not isinstance(operator, SparsePauliOp | Pauli) or operator.num_qubits != num_qubits:
            raise InputError(
                f"The aux operator {name!r} must be a SparsePauliOp on {num_qubits} qubits; got a "
                f"{type(operator).__name__} on {getattr(operator, 'num_qubits', 'no')} qubits."
            )
        if isinstance(operator, SparsePauliOp) and operator.parameters:
            raise InputError(f"The aux operator {name!r} has unbound parameters. Assign them.")
        return SparsePauliOp(operator)

    return _each(operators, check)


def evaluate_aux_operators(operators: Any, state: Wavefunction) -> Any:
    """Return a ``(value, metadata)`` pair for each checked operator."""
    metadata = {"method": _METHOD, "num_strings": len(state.determinants)}
    return _each(operators, lambda _, operator: (state.expectation_value(operator), dict(metadata)))
