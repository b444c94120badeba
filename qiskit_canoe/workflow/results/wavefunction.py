"""The hybrid state, as far as it is known."""

from __future__ import annotations

from functools import cached_property
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from qiskit_canoe._utils.memory import require_memory
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants, to_bitstrings
from qiskit_canoe.hamiltonians.kernels.table import DeterminantTable
from qiskit_canoe.hamiltonians.observables.density import SparseDensity
from qiskit_canoe.hamiltonians.observables.given_orbitals import GivenOrbitals
from qiskit_canoe.hamiltonians.observables.operator_means import FewBodyOperator, pauli_mean
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.symmetry.encoding import Encoding
from qiskit_canoe.hamiltonians.symmetry.spin import electron_counts, raising_operator
from qiskit_canoe.workflow.planning.given_determinants import parse_bitstrings
from qiskit_canoe.workflow.results.wavefunction_file import StateData, read_state, write_state

# Up to this weight on other electron counts is taken for rounding, and left out of densities.
_STRAY_WEIGHT = 1e-8
# At most this share of the norm is subtracted as noise, so that the rest can be normalised.
_MAX_NOISE_SHARE = 0.9


class Wavefunction:
    """The state of one root on the support, from :meth:`CANOEResult.wavefunction`.

    The support is the classical set and its halo. Whatever the quantum states hold beyond it was
    never read, so it is left out and the rest is normalised again.

    Shot noise adds its variance to each squared amplitude, which would overstate the weight of the
    halo. The densities and expectation values have that bias subtracted. They keep a random error,
    which falls as one over the square root of the shots.

    Bitstrings are in Qiskit's order, with qubit 0 last, under the problem's own mapping.

    If the run rotated its orbitals, bitstrings and their amplitudes are those of the rotated
    orbitals, under the Jordan-Wigner mapping. Densities, means and the dense state are in the
    given orbitals and qubits.

    Example:
        >>> from qiskit_canoe import CANOEEigensolver, problem_from_integrals
        >>> repulsion = np.zeros((2, 2, 2, 2))
        >>> repulsion[0, 0, 0, 0] = repulsion[1, 1, 1, 1] = 4.0
        >>> dimer = problem_from_integrals([[0, -1], [-1, 0]], repulsion, electrons=(1, 1))
        >>> state = CANOEEigensolver(num_determinants=4).solve(dimer).wavefunction()
        >>> state.natural_occupations().round(3).tolist(), round(state.spin_square(), 9)
        ([1.707, 0.293], 0.0)
    """

    def __init__(
        self,
        problem: Problem,
        determinants: Determinants,
        amplitudes: NDArray,
        variances: NDArray[np.float64],
    ) -> None:
        norm = np.linalg.norm(amplitudes)
        amplitudes, variances = (amplitudes / norm).astype(complex), variances / norm**2
        # The noise cannot have added more weight than the noisy amplitudes have.
        most = min(np.sum(np.abs(amplitudes[variances > 0]) ** 2), _MAX_NOISE_SHARE)
        if variances.sum() > most:
            variances *= most / variances.sum()
        state = problem.num_qubits, determinants, amplitudes, variances
        if (given := problem.given) is not None:
            self._data = StateData(*state, given.encoding, given.shared, given.rotation)
        elif (fermions := problem.fermions) is not None:
            self._data = StateData(*state, fermions.encoding, fermions.share_orbitals)
        else:
            self._data = StateData(*state, None, False)

    def __len__(self) -> int:
        return len(self._data.amplitudes)

    def __repr__(self) -> str:
        kind = "determinants" if self._given is None else "determinants of rotated orbitals"
        return f"<Wavefunction: {len(self):,} {kind} on {self.num_qubits} qubits>"

    @property
    def num_qubits(self) -> int:
        """The length of a bitstring."""
        return self._data.num_qubits

    @property
    def rotation(self) -> NDArray[np.float64] | None:
        """The orbitals of the bitstrings, as :attr:`Problem.rotation` gives them."""
        return None if self._given is None else self._given.rotation.copy()

    @cached_property
    def determinants(self) -> tuple[str, ...]:
        """The bitstrings of the classical set, then of the halo."""
        return tuple(to_bitstrings(self._data.determinants, self.num_qubits))

    @property
    def amplitudes(self) -> NDArray[np.complex128]:
        """The amplitude of each determinant. They are normalised, and contain shot noise."""
        return self._data.amplitudes.copy()

    @property
    def variances(self) -> NDArray[np.float64]:
        """The variance of each amplitude from shot noise. It is 0 on the classical set."""
        return self._data.variances.copy()

    def amplitude(self, bitstring: str) -> complex:
        """Return the amplitude of one determinant.

        Args:
            bitstring: The determinant, with qubit 0 last.

        Returns:
            Its amplitude, which is 0 outside the support.

        Raises:
            InputError: The argument is not a bitstring of ``num_qubits`` bits.
        """
        row = self._table.find(parse_bitstrings([bitstring], self.num_qubits, "determinant"))[0]
        return complex(self._data.amplitudes[row]) if row >= 0 else 0j

    def leading_determinants(self, count: int = 10) -> dict[str, complex]:
        """Return the determinants of the largest weight.

        Args:
            count: How many to return, by default 10.

        Returns:
            The amplitude of each by its bitstring, heaviest first. They are ranked by their squared
            amplitude less its shot noise.

        Raises:
            InputError: ``count`` is not a whole number, 0 or more.
        """
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"count must be a whole number, 0 or more; got {count!r}.")
        data = self._data
        rows = np.argsort(data.variances - np.abs(data.amplitudes) ** 2, kind="stable")[:count]
        bitstrings = to_bitstrings(data.determinants[rows], self.num_qubits)
        return dict(zip(bitstrings, data.amplitudes[rows].tolist(), strict=True))

    def to_statevector(self) -> NDArray[np.complex128]:
        """Return the state as a dense vector.

        Returns:
            All ``2^n`` amplitudes, in the given orbitals and in Qiskit's order.

        Raises:
            ResourceError: The vector does not fit in memory.
        """
        width, strings, amplitudes = self._width, self._data.determinants, self._data.amplitudes
        purpose = f"A dense state of {width} qubits"
        require_memory(16 * 2.0 ** min(width, 200), purpose, "Use the amplitudes")
        if self._given is not None:
            strings, amplitudes = self._given.expanded(strings, amplitudes)
        dense = np.zeros(2**width, dtype=complex)
        dense[strings[:, 0]] = amplitudes
        return dense

    def expectation_value(self, operator: SparsePauliOp | Pauli | SparseObservable) -> complex:
        """Return the mean of a qubit operator.

        Args:
            operator: An operator on the qubits of the given problem.

        Returns:
            The mean. It is a float, unless the operator has a non-Hermitian part.

        Raises:
            InputError: The operator has another type or width, or a coefficient that is not a
                finite number.
        """
        operator = pauli_sum(operator, self._width, "The operator")
        if self._given is None:
            mean = pauli_mean(operator, self._table, *self._debiased)
        elif few := FewBodyOperator.of(operator, self._given.encoding):
            mean = few.mean(self._rdm1, self._rdm2 if few.needs_two_body else None)
        else:
            mean = self._given.expanded_mean(operator, self._data.determinants, *self._debiased)
        return mean if operator.coeffs.imag.any() else mean.real

    def integral_expectation_value(
        self, one_body: ArrayLike, two_body: ArrayLike | None = None, constant: float = 0.0
    ) -> float:
        """Return the mean of an operator given by real integrals, such as a dipole component.

        Args:
            one_body: The one-body integrals, of shape ``(n, n)``, or ``(2, n, n)`` for alpha and
                beta.
            two_body: The integrals ``(pq|rs)``, of shape ``(n, n, n, n)`` or, for aa, ab and bb,
                ``(3, n, n, n, n)``. Their sum is halved, as in the Hamiltonian. By default there
                are none.
            constant: A number that is added to the mean, by default 0.

        Returns:
            The mean.

        Raises:
            InputError: The integrals are complex or have the wrong shape, or the state has no
                density matrices (see :meth:`rdm1`).
        """
        mean = constant + _traces(one_body, self._rdm1, "one_body").sum()
        if two_body is not None:
            mean += _traces(two_body, self._rdm2, "two_body") @ [0.5, 1.0, 0.5]
        return float(mean)

    def rdm1(self) -> NDArray[np.float64]:
        """Return the one-body reduced density matrices, as PySCF's ``make_rdm1s`` does.

        Returns:
            ``Re <q† p>`` for alpha and for beta, in an array of shape ``(2, n, n)``.

        Raises:
            InputError: The state is that of a bare qubit operator, or mixes electron counts.
        """
        return self._rdm1.copy()

    def rdm2(self) -> NDArray[np.float64]:
        """Return the two-body reduced density matrices, in PySCF's convention.

        Returns:
            ``Re <p† r† s q>`` at ``[p, q, r, s]`` for aa, ab and bb, in an array of shape ``(3, n,
            n, n, n)``.

        Raises:
            InputError: The state is that of a bare qubit operator, or mixes electron counts.
        """
        return self._rdm2.copy()

    def spin_square(self, overlap: ArrayLike | None = None) -> float:
        """Return the mean of the total spin squared.

        Args:
            overlap: The matrix ``<alpha orbital p|beta orbital q>``, which unrestricted orbitals
                need. By default both spins have the same orbitals.

        Returns:
            ``<S^2>``, which is ``S (S + 1)`` for a state of pure spin.

        Raises:
            InputError: ``overlap`` is needed but missing, or has the wrong shape, or the state has
                no density matrices (see :meth:`rdm1`).
        """
        density = self._density
        alpha, beta = electron_counts(density.occupations[:1], density.num_orbitals)[0].tolist()
        projection = (alpha - beta) / 2
        overlap = self._checked_overlap(overlap)
        if overlap is None and self._given and not np.array_equal(*self._given.rotation):
            overlap = np.eye(density.num_orbitals)
        # S^2 = S- S+ + Sz (Sz + 1), and ``flips`` is the mean of the first term.
        if overlap is None:
            raising = raising_operator(density.occupations, density.num_orbitals)
            flips = np.linalg.norm(raising @ density.amplitudes) ** 2
            flips -= np.sum(abs(raising) @ density.variances)
        else:
            flips = beta - np.einsum("pqrs,ps,qr->", self._rdm2[1], overlap, overlap)
        least = abs(projection) * (abs(projection) + 1)
        return max(float(flips + projection * (projection + 1)), least)

    def natural_occupations(self, overlap: ArrayLike | None = None) -> NDArray[np.float64]:
        """Return the occupations of the natural orbitals.

        Args:
            overlap: The matrix ``<alpha orbital p|beta orbital q>``, which unrestricted orbitals
                need. By default both spins have the same orbitals.

        Returns:
            The eigenvalues of the spin-summed 1-RDM, largest first. Any that noise has pushed
            outside [0, 2] are clipped.

        Raises:
            InputError: ``overlap`` is needed but missing, or has the wrong shape, or the state has
                no density matrices (see :meth:`rdm1`).
        """
        alpha, beta = self._rdm1
        if (overlap := self._checked_overlap(overlap)) is not None:
            beta = overlap @ beta @ overlap.T
        return np.clip(np.linalg.eigvalsh(alpha + beta)[::-1], 0.0, 2.0)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the state as a NumPy archive with no pickle in it.

        Args:
            path: The file to write. No suffix is added to it.

        Raises:
            OSError: The file cannot be written. An existing one is then left as it was.
        """
        write_state(self._data, Path(path))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a state that :meth:`save` wrote. It needs no Hamiltonian.

        Args:
            path: The file to read.

        Returns:
            The state.

        Raises:
            InputError: The file is damaged, is no saved wavefunction, or has a newer format.
            OSError: The file cannot be opened.
        """
        state = cls.__new__(cls)
        state._data = read_state(Path(path))
        return state

    @cached_property
    def _given(self) -> GivenOrbitals | None:
        """The way back to the given orbitals, or None if the state is in them already."""
        data = self._data
        if data.rotation is None or data.encoding is None:
            return None
        return GivenOrbitals(data.rotation, data.encoding, data.shared_orbitals)

    @property
    def _width(self) -> int:
        """The qubits of the given problem."""
        return self.num_qubits if self._given is None else len(self._given.encoding.qubits)

    @cached_property
    def _table(self) -> DeterminantTable:
        return DeterminantTable(self._data.determinants)

    @cached_property
    def _debiased(self) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """The amplitudes ``a`` and variances ``v``, scaled so that ``|a><a| - diag(v)`` has trace
        1.
        """
        signal = 1 - self._data.variances.sum()
        return self._data.amplitudes / np.sqrt(signal), self._data.variances / signal

    @cached_property
    def _density(self) -> SparseDensity:
        encoding = Encoding.jordan_wigner(self.num_qubits) if self._given else self._data.encoding
        if encoding is None:
            raise InputError(
                "This state comes from a bare qubit operator, so its orbitals are unknown. Use "
                "expectation_value, or build the solver with from_problem or solve a Problem."
            )
        size = encoding.num_spin_orbitals // 2
        occupations = encoding.decode(self._data.determinants)
        amplitudes, variances = self._debiased
        counts = electron_counts(occupations, size)
        kept = (counts == counts[np.argmax(np.abs(amplitudes))]).all(axis=1)
        if np.sum(np.abs(amplitudes[~kept]) ** 2 - variances[~kept]) > _STRAY_WEIGHT:
            raise InputError(
                "This state mixes electron counts, so it has no spin-resolved density matrices. "
                "Use expectation_value."
            )
        signed = encoding.signs(occupations) * np.real_if_close(amplitudes)
        return SparseDensity(occupations[kept], size, signed[kept], variances[kept])

    @cached_property
    def _rdm1(self) -> NDArray[np.float64]:
        density = self._density.one_body()
        return density if self._given is None else self._given.one_body(density)

    @cached_property
    def _rdm2(self) -> NDArray[np.float64]:
        density = self._density.two_body()
        return density if self._given is None else self._given.two_body(density)

    def _checked_overlap(self, overlap: ArrayLike | None) -> NDArray[np.float64] | None:
        if overlap is not None:
            return _real_array(overlap, "overlap", (self._density.num_orbitals,) * 2)
        if not self._data.shared_orbitals:
            raise InputError(
                "Alpha and beta electrons have different orbitals here, and the integrals do not "
                "say how those overlap. Pass overlap=mo_alpha.T @ ao_overlap @ mo_beta."
            )
        return None


