"""Small selections of a fixed size, by whose energy orbitals are compared."""

from dataclasses import dataclass

import numpy as np

from qiskit_canoe.hamiltonians.determinants import Determinants, distinct
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.linalg.davidson import davidson
from qiskit_canoe.selection.heat_bath import Selection, heat_bath
from qiskit_canoe.selection.target import Target

_THRESHOLDS = 3e-2 / 3.0 ** np.arange(9)
_OVERSAMPLING = 3


@dataclass(frozen=True, eq=False)
class Trial:
    """Selects the ``size`` heaviest determinants for a target, out of a few times as many."""

    target: Target
    size: int

    def grown(
        self, hamiltonian: IntegralHamiltonian, start: Determinants, epsilon: float, most: int
    ) -> Selection:
        """Return a heat-bath selection of at most ``most`` determinants, or the start's count."""
        target = self.target
        start = (target.complete or distinct)(start)
        return heat_bath(
            hamiltonian,
            start,
            epsilon=epsilon,
            num_roots=target.num_roots,
            max_determinants=max(most, len(start)),
            complete=target.complete,
            restrict=target.restrict,
        )

    def __call__(self, hamiltonian: IntegralHamiltonian, start: Determinants) -> Selection:
        target = self.target
        # A pass that is cut short favours low excitations, so the threshold falls gradually.
        for epsilon in _THRESHOLDS:
            found = self.grown(hamiltonian, start, epsilon, max(_OVERSAMPLING * self.size, 100))
            start = found.determinants
            if len(start) >= max((_OVERSAMPLING - 1) * self.size, 50):
                break
        if len(start) <= self.size:
            return found
        leaders = start[np.abs(found.vectors).argmax(axis=0)]
        kept = (target.complete or distinct)(
            distinct(np.concatenate([start[: self.size], leaders]))
        )
        matrix = hamiltonian.project(kept)
        project = target.restrict(kept) if target.restrict else None
        states = davidson(matrix, matrix.diagonal(), num_roots=target.num_roots, project=project)
        if len(states.values) < target.num_roots:
            return found
        residual = float(states.residuals.max())
        return Selection(kept, states.values, states.vectors, matrix, residual, states.converged)
