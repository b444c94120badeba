"""The inputs and outputs of the hybrid solvers.

The basis is a classical set C and quantum states whose amplitudes are known, with noise, on the
support, which is C and its halo. Rows of an amplitude table list C first. The manual derives the
solvers in ``docs/explanation/solver.md``. The equations in this folder write::

    U, B       the states' amplitudes on C and on the halo, one column per state
    H_cc, G    H on C, and H[C, halo]
    V, Λ       the lowest eigenvectors and eigenvalues of H_cc
    M, H_qq    <j|k> and <j|H|k> between the states
    σ²_sj      the mean square error of state j's amplitude on determinant s
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, hstack
from scipy.sparse.linalg import LinearOperator

from qiskit_canoe._utils.davidson_subspace import Projector
from qiskit_canoe.solvers.readout import Readout


@dataclass(frozen=True, eq=False)
class ClassicalBlock:
    """H on the classical set, its lowest eigenpairs, and its coupling to the halo.

    Attributes:
        matrix: The operator ``H_cc``.
        diagonal: The diagonal of ``H_cc``.
        energies: Its lowest eigenvalues ``Λ``, one for each root.
        vectors: Their eigenvectors ``V``, one in each column.
        coupling: The operator ``G = H[C, halo]``.
        halo_diagonal: The diagonal of H on the halo.
        project: The projector onto the wanted total spin, or ``None`` if any spin is allowed.
    """

    matrix: LinearOperator
    diagonal: NDArray[np.float64]
    energies: NDArray[np.float64]
    vectors: NDArray
    coupling: LinearOperator
    halo_diagonal: NDArray[np.float64]
    project: Projector | None = None

    def __len__(self) -> int:
        return len(self.diagonal)

    @cached_property
    def residuals(self) -> NDArray:
        """H times each eigenvector, on the halo."""
        return self.coupling.H @ self.vectors

    @cached_property
    def first_order(self) -> NDArray:
        """Each eigenvector's halo amplitudes, determinant by determinant from a two-level problem.

        These are the Epstein-Nesbet amplitudes where those are small, and never exceed 1.
        """
        half_gaps = np.abs(self.halo_diagonal[:, None] - self.energies) / 2
        denominators = half_gaps + np.hypot(half_gaps, np.abs(self.residuals))
        return -self.residuals / np.where(denominators > 0, denominators, 1.0)

    @cached_property
    def halo_gains(self) -> NDArray[np.float64]:
        """How far each halo determinant would lower each root, if it were the only one."""
        return np.abs(self.first_order * self.residuals)


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """Estimates of the quantum states' amplitudes on the support, with independent errors.

    Attributes:
        values: The unbiased amplitudes, with a row for each determinant and a column for each
            state.
        variances: Unbiased estimates of their variances. The real part belongs to the real part of
            ``values``, and the imaginary part to the imaginary part.
        floors: The least variance that an entry of each column really has, packed in the same way.
            A determinant that was never seen has an estimated variance of 0, but is not known
            exactly.
    """

    values: NDArray
    variances: NDArray
    floors: NDArray

    def split(self) -> "Amplitudes":
        """Treat the real and the imaginary part of each state as a state of its own.

        Returns:
            Real amplitudes with twice as many columns, of which the real parts come first.
        """
        parts = (self.values, self.variances, self.floors)
        return Amplitudes(*(np.concatenate([part.real, part.imag], axis=-1) for part in parts))

    @cached_property
    def total_variances(self) -> NDArray[np.float64]:
        """The unbiased mean square error of each entry."""
        return self.variances.real + self.variances.imag

    @cached_property
    def safe_variances(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """``E|noise|^2`` and ``E noise^2`` for error bars, with the floors applied."""
        real = np.maximum(self.variances.real, self.floors.real)
        if np.isrealobj(self.values):
            return real, real
        imag = np.maximum(self.variances.imag, self.floors.imag)
        return real + imag, real - imag


@dataclass(frozen=True, eq=False)
class MeasuredBlock:
    """The matrix elements between the quantum states, and their noise.

    Each column of a noise matrix is the change of the flattened block when one independent
    measurement is off by its standard error.

    Attributes:
        hamiltonian: The matrix ``<j|H - shift|k>``.
        overlap: The matrix ``M = <j|k>``.
        shift: The energy that was subtracted from H before it was measured.
        hamiltonian_noise: The noise matrix of ``hamiltonian``.
        overlap_noise: The noise matrix of ``overlap``.
        readouts: The maps from the amplitudes to ``hamiltonian`` and to ``overlap``, if the block
            was read off the amplitudes.
        penalty: The matrix that was added to ``hamiltonian`` to outweigh a Trotter bias, if any.
    """

    hamiltonian: NDArray
    overlap: NDArray
    shift: float
    hamiltonian_noise: coo_array
    overlap_noise: coo_array
    readouts: tuple[Readout, Readout] | None = None
    penalty: NDArray | None = None

    def readout(self, energy: float) -> Readout | None:
        """Return the map from the amplitudes to the block of ``H - energy``.

        Args:
            energy: The energy to subtract from H.

        Returns:
            The map, or ``None`` if the block was not read off the amplitudes.
        """
        if self.readouts is None:
            return None
        shifted, plain = self.readouts
        return Readout(shifted.weights + (self.shift - energy) * plain.weights, plain.places)

    def noise(self, energy: float) -> coo_array:
        """Return the noise matrix of the block of ``H - energy``.

        Args:
            energy: The energy to subtract from H.

        Returns:
            The columns of the Hamiltonian's measurements, followed by those of the overlap's.
        """
        return coo_array(
            hstack([self.hamiltonian_noise, (self.shift - energy) * self.overlap_noise])
        )


@dataclass(frozen=True, eq=False)
class HybridBasis:
    """All that a solver reads.

    Attributes:
        classical: The solved classical block.
        amplitudes: The quantum states' amplitudes on the support.
        quantum: Either the measured quantum block, or H on the halo. In the second case the basis
            vectors are the states cut down to the halo, and their block is computed from the
            amplitudes.
        dropped_gram: A function that maps vectors ``Y`` on C to ``Z†Z``, where ``Z`` is ``H Y`` on
            the determinants that screening left out of the halo. It is ``None`` for a whole halo.
    """

    classical: ClassicalBlock
    amplitudes: Amplitudes
    quantum: MeasuredBlock | LinearOperator
    dropped_gram: Callable[[NDArray], NDArray] | None = None

    def trotter_bias(self, mix: NDArray) -> float:
        """Return what the block's Trotter penalty adds to the energy of a solution.

        Args:
            mix: The coefficients of the quantum states in a normalised solution.

        Returns:
            The added energy, which is zero if the block has no penalty.
        """
        penalty = self.quantum.penalty if isinstance(self.quantum, MeasuredBlock) else None
        return 0.0 if penalty is None else float(np.vdot(mix, penalty @ mix).real)


@dataclass(frozen=True, eq=False)
class Root:
    """One normalised solution.

    Attributes:
        energy: The energy, which includes ``screening_bound``.
        std_error: The standard error of the energy.
        classical: The solution's amplitudes on C.
        quantum: The coefficients of the quantum states. Outside C, the solution is their sum.
        screening_bound: The most that a screened halo can have lowered the energy.
        warnings: The solver's warnings about this root.
        noise_cost: An estimate of how much lower the energy would be without noise.
    """

    energy: float
    std_error: float
    classical: NDArray
    quantum: NDArray
    screening_bound: float = 0.0
    warnings: tuple[str, ...] = ()
    noise_cost: float = 0.0

    @property
    def is_hybrid(self) -> bool:
        """Whether a quantum state takes part."""
        return bool(np.any(self.quantum))


def classical_root(block: ClassicalBlock, index: int, num_states: int, *warnings: str) -> Root:
    """Return the solution that leaves the quantum states out.

    Args:
        block: The solved classical block.
        index: The index of the root.
        num_states: The number of quantum states, each of which gets a coefficient of zero.
        *warnings: The warnings that the root is to carry.

    Returns:
        The classical eigenpair, with no error bar.
    """
    vector = block.vectors[:, index]
    return Root(float(block.energies[index]), 0.0, vector, np.zeros(num_states), 0.0, warnings)


def hermitian_part(matrix: NDArray) -> NDArray:
    """Return ``(matrix + matrix†) / 2``."""
    return (matrix + matrix.conj().T) / 2
