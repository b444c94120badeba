"""The hybrid eigenproblem folded down to a few rows, with the noise of every entry.

A pencil is the pair of matrices of a generalised eigenproblem. The basis of this one is the
classical eigenvectors, then one vector for each quantum state: the state outside C, plus the
response ``Z = -R G B`` of the rest of C, where ``R = (H_cc - E)^-1`` on the complement of ``V``.
With the symbols of ``blocks``::

    matrix  = [[Λ - E, V†GB], [B†G†V, K - B†G†RGB]]      overlap = [[1, 0], [0, N + Z†Z]]

``K`` and ``N`` are ``H - E`` and 1 between the states' parts outside C::

    measured block:   K = H_qq - E M - U†(H_cc - E)U - U†GB - B†G†U      N = M - U†U
    from amplitudes:  K = B†(H_halo - E)B                                N = B†B

Each is a form ``A†WA`` in noisy amplitudes, whose mean is too high by ``diag(Σ_s W_ss σ²_sj)``.
That bias is subtracted, which equals taking products of different shots only.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from qiskit_canoe.solvers.blocks import (
    ClassicalBlock,
    HybridBasis,
    MeasuredBlock,
    Root,
    hermitian_part,
)
from qiskit_canoe.solvers.readout import Readout

_MAX_ITERATIONS = 200  # A limit on conjugate gradients. Stopping early can only raise the energy.
# The preconditioner's gaps are at least this share of their median, so that none divides by zero.
_LEAST_GAP = 0.05
# The number of random vectors, and the relative residual, with which two diagonals are estimated.
# These enter only the correction for the noise's bias, so they may be rough.
_TRACE_PROBES = 48
_PROBE_TOLERANCE = 1e-3
# The screening bound allows for this many standard errors in the states' weight off the support.
_SAFETY_SIGMAS = 3.0


def _dots(left: NDArray, right: NDArray) -> NDArray[np.float64]:
    """Return the real part of the inner product of each pair of columns."""
    return np.einsum("ij,ij->j", left.conj(), right).real


def _apply_resolvent(
    block: ClassicalBlock, energy: float, sources: NDArray, tolerance: float
) -> NDArray:
    """Return ``(H_cc - energy)^-1 @ sources`` in the complement of the block's eigenvectors.

    The method is conjugate gradients with a diagonal preconditioner, on all columns at once. The
    result is used as a trial vector, so one that has not converged costs accuracy but never gives
    an energy that is too low.
    """

    def confine(vectors: NDArray) -> NDArray:
        vectors = vectors if block.project is None else block.project(vectors)
        return vectors - block.vectors @ (block.vectors.conj().T @ vectors)

    # No direction in the complement lies below the last eigenvalue.
    gaps = np.maximum(block.diagonal, block.energies[-1]) - energy
    rounding = np.finfo(float).eps * (abs(energy) or 1.0)
    gaps = np.maximum(gaps, _LEAST_GAP * np.median(gaps) + rounding)[:, None]
    goal = tolerance**2 * _dots(sources, sources)
    residual = confine(sources)
    solution = np.zeros_like(residual)
    direction = np.zeros_like(residual)
    previous = np.ones(sources.shape[1])
    active = np.ones(sources.shape[1], dtype=bool)
    for _ in range(_MAX_ITERATIONS):
        active &= _dots(residual, residual) > goal
        if not active.any():
            break
        preconditioned = confine(residual / gaps)
        current = _dots(residual, preconditioned)
        direction = (preconditioned + direction * (current / previous)) * active
        image = confine(block.matrix @ direction - energy * direction)
        curvature = _dots(direction, image)
        active &= curvature > 0
        step = np.where(active, current, 0.0) / np.where(active, curvature, 1.0)
        solution += direction * step
        residual = residual - image * step
        previous = np.where(active, current, 1.0)
    return solution


def _times(real: NDArray[np.float64], other: NDArray) -> NDArray:
    """Return ``real @ other`` without making a complex copy of ``real``."""
    if np.isrealobj(other):
        return real @ other
    pairs = np.ascontiguousarray(other).reshape(len(other), -1).view(float)
    return (real @ pairs).view(complex).reshape(len(real), *other.shape[1:])


@dataclass(frozen=True, eq=False)
class Pencil:
    """The small generalised eigenproblem near one energy.

    Attributes:
        basis: The hybrid basis that was folded.
        energy: The energy at which ``matrix`` and ``gradient`` are taken.
        matrix: The matrix of ``H - energy``.
        overlap: The overlap matrix.
        response: The response ``Z`` on C, with one column for each quantum state.
        gradient: The derivative of ``matrix``. A change ``d`` of the amplitudes changes its quantum
            columns by ``gradient† d``, and its rows by the adjoint of that.
        curvature: The weight in ``matrix`` of each determinant's squared amplitude.
    """

    basis: HybridBasis
    energy: float
    matrix: NDArray
    overlap: NDArray
    response: NDArray
    gradient: NDArray
    curvature: NDArray[np.float64]

    @property
    def quantum(self) -> slice:
        """The rows of the quantum states."""
        return slice(len(self.basis.classical.energies), None)

    @cached_property
    def _readout(self) -> Readout | None:
        measured = self.basis.quantum
        return measured.readout(self.energy) if isinstance(measured, MeasuredBlock) else None

    def moved_to(self, energy: float) -> "Pencil":
        """Return the same basis vectors' pencil at another energy."""
        change = energy - self.energy
        size, values = len(self.basis.classical), self.basis.amplitudes.values
        gradient = self.gradient.copy()
        if isinstance(self.basis.quantum, MeasuredBlock):
            gradient[:size, self.quantum] += change * values[:size]
        else:
            gradient[size:, self.quantum] -= change * values[size:]
        matrix = self.matrix - change * self.overlap
        return replace(self, energy=energy, matrix=matrix, gradient=gradient)

    def element_noise(self) -> float:
        """Return the root mean square standard error of the quantum block's entries."""
        variances = self.basis.amplitudes.safe_variances[0]
        slopes = np.abs(self.gradient[:, self.quantum]) ** 2
        total = 2 * variances.sum(axis=1) @ slopes.sum(axis=1)
        if isinstance(self.basis.quantum, MeasuredBlock):
            total += np.sum(np.abs(self.basis.quantum.noise(self.energy).data) ** 2)
        if self._readout:
            total += self._readout.total_variance(variances)
        return float(np.sqrt(total)) / variances.shape[1]

    def _measurement_errors(self, mix: NDArray) -> NDArray:
        """Return the change of ``matrix @ mix`` for an error in each Hadamard test."""
        if not isinstance(self.basis.quantum, MeasuredBlock):
            return np.zeros((len(mix), 0))
        noise = self.basis.quantum.noise(self.energy)
        rows, columns = np.divmod(noise.row, len(mix))
        shape = (len(mix), noise.shape[1])
        return coo_array((noise.data * mix[columns], (rows, noise.col)), shape).toarray()

    def variance(self, left: NDArray, right: NDArray) -> float:
        """Return the variance of the real part of ``left† matrix right``.

        With ``u, v`` the quantum rows of the two vectors, ``p = conj(gradient @ left)`` and
        ``q = conj(gradient @ right)``, it is the sum over independent errors::

            Σ_sj Var Re(d_sj (p_s v_j + q_s u_j + Σ_a conj(w_sa) T_aj)) + Σ_m (Re u† D_m v)²

        ``d_sj`` is an amplitude's error, and ``D_m`` the block's change from Hadamard test m.
        ``w`` and ``T`` are the weights and slopes of a block that is read off the amplitudes.
        """
        total, pseudo = self.basis.amplitudes.safe_variances
        u, v = left[self.quantum], right[self.quantum]
        p, q = (self.gradient @ left).conj(), (self.gradient @ right).conj()
        uu, vv, uv = total @ np.abs(u) ** 2, total @ np.abs(v) ** 2, _times(total, v * u.conj())
        on_strings, on_states = np.column_stack([p, q]), np.array([v, u])
        if self._readout:
            on_strings = np.hstack([on_strings, self._readout.weights.conj()])
            on_states = np.vstack([on_states, self._readout.slopes(u, v)])
        slopes = on_strings @ on_states
        variance = np.einsum("sj,sj,sj->", slopes.real, slopes.real, total + pseudo) / 2
        if np.iscomplexobj(slopes):
            variance += np.einsum("sj,sj,sj->", slopes.imag, slopes.imag, total - pseudo) / 2
        # The slopes are noisy too, so that sum counts the variance of noise times noise twice.
        squares = self.curvature**2 @ (uu * vv + (uv**2).real) / (1 if pseudo is total else 2)
        variance -= min(squares, variance / 2)
        variance += np.sum((u.conj() @ self._measurement_errors(v)).real ** 2)
        return max(float(variance), 0.0)

    def covariance(self, vector: NDArray) -> NDArray:
        """Return ``E[(δ x)(δ x)†]`` for the error ``δ`` of ``matrix`` and the vector ``x``.

        To first order ``δ = gradient† d + d† gradient + Σ_m ε_m D_m``, with ``d`` the amplitudes'
        errors in the quantum columns and ``ε_m`` of unit variance, plus what a readout makes of
        ``d``.
        """
        total, pseudo = self.basis.amplitudes.safe_variances
        mix, slope = vector[self.quantum], self.gradient @ vector
        scaled = np.sqrt(total @ np.abs(mix) ** 2)[:, None] * self.gradient
        covariance = scaled.conj().T @ scaled
        covariance[self.quantum, self.quantum] += np.diag(np.abs(slope) ** 2 @ total)
        cross = mix.conj()[:, None] * _times(pseudo.T, slope[:, None] * self.gradient)
        covariance[self.quantum, :] += cross
        covariance[:, self.quantum] += cross.conj().T
        errors = self._measurement_errors(mix)
        covariance[self.quantum, self.quantum] += errors @ errors.conj().T
        if self._readout:
            covariance += self._readout.covariance(mix, self.gradient, slope, total, pseudo)
        return covariance

    @cached_property
    def _dropped(self) -> tuple[NDArray, NDArray] | None:
        """Gram matrices, on the dropped determinants, of H times vectors on C and of the states."""
        basis = self.basis
        if basis.dropped_gram is None or not isinstance(basis.quantum, MeasuredBlock):
            return None
        values = basis.amplitudes.values
        on_classical = self.response - values[: len(basis.classical)]
        seen = values.conj().T @ values - np.diag(basis.amplitudes.total_variances.sum(axis=0))
        return (
            basis.dropped_gram(np.hstack([basis.classical.vectors, on_classical])),
            basis.quantum.overlap - seen,
        )

    def screening_bound(self, vector: NDArray) -> float:
        """Bound the energy that screening left out, by the Cauchy-Schwarz inequality.

        The bound is ``2 |H y| |Σ_j c_j φ_j|``, with both norms taken on the dropped determinants.
        ``y`` is the vector's part that is made of determinants, and ``c_j`` its coefficient of
        state ``φ_j``.
        """
        if self._dropped is None or not isinstance(self.basis.quantum, MeasuredBlock):
            return 0.0
        coupled, unseen = self._dropped
        mix, amplitudes = vector[self.quantum], self.basis.amplitudes
        spread = amplitudes.safe_variances[0] @ np.abs(mix) ** 2
        noise = self.basis.quantum.overlap_noise.T @ np.outer(mix.conj(), mix).ravel()
        variance = 4 * spread @ np.abs(amplitudes.values @ mix) ** 2 + np.sum(np.abs(noise) ** 2)
        weight = max(np.vdot(mix, unseen @ mix).real, 0.0) + _SAFETY_SIGMAS * np.sqrt(variance)
        return 2 * float(np.sqrt(weight * max(np.vdot(vector, coupled @ vector).real, 0.0)))

    def root(self, vector: NDArray, energy: float, std_error: float, bound: float) -> Root:
        """Return the solution that a normalised vector of the pencil stands for."""
        mix = vector[self.quantum]
        classical = self.basis.classical.vectors @ vector[: self.quantum.start]
        return Root(energy + bound, std_error, classical + self.response @ mix, mix, bound)


