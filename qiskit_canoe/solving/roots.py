"""From measurements to roots, by whichever solver the settings name."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.states import CircuitStates
from qiskit_canoe.hamiltonians.confined import ConfinedHamiltonian
from qiskit_canoe.linalg.blocks import Amplitudes, HybridBasis, Root, classical_root
from qiskit_canoe.linalg.noise_aware import solve_noise_aware
from qiskit_canoe.linalg.ritz import solve_noiseless
from qiskit_canoe.linalg.schur import schur_spectrum, solve_as_paper
from qiskit_canoe.measurement.estimates import estimate_amplitudes, estimate_block
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.tasks import Histogram, Record
from qiskit_canoe.planning.design import Design
from qiskit_canoe.selection.halo import dropped_gram


@dataclass(frozen=True, eq=False)
class Measurements:
    """All that a backend gave.

    Attributes:
        label: Where the figures come from.
        exact_amplitudes: In the noiseless limit, what the histograms would converge to.
        emulator_energy: The lowest energy of the emulator's space. It is reported, never used.
    """

    label: str
    records: Sequence[Record] = ()
    exact_amplitudes: NDArray[np.complex128] | None = None
    emulator_energy: float | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """The roots, with their amplitudes on the halo and the noise of those, one column a root."""

    roots: list[Root]
    halo_amplitudes: NDArray
    halo_variances: NDArray[np.float64]
    schur_spectrum: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    warnings: tuple[str, ...] = ()


def _may_leak(design: Design, records: Sequence[Record]) -> bool:
    """Whether a given circuit may have weight outside the sector, which a Hadamard test sees."""
    experiment, problem = design.experiment, design.experiment.problem
    if not isinstance(experiment.states, CircuitStates):
        return False
    if isinstance(design.work.hamiltonian, ConfinedHamiltonian):
        return False
    sector = problem.sector()
    # Only a sparse probe stays in the sector itself, so that a stray shot must be the state's.
    if not sector.exact or experiment.overlaps in ("product", "shadow"):
        return True
    histograms = (record for record in records if isinstance(record, Histogram))
    return not all(sector.contains(histogram.outcomes).all() for histogram in histograms)


def _amplitudes(experiment: Experiment, measurements: Measurements) -> Amplitudes:
    if measurements.exact_amplitudes is None:
        return estimate_amplitudes(experiment, measurements.records)
    values = measurements.exact_amplitudes[:, : len(experiment.states)]
    return Amplitudes(values, np.broadcast_to(0j, values.shape), np.zeros(values.shape[1], complex))


def _basis(design: Design, measurements: Measurements, *, leaky: bool) -> HybridBasis:
    experiment, hamiltonian = design.experiment, design.work.hamiltonian
    amplitudes = _amplitudes(experiment, measurements)
    noiseless = measurements.exact_amplitudes is not None
    if experiment.quantum_block == "amplitudes" or leaky:
        # A real H has real eigenvectors, so each part of a state is a trial vector of its own.
        # The paper's estimator cannot be split: its two parts share their noise.
        separable = noiseless or experiment.overlaps in ("weighted", "product")
        if separable and design.settings.solver == "noise-aware" and hamiltonian.dtype == float:
            amplitudes = amplitudes.split()
        return HybridBasis(design.block, amplitudes, design.work.halo_matrix)
    if noiseless and not experiment.screened:
        return HybridBasis(design.block, amplitudes, design.work.halo_matrix)
    gram = partial(dropped_gram, hamiltonian, experiment.classical, experiment.halo)
    measured = estimate_block(experiment, measurements.records)
    return HybridBasis(design.block, amplitudes, measured, gram if experiment.screened else None)


def solve(design: Design, measurements: Measurements) -> Solution:
    """Return the lowest roots in the hybrid basis."""
    experiment, settings, block = design.experiment, design.settings, design.block
    if len(experiment.states) == 0:
        roots = [classical_root(block, index, 0) for index in range(settings.num_roots)]
        zeros = np.zeros((len(experiment.halo), len(roots)))
        return Solution(roots, zeros, zeros)

    warnings: tuple[str, ...] = ()
    leaky = experiment.quantum_block == "hadamard" and _may_leak(design, measurements.records)
    if leaky:
        warnings = (
            "A quantum state may leak out of the symmetry sector, so the Hadamard tests were set "
            "aside and the quantum block comes from the amplitudes inside the sector.",
        )
    basis = _basis(design, measurements, leaky=leaky)
    outside = basis.amplitudes.values[len(block) :]
    spectrum = schur_spectrum(basis, len(experiment.states))
    if settings.solver != "noise-aware":
        roots = solve_as_paper(basis, settings.solver, settings.rank_tol)
    elif measurements.exact_amplitudes is None or basis.dropped_gram is not None:
        roots = sorted(solve_noise_aware(basis), key=lambda root: root.energy)
    else:
        roots, on_halo = solve_noiseless(block, design.work.halo_matrix, outside)
        return Solution(roots, on_halo, np.zeros(on_halo.shape), spectrum, warnings)
    mixes = np.column_stack([root.quantum for root in roots])
    variances = basis.amplitudes.total_variances[len(block) :] @ np.abs(mixes) ** 2
    return Solution(roots, outside @ mixes, variances, spectrum, warnings)
