"""The Schur complement, and the paper's solvers: deflation, pseudo-inverse and plain LOBPCG.

They follow the section "Generalized eigensolver for non-orthogonal basis" of the CANOE paper, and
its Algorithm 1. With the symbols of ``blocks``::

    S = [[1, U], [U†, M]]        S_schur = M - U†U

Deflation drops the eigenvectors of ``S_schur`` whose eigenvalues are at most ``rank_tol``. The
pseudo-inverse solver keeps them in the basis, and drops them only from LOBPCG's preconditioner. One
step differs from the paper: after deflation the basis is made orthonormal, and Davidson's method
takes the place of LOBPCG. All three solvers treat noisy matrices as exact, so their energies can
lie below the true one.

References:
    J. Park, C. C. D. Frink and M. Otten, "CANOE: Classically Assisted Non-Orthogonal Eigensolver",
        arXiv:2603.13188.
    A. V. Knyazev, SIAM J. Sci. Comput. 23, 517 (2001), for LOBPCG, the locally optimal block
        preconditioned conjugate gradient method.
"""

import threading
import warnings
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, LinAlgWarning, eigh
from scipy.sparse import eye_array
from scipy.sparse.linalg import aslinearoperator, lobpcg

from qiskit_canoe._utils.warning_log import WarningText
from qiskit_canoe.solvers.blocks import (
    HybridBasis,
    MeasuredBlock,
    Root,
    classical_root,
    hermitian_part,
)
from qiskit_canoe.solvers.pencil import fold
from qiskit_canoe.solvers.ritz import bordered, solve_bordered
from qiskit_canoe.warnings import ConvergenceWarning, NoGainWarning, UnstableSolveWarning

PaperSolver = Literal["deflation", "pseudo-inverse", "lobpcg"]

# LOBPCG aims at the first residual norm, and a root that misses the second carries a warning.
_LOBPCG_RESIDUAL = 1e-8
_ACCEPTED_RESIDUAL = 1e-5
_LOBPCG_ITERATIONS = 300
_LOBPCG_ROWS_PER_ROOT = 5  # SciPy's LOBPCG does not iterate on a smaller problem.
# Python's warning filters are global, so only one thread at a time may change and restore them.
_FILTERS = threading.Lock()


@dataclass(frozen=True, eq=False)
class BlockMatrices:
    """The cross and quantum blocks of S, and of ``H - origin``.

    Attributes:
        origin: The energy that is subtracted from H, which is the lowest classical one.
        cross_overlap: The block ``U`` of S, between the determinants and the quantum states.
        cross_hamiltonian: The same block of ``H - origin``.
        overlap: The block ``M`` of S, between the quantum states.
        hamiltonian: The same block of ``H - origin``.
    """

    origin: float
    cross_overlap: NDArray
    cross_hamiltonian: NDArray
    overlap: NDArray
    hamiltonian: NDArray

    @property
    def schur(self) -> NDArray:
        """The Schur complement ``M - U†U``."""
        return hermitian_part(self.overlap - self.cross_overlap.conj().T @ self.cross_overlap)


def assemble(basis: HybridBasis) -> BlockMatrices:
    """Build the blocks of the paper's matrices.

    The matrices are::

        S = [[1, U], [U†, M]]        H = [[H_cc, H_cc U + G B], [(H_cc U + G B)†, H_qq]]

    Without a measured block, ``M = A†A`` and ``H_qq = A†HA`` for ``A = [U; B]``, as in the paper's
    appendix "Reconstructing the quantum-quantum block from determinant overlaps". The mean of the
    halo's noise times itself is then subtracted from each.

    Args:
        basis: The classical block and what was measured of the quantum states.

    Returns:
        The cross and quantum blocks, with H shifted by the lowest classical energy.
    """
    block, amplitudes = basis.classical, basis.amplitudes
    origin, size = float(block.energies[0]), len(block)
    inside, outside = amplitudes.values[:size], amplitudes.values[size:]
    source = block.coupling @ outside
    within = block.matrix @ inside - origin * inside
    if isinstance(basis.quantum, MeasuredBlock):
        overlap = basis.quantum.overlap
        hamiltonian = basis.quantum.hamiltonian + (basis.quantum.shift - origin) * overlap
    else:
        variances = amplitudes.total_variances[size:]
        overlap = amplitudes.values.conj().T @ amplitudes.values - np.diag(variances.sum(axis=0))
        hamiltonian = hermitian_part(
            inside.conj().T @ (within + 2 * source)
            + outside.conj().T @ (basis.quantum @ outside - origin * outside)
        ) - np.diag((block.halo_diagonal - origin) @ variances)
    return BlockMatrices(origin, inside, within + source, overlap, hamiltonian)


