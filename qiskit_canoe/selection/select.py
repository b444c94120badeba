"""Heat-bath CI on its own: the classical half of the method, with no quantum states."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.core.doubts import warn
from qiskit_canoe.core.progress import Progress, silent
from qiskit_canoe.errors import CanoeWarning, InputError
from qiskit_canoe.hamiltonians.cluster.hamiltonian import engine_for
from qiskit_canoe.hamiltonians.determinants import Determinants, to_bitstrings
from qiskit_canoe.problem import Problem
from qiskit_canoe.selection.heat_bath import heat_bath
from qiskit_canoe.selection.pt2 import pt2_correction
from qiskit_canoe.symmetry.sector import sector_of


@dataclass(frozen=True, eq=False)
class SelectedSpace:
    """Selected determinants and the lowest state in their span. Energies are totals.

    Attributes:
        determinants: Packed words, in falling order of weight.
        coefficients: The normalised state, with its first coefficient positive.
        num_qubits: The width of a determinant.
        energy: The variational energy, an upper bound.
        pt2_correction: The Epstein-Nesbet correction, or ``None`` if it was not asked for.
        residual: The norm of ``(H - energy)`` times the state, within the space.
        warnings: Reasons to doubt the result, those of the problem included.
    """

    determinants: Determinants
    coefficients: NDArray
    num_qubits: int
    energy: float
    pt2_correction: float | None
    residual: float
    warnings: tuple[str, ...]

    @property
    def num_determinants(self) -> int:
        """The size of the space."""
        return len(self.determinants)

    @property
    def pt2_energy(self) -> float | None:
        """The energy plus its correction, which is no bound."""
        return None if self.pt2_correction is None else self.energy + self.pt2_correction

    @property
    def bitstrings(self) -> list[str]:
        """The determinants in Qiskit's order, where qubit 0 is the last character."""
        return to_bitstrings(self.determinants, self.num_qubits)


def select_determinants(
    problem: Problem,
    *,
    epsilon: float,
    pt2: bool = False,
    start: Determinants | None = None,
    client: Any = None,
    progress: Progress = silent,
) -> SelectedSpace:
    """Select determinants by heat-bath CI, until a pass adds under 0.1 %.

    Args:
        problem: The Hamiltonian and its reference.
        epsilon: A determinant ``a`` is added if ``|H_ai c_i|`` exceeds this. Zero gives full CI.
        pt2: Whether to add the Epstein-Nesbet second-order correction.
        start: Determinants to grow from in place of the reference, as ``read_determinants`` or an
            earlier selection gives them. All are kept.
        client: A Dask client, on whose workers the Hamiltonian is applied.
        progress: Told of each pass.
    """
    if start is None:
        start = problem.reference
    else:
        _check_start(problem, start)
    hamiltonian = engine_for(problem.hamiltonian, client)
    correction = None
    with warnings.catch_warnings(record=True, action="always", category=CanoeWarning) as caught:
        selection = heat_bath(hamiltonian, start, epsilon=epsilon, progress=progress)
        determinants, vector = selection.determinants, selection.vectors[:, 0]
        energy, residual = float(selection.energies[0]), selection.residual
        del selection  # Its matrix would take memory from PT2.
        if pt2:
            progress("adding PT2", 0, None)
            correction = pt2_correction(hamiltonian, determinants, vector, energy)
    doubts = [*problem.warnings, *(str(w.message) for w in caught if w.category is CanoeWarning)]
    if energy > problem.reference_energy + 1e-8:
        doubts.append(
            f"The energy is above the reference determinant's, {problem.reference_energy:.8f}: "
            "the starting determinants did not lead to the ground state."
        )
    doubts = list(dict.fromkeys(doubts))
    for doubt in doubts:
        warn(doubt)
    return SelectedSpace(
        determinants=determinants,
        coefficients=vector * (abs(vector[0]) / vector[0]),
        num_qubits=problem.num_qubits,
        energy=energy,
        pt2_correction=correction,
        residual=residual,
        warnings=tuple(doubts),
    )


def _check_start(problem: Problem, start: Determinants) -> None:
    words = problem.reference.shape[1]
    if not isinstance(start, np.ndarray) or start.dtype != np.uint64 or start.shape[1:] != (words,):
        raise InputError(
            f"start must be packed determinants, a uint64 array of shape (count, {words}), such as "
            "read_determinants returns."
        )
    inside = sector_of(problem.hamiltonian, problem.reference).contains(start)
    if not inside.all():
        stray = to_bitstrings(start[~inside][:1], problem.num_qubits)[0]
        reference = to_bitstrings(problem.reference, problem.num_qubits)[0]
        raise InputError(
            f"The starting determinant {stray} is not in the sector of the reference {reference}. "
            "Check its electron counts."
        )
