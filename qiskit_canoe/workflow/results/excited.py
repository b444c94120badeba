"""Several roots, in the shape that qiskit-algorithms' ``Eigensolver`` returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit_algorithms.eigensolvers import EigensolverResult

from qiskit_canoe._utils.warning_log import codes_of
from qiskit_canoe.workflow.results.aux_operators import evaluate_aux_operators
from qiskit_canoe.workflow.results.resampling import DEFAULT_RESAMPLES
from qiskit_canoe.workflow.results.result import MAX_EIGENSTATE_QUBITS, CANOEResult
from qiskit_canoe.workflow.results.wavefunction import Wavefunction


class CANOERootsResult(EigensolverResult):
    """What :meth:`CANOEEigensolver.compute_eigenvalues` returns.

    Attributes:
        energies: The energy of each root in Ha, lowest first. As in Qiskit, they are also called
            ``eigenvalues``.
        std_errors: The statistical error bar of each root, in Ha.
        aux_operators_evaluated: The values of the aux operators, one list or dictionary per root.
        warnings: The text of each warning about this run.
        details: The whole result, with its cost and its classical energies.
    """

    def __init__(self, details: CANOEResult, aux_operators: Any) -> None:
        super().__init__()
        self.details = details
        self.eigenvalues = details.eigenvalues
        self.energies = details.eigenvalues
        self.std_errors = details.std_errors
        self.warnings = details.warnings
        if aux_operators is not None:
            self.aux_operators_evaluated = [
                evaluate_aux_operators(aux_operators, details, root)
                for root in range(len(self.eigenvalues))
            ]

    def __str__(self) -> str:
        return str(self.details)

    def _repr_html_(self) -> str:
        return self.details._repr_html_()

    @property
    def warning_codes(self) -> list[str]:
        """The stable code of each of ``warnings``, as listed in :mod:`qiskit_canoe.warnings`."""
        return codes_of(self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures of the run.

        Returns:
            The dictionary of :meth:`CANOEResult.to_dict`, whose ``energies`` has every root.
        """
        return self.details.to_dict()

    def wavefunction(self, root: int = 0) -> Wavefunction:
        """Return a root's state on the support, which is the classical set and its halo.

        Args:
            root: The index of the root. By default it is 0, the lowest.

        Returns:
            The state, from which densities and expectation values follow without further shots.

        Raises:
            InputError: The run has no such root.
        """
        return self.details.wavefunction(root)

    def std_error_of(
        self,
        function: Callable[[Wavefunction], ArrayLike],
        root: int = 0,
        *,
        resamples: int = DEFAULT_RESAMPLES,
    ) -> float | NDArray[np.float64]:
        """Return the statistical error bar of any function of a root's wavefunction.

        Args:
            function: A function that takes a :class:`Wavefunction`, and returns numbers.
            root: The index of the root. By default it is 0, the lowest.
            resamples: How often to redraw the counts, by default 50.

        Returns:
            The standard error, as :meth:`CANOEResult.std_error_of` finds it.

        Raises:
            InputError: The run has no such root, or another argument cannot be used.
        """
        return self.details.std_error_of(function, root, resamples=resamples)

    @property
    def eigenstates(self) -> list[NDArray[np.complex128]]:
        """The dense state of each root. They are absent above 12 qubits."""
        if self.wavefunction().num_qubits > MAX_EIGENSTATE_QUBITS:
            raise AttributeError("These states are too wide to be dense. Use wavefunction(root).")
        return [self.wavefunction(root).to_statevector() for root in range(len(self.eigenvalues))]
