"""This package's classical engine as the ``sci_solver`` of qiskit-addon-sqd.

Sample-based quantum diagonalisation (SQD) spends its time on the lowest state of a *product space*:
every pair of some alpha strings and some beta strings. :func:`solve_sci_batch` does that step. The
sampling and the configuration recovery stay with that package.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from qiskit_canoe._utils.davidson import davidson
from qiskit_canoe._utils.warning_log import warn, warn_unused
from qiskit_canoe.errors import InputError, import_extra
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.observables.density import SparseDensity
from qiskit_canoe.hamiltonians.product_space import checked_strings, product_space
from qiskit_canoe.hamiltonians.symmetry.spin import raising_operator
from qiskit_canoe.settings import checked_size
from qiskit_canoe.warnings import SpinWarning

if TYPE_CHECKING:
    from qiskit_addon_sqd.fermion import SCIResult

__all__ = ["solve_sci_batch"]

# The default solver passes these on to PySCF's own iteration, which has no counterpart here.
_PYSCF_ONLY = ("ci0", "davidson_only", "lindep", "max_memory", "max_space", "verbose")
# How far S^2 may end from the value that was asked for. In a singlet, this is 2.5 % of a triplet.
_SPIN_TOLERANCE = 0.05
# With no spin asked for, a state is reported once its S^2 is this far above the least possible. In
# a singlet that is a quarter of a triplet. A truncated space nearly always mixes in a little.
_MOSTLY_LOW_SPIN = 0.5
# An S^2 that is this close to S (S + 1) stands for it, as 0.75 does for a doublet.
_SAME_SPIN = 1e-6


def solve_sci_batch(
    ci_strings: Sequence[tuple[ArrayLike, ArrayLike]],
    one_body_tensor: ArrayLike,
    two_body_tensor: ArrayLike,
    norb: int,
    nelec: tuple[int, int],
    *,
    spin_sq: float | None = None,
    shift: float = 0.1,
    tol: float = 1e-12,
    max_cycle: int = 1000,
    **pyscf_options: Any,
) -> list[SCIResult]:
    """Find the lowest state in each of several product spaces.

    Pass this function as ``sci_solver`` to ``diagonalize_fermionic_hamiltonian``. It has the
    arguments and the results of ``qiskit_addon_sqd.fermion.solve_sci_batch``. A solve that does not
    converge gives a ``ConvergenceWarning``, and its energy is still an upper bound.

    Args:
        ci_strings: For each space, its alpha strings and its beta strings. A string is an integer
            whose bit ``p`` says whether orbital ``p`` is occupied.
        one_body_tensor: The real one-body integrals, of shape ``(norb, norb)``.
        two_body_tensor: The real integrals ``(pq|rs)`` in chemists' order, in full or packed as
            PySCF packs them.
        norb: The number of spatial orbitals.
        nelec: The numbers of alpha and beta electrons.
        spin_sq: The value of ``S (S + 1)`` to aim for. A product space need not hold a state of
            pure spin, so other spins are penalised as by the default solver, and a ``SpinWarning``
            tells if that was not enough. By default any spin is allowed, and a ``SpinWarning``
            tells if the state is far from the lowest spin that the electrons can have.
        shift: The strength of that penalty in hartree. The default, 0.1, is the default solver's.
        tol: The tolerance of the energy. As in PySCF, its square root bounds the residual. The
            default is 1e-12.
        max_cycle: The most iterations of Davidson's method, by default 1000.
        **pyscf_options: Options of PySCF's iteration, such as ``max_space``. They are accepted so
            that a call to the default solver carries over, and a warning says that they are idle.

    Returns:
        One ``SCIResult`` for each space, with its state, occupancies and spin-summed density
        matrices. The energy includes neither a core energy nor the penalty. The state's strings are
        sorted, and hold no repeats.

    Raises:
        InputError: A string, a tensor or an option does not fit the orbitals and electrons.
        ResourceError: A space does not fit in memory.
        MissingExtraError: qiskit-addon-sqd, from the ``sqd`` extra, is not installed.
    """
    sqd = import_extra("qiskit_addon_sqd.fermion", "sqd")
    _check_options(shift, tol, max_cycle, pyscf_options)
    hamiltonian = _hamiltonian(one_body_tensor, two_body_tensor, norb)
    electrons = _electrons(nelec, norb)
    if spin_sq is not None:
        _check_spin(spin_sq, electrons, norb)
    if any(len(pair) != 2 for pair in ci_strings):
        raise InputError("ci_strings must be a list of pairs (alpha strings, beta strings).")
    spaces = [
        [
            checked_strings(strings, norb, count)
            for strings, count in zip(pair, electrons, strict=True)
        ]
        for pair in ci_strings
    ]

    results = []
    for alpha, beta in spaces:
        determinants = product_space(alpha, beta, norb)
        spin = None if spin_sq is None else _SpinPenalty(determinants, norb, electrons, spin_sq)
        energy, vector = _lowest_state(hamiltonian, determinants, spin, shift, tol, max_cycle)
        density = SparseDensity(determinants, norb, vector, np.zeros(len(vector)))
        one, (same_alpha, mixed, same_beta) = density.one_body(), density.two_body()
        if spin_sq is None:
            _warn_of_high_spin(mixed, electrons)
        state = sqd.SCIState(vector.reshape(len(alpha), len(beta)), alpha, beta, norb, electrons)
        # Rounding must not take an occupancy out of the range that configuration recovery accepts.
        occupancies = tuple(np.clip(np.diag(block), 0.0, 1.0) for block in one)
        two = same_alpha + same_beta + mixed + mixed.transpose(2, 3, 0, 1)
        results.append(sqd.SCIResult(energy, state, occupancies, rdm1=one.sum(axis=0), rdm2=two))
    return results


class _SpinPenalty:
    """The penalty of PySCF's ``fix_spin_``, with ``S^2`` projected on a set of determinants.

    It is ``S^2 - s`` if the wanted value ``s`` is the least that the electrons allow, and the
    square of that otherwise. ``S^2 = S- S+ + Sz (Sz + 1)``.
    """

    def __init__(
        self, determinants: Determinants, size: int, electrons: tuple[int, int], wanted: float
    ) -> None:
        projection = (electrons[0] - electrons[1]) / 2
        self.wanted = wanted
        self._raising: csr_array = raising_operator(determinants, size)
        self._offset = projection * (projection + 1) - wanted
        self._squared = wanted > abs(projection) * (abs(projection) + 1) + _SAME_SPIN

    def excess(self, vectors: NDArray) -> NDArray:
        """Apply ``S^2 - s``."""
        return self._raising.T @ (self._raising @ vectors) + self._offset * vectors

    def apply(self, vectors: NDArray) -> NDArray:
        """Apply the penalty."""
        return self.excess(self.excess(vectors)) if self._squared else self.excess(vectors)

    def rough_diagonal(self) -> NDArray[np.float64]:
        """Return the penalty of the diagonal of ``S^2``, which is enough for a preconditioner."""
        excess = abs(self._raising).sum(axis=0) + self._offset
        return excess**2 if self._squared else excess


def _lowest_state(
    hamiltonian: IntegralHamiltonian,
    determinants: Determinants,
    spin: _SpinPenalty | None,
    shift: float,
    tol: float,
    max_cycle: int,
) -> tuple[float, NDArray[np.float64]]:
    """Return the lowest state under any penalty, and its energy without that."""
    matrix, diagonal = hamiltonian.project(determinants), hamiltonian.diagonal(determinants)
    penalised = matrix
    if spin is not None:
        penalty = LinearOperator(matrix.shape, spin.apply, matmat=spin.apply, dtype=float)
        penalised = aslinearoperator(matrix) + shift * penalty
        diagonal = diagonal + shift * spin.rough_diagonal()
    pairs = davidson(penalised, diagonal, tolerance=math.sqrt(tol), max_iterations=max_cycle)
    energy, vector = float(pairs.values[0]), pairs.vectors[:, 0]
    if spin is None:
        return energy, vector
    excess = float(vector @ spin.excess(vector))
    if abs(excess) > _SPIN_TOLERANCE:
        warn(
            f"The state has S^2 = {spin.wanted + excess:.2f}, not spin_sq = {spin.wanted:g}. Raise "
            f"shift above {shift:g}, or use more strings, so that the space holds that spin.",
            SpinWarning,
        )
    return energy - shift * float(vector @ spin.apply(vector)), vector


def _warn_of_high_spin(mixed: NDArray, electrons: tuple[int, int]) -> None:
    """Warn of a state that SQD's loop could follow away from the ground state.

    The least ``S^2`` is ``|Sz| (|Sz| + 1)``. The excess over it is the smaller electron count less
    ``sum_pq mixed[p, q, q, p]``, for the density matrix ``mixed`` of opposite spins.
    """
    projection = abs(electrons[0] - electrons[1]) / 2
    least = projection * (projection + 1)
    excess = min(electrons) - float(np.einsum("pqqp", mixed))
    if excess > _MOSTLY_LOW_SPIN:
        warn(
            f"The lowest state of a space has S^2 = {least + excess:.1f}, where these electrons "
            f"could have {least:g}. SQD repairs its next samples towards this state, and can then "
            f"end far above the ground state. Give spin_sq to choose the spin, as in "
            f"partial(solve_sci_batch, spin_sq={least:g}).",
            SpinWarning,
        )


def _check_options(shift: float, tol: float, max_cycle: int, others: dict[str, Any]) -> None:
    checked_size("shift", shift, zero_allowed=False)
    checked_size("tol", tol, zero_allowed=False)
    if not isinstance(max_cycle, Integral) or max_cycle < 1:
        raise InputError(f"max_cycle must be a whole number, 1 or more; got {max_cycle!r}.")
    if unknown := sorted(set(others) - set(_PYSCF_ONLY)):
        raise InputError(
            f"solve_sci_batch has no option {unknown[0]!r}. It finds one state in each space, and "
            "takes spin_sq, shift, tol and max_cycle."
        )
    warn_unused(sorted(others), "this solver does not run PySCF's iteration")


def _hamiltonian(one_body: ArrayLike, two_body: ArrayLike, size: int) -> IntegralHamiltonian:
    """Return the Hamiltonian of restricted integrals, which may be packed by their symmetry."""
    if np.shape(one_body) != (size, size):
        raise InputError(
            f"With norb={size}, one_body_tensor must have shape {(size, size)}, not "
            f"{np.shape(one_body)}."
        )
    two_body, pairs = np.asarray(two_body), size * (size + 1) // 2
    if two_body.size == size**4:
        two_body = two_body.reshape((size,) * 4)
    elif two_body.size in (pairs**2, pairs * (pairs + 1) // 2):
        two_body = import_extra("pyscf.ao2mo", "sqd").restore(1, two_body, size)
    return IntegralHamiltonian(one_body, two_body)


def _electrons(nelec: Any, size: int) -> tuple[int, int]:
    if np.shape(nelec) != (2,) or not all(each in range(size + 1) for each in nelec):
        raise InputError(
            f"nelec must be the alpha and the beta count, each from 0 to {size}; got {nelec!r}."
        )
    return int(nelec[0]), int(nelec[1])


def _check_spin(spin_sq: float, electrons: tuple[int, int], size: int) -> None:
    checked_size("spin_sq", spin_sq, zero_allowed=True)
    highest = min(sum(electrons), 2 * size - sum(electrons)) / 2
    spins = np.arange(abs(electrons[0] - electrons[1]) / 2, highest + 0.5)
    if np.abs(spins * (spins + 1) - spin_sq).min() > _SAME_SPIN:
        choices = ", ".join(f"{spin * (spin + 1):g}" for spin in spins)
        raise InputError(
            f"{electrons[0]} alpha and {electrons[1]} beta electrons cannot have "
            f"spin_sq={spin_sq:g}. It is S (S + 1), so choose from {choices}."
        )