def schur_spectrum(basis: HybridBasis, num_states: int) -> NDArray[np.float64]:
    """Return the eigenvalues of the Schur complement, with the bias of the noise removed.

    The complement is the Gram matrix of the states outside C. It is ``M - U†U + diag(Σ_s σ²_sj)``
    with s in C or, without a measured block, ``B†B - diag(Σ_s σ²_sj)`` with s in the halo.

    Args:
        basis: The classical block and what was measured of the quantum states.
        num_states: The number of quantum states. If the basis has twice as many columns, they are
            the states' real and imaginary parts, and are joined again.

    Returns:
        One eigenvalue for each state, largest first.
    """
    size, amplitudes = len(basis.classical), basis.amplitudes
    rows = slice(size) if isinstance(basis.quantum, MeasuredBlock) else slice(size, None)
    values = amplitudes.values[rows]
    gram = values.conj().T @ values - np.diag(amplitudes.total_variances[rows].sum(axis=0))
    schur = basis.quantum.overlap - gram if isinstance(basis.quantum, MeasuredBlock) else gram
    if len(schur) > num_states:  # real and imaginary parts stand apart
        join = np.vstack([np.eye(num_states), 1j * np.eye(num_states)])
        schur = join.conj().T @ schur @ join
    return np.linalg.eigvalsh(schur)[::-1]


def _deflate(basis: HybridBasis, blocks: BlockMatrices, whitener: NDArray) -> list[Root]:
    """Solve in the kept directions. Made orthonormal, they leave an ordinary eigenproblem."""
    inside, cross = blocks.cross_overlap @ whitener, blocks.cross_hamiltonian @ whitener
    border = cross - (basis.classical.matrix @ inside - blocks.origin * inside)
    corner = whitener.conj().T @ blocks.hamiltonian @ whitener
    corner += blocks.origin * np.eye(len(corner)) - inside.conj().T @ (cross + border)
    roots = solve_bordered(basis.classical, border, corner)
    return [replace(root, quantum=whitener @ root.quantum) for root in roots]


def _iterate(basis: HybridBasis, blocks: BlockMatrices, whitener: NDArray | None) -> list[Root]:
    """Run LOBPCG on the whole pencil, preconditioned by the pseudo-inverse of S if one is given."""
    block, inside = basis.classical, blocks.cross_overlap
    size, count = block.vectors.shape
    identity = aslinearoperator(eye_array(size))
    matrix = bordered(
        block.matrix - blocks.origin * identity, blocks.cross_hamiltonian, blocks.hamiltonian
    )
    overlap = bordered(identity, inside, blocks.overlap)
    preconditioner = None
    if whitener is not None:
        directions = aslinearoperator(np.vstack([-inside @ whitener, whitener]))
        classical_only = bordered(identity, np.zeros_like(inside), np.zeros_like(blocks.overlap))
        preconditioner = classical_only + directions @ directions.H
    start = np.vstack([block.vectors, np.zeros((inside.shape[1], count))]).astype(matrix.dtype)
    if len(start) < _LOBPCG_ROWS_PER_ROOT * count:
        unit = np.eye(len(start))
        values, vectors = eigh(matrix @ unit, overlap @ unit, subset_by_index=(0, count - 1))
    else:
        # SciPy has no way to turn off its warnings of slow convergence, which is judged below. The
        # filter is narrow, so that it cannot hide a CanoeWarning from another thread.
        with _FILTERS, warnings.catch_warnings(), np.errstate(all="ignore"):
            for kind in (UserWarning, LinAlgWarning):
                warnings.filterwarnings("ignore", category=kind, module=rf"scipy\.|{__name__}$")
            values, vectors = lobpcg(
                matrix,
                start,
                overlap,
                preconditioner,
                tol=_LOBPCG_RESIDUAL,
                maxiter=_LOBPCG_ITERATIONS,
                largest=False,
            )
    residuals = np.linalg.norm(matrix @ vectors - (overlap @ vectors) * values, axis=0)
    roots = []
    for index, (value, vector) in enumerate(zip(values, vectors.T, strict=True)):
        energy, mix = blocks.origin + float(value.real), vector[size:]
        root = Root(energy, 0.0, vector[:size] + inside @ mix, mix)
        if residuals[index] > _ACCEPTED_RESIDUAL:
            text = f"LOBPCG stopped at a residual of {residuals[index]:.1e} Ha."
            root = replace(root, warnings=(WarningText(text, ConvergenceWarning, root=index),))
        roots.append(root)
    return roots