def _response_diagonals(basis: HybridBasis, energy: float) -> tuple[NDArray, NDArray]:
    """Estimate the diagonals of ``G†RG`` and ``G†R²G``. For a small C they are exact."""
    block = basis.classical
    if len(block) <= _TRACE_PROBES:
        probes = np.eye(len(block))
    else:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(block), _TRACE_PROBES))
        probes = signs / np.sqrt(_TRACE_PROBES)
    plain = block.coupling.H @ probes
    resolved = block.coupling.H @ _apply_resolvent(block, energy, probes, _PROBE_TOLERANCE)
    return np.einsum("ij,ij->i", plain.conj(), resolved).real, np.sum(np.abs(resolved) ** 2, axis=1)


def fold(basis: HybridBasis, energy: float) -> Pencil:
    """Fold the hybrid eigenproblem down to one row for each root and each quantum state.

    Args:
        basis: The classical block and what was measured of the quantum states.
        energy: A guess at the wanted root's energy. The basis vectors are the best ones for a root
            at exactly this energy.

    Returns:
        The pencil, with the bias of the noise removed.
    """
    block, amplitudes = basis.classical, basis.amplitudes
    size, count = len(block), len(block.energies)
    inside, outside = amplitudes.values[:size], amplitudes.values[size:]
    variances = amplitudes.total_variances

    source = block.coupling @ outside
    # The solve's error must stay far below the noise, or it would act as a further state.
    tolerance = float(np.clip(10 * np.sqrt(np.abs(amplitudes.floors).max()), 1e-10, 1e-3))
    response = -_apply_resolvent(block, energy, source, tolerance)
    unresolved = source + block.matrix @ response - energy * response
    energy_weights, norm_weights = _response_diagonals(basis, energy)

    dtype = np.result_type(response, block.vectors)
    gradient = np.zeros((len(amplitudes.values), count + inside.shape[1]), dtype=dtype)
    gradient[size:, :count] = block.residuals
    slopes = gradient[:, count:]
    matrix = response.conj().T @ unresolved
    curvature = np.concatenate([np.zeros(size), -energy_weights])
    overlap = response.conj().T @ response - np.diag(norm_weights @ variances[size:])
    if isinstance(basis.quantum, MeasuredBlock):
        measured = basis.quantum
        slopes[:size] = energy * inside - block.matrix @ inside - source
        slopes[size:] = block.coupling.H @ (response - inside)
        matrix += measured.hamiltonian + (measured.shift - energy) * measured.overlap
        curvature[:size] = energy - block.diagonal
        overlap += measured.overlap - inside.conj().T @ inside
        overlap += np.diag(variances[:size].sum(axis=0))
    else:
        slopes[size:] = basis.quantum @ outside - energy * outside + block.coupling.H @ response
        curvature[size:] += block.halo_diagonal - energy
        overlap += outside.conj().T @ outside - np.diag(variances[size:].sum(axis=0))
    matrix += amplitudes.values.conj().T @ slopes - np.diag(curvature @ variances)

    coupling = block.vectors.conj().T @ unresolved
    zeros = np.zeros_like(coupling)
    return Pencil(
        basis,
        energy,
        np.block(
            [
                [np.diag(block.energies - energy), coupling],
                [coupling.conj().T, hermitian_part(matrix)],
            ]
        ),
        np.block([[np.eye(count), zeros], [zeros.T, hermitian_part(overlap)]]),
        response,
        gradient,
        curvature,
    )