def pauli_sum(operator: object, num_qubits: int, name: str) -> SparsePauliOp:
    """Return an operator as a Pauli sum with numbers for coefficients, or refuse it by name."""
    if isinstance(operator, SparseObservable):
        operator = SparsePauliOp.from_sparse_observable(operator)
    if not isinstance(operator, SparsePauliOp | Pauli) or operator.num_qubits != num_qubits:
        raise InputError(
            f"{name} must be a SparsePauliOp on {num_qubits} qubits; got a "
            f"{type(operator).__name__} on {getattr(operator, 'num_qubits', 'no')} qubits."
        )
    terms = SparsePauliOp(operator)
    if terms.coeffs.dtype == object:
        if terms.parameters:
            raise InputError(f"{name} has unbound parameters. Call assign_parameters.")
        terms = SparsePauliOp(terms.paulis, terms.coeffs.astype(complex))
    if not np.isfinite(terms.coeffs).all():
        raise InputError(f"{name} has a coefficient that is NaN or infinite.")
    return terms if terms.size else SparsePauliOp("I" * num_qubits, 0)


def _real_array(values: ArrayLike, name: str, *shapes: tuple[int, ...]) -> NDArray[np.float64]:
    array = np.asarray(values)
    if array.shape not in shapes or array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must be real, of shape {' or '.join(map(str, shapes))}; got {array.dtype} of "
            f"shape {array.shape}."
        )
    return array.astype(float, copy=False)


def _traces(integrals: ArrayLike, blocks: NDArray[np.float64], name: str) -> NDArray[np.float64]:
    """Contract integrals with each spin block of a density matrix."""
    products = blocks * _real_array(integrals, name, blocks.shape[1:], blocks.shape)
    return products.reshape(len(blocks), -1).sum(axis=1)