def _with_errors(basis: HybridBasis, root: Root) -> Root:
    """Add the first-order error bar and the screening bound."""
    pencil = fold(basis, root.energy)
    vector = np.concatenate([basis.classical.vectors.conj().T @ root.classical, root.quantum])
    bound = pencil.screening_bound(vector)
    std_error = float(np.sqrt(pencil.variance(vector, vector)))
    return replace(root, energy=root.energy + bound, std_error=std_error, screening_bound=bound)


def solve_as_paper(basis: HybridBasis, solver: PaperSolver, rank_tol: float) -> list[Root]:
    """Solve the hybrid eigenproblem with one of the paper's solvers.

    Args:
        basis: The classical block and what was measured of the quantum states.
        solver: The solver, which is ``"deflation"``, ``"pseudo-inverse"`` or ``"lobpcg"``.
        rank_tol: The paper's ``τ_rank``. Eigenvalues of the Schur complement up to this count as
            zero. Plain LOBPCG does not use it.

    Returns:
        One root for each classical eigenpair. Where the solver breaks down or gains nothing, it is
        that eigenpair itself, with a warning that says why.
    """
    block, blocks = basis.classical, assemble(basis)
    indices = range(len(block.energies))

    def classical(index: int, reason: str) -> Root:
        warning = WarningText(
            f"{reason}, so this is the classical energy.", NoGainWarning, root=index
        )
        return classical_root(block, index, len(blocks.overlap), warning)

    spectrum, directions = np.linalg.eigh(blocks.schur)
    kept = spectrum > rank_tol
    if solver != "lobpcg" and not kept.any():
        reason = f"Every quantum direction lies under rank_tol={rank_tol:g} and was dropped"
        return [classical(index, reason) for index in indices]
    whitener = directions[:, kept] / np.sqrt(spectrum[kept])
    try:
        if solver == "deflation":
            roots = _deflate(basis, blocks, whitener)
        else:
            roots = _iterate(basis, blocks, whitener if solver == "pseudo-inverse" else None)
    except (LinAlgError, ValueError):
        reason = f"The {solver} solver broke down on an overlap matrix that is not positive"
        return [classical(index, reason) for index in indices]

    noise_warnings: tuple[str, ...] = ()
    if np.any(basis.amplitudes.floors):
        text = (
            f"The {solver} solver ignores shot noise: its energy can lie below the exact one by "
            "many error bars. The noise-aware solver guards against that."
        )
        noise_warnings = (WarningText(text, UnstableSolveWarning),)
    for index, root in enumerate(roots):
        if np.isfinite(root.energy):
            root = _with_errors(basis, root)
        if root.energy < block.energies[index]:
            roots[index] = replace(root, warnings=root.warnings + noise_warnings)
        else:
            reason = f"The {solver} solver gained nothing from the quantum states"
            roots[index] = classical(index, reason)
    return roots
