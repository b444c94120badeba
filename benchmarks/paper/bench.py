"""A molecule on the emulator, and one basis of it measured many times."""

import functools
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.molecules import molecule
from qiskit_canoe import CANOEEigensolver, CANOEResult, Emulator
from qiskit_canoe.linalg.blocks import Amplitudes, HybridBasis
from qiskit_canoe.linalg.schur import assemble
from qiskit_canoe.measurement.emulated import EmulatedDevice
from qiskit_canoe.planning.allocation import Budget, allocate, histogram_tasks
from qiskit_canoe.planning.design import ClassicalWork
from qiskit_canoe.progress import silent
from qiskit_canoe.solving.roots import Measurements, _basis

_PAPER_EPSILON = 1e-5
_COARSER = {"COCl2": 1e-4}


class Bench:
    """A molecule with the emulator that holds its space."""

    def __init__(self, name: str, epsilon: float) -> None:
        self.problem, self.emulator = molecule(name), Emulator(epsilon)

    def solve(self, **settings) -> CANOEResult:
        """Solve without PT2, which no study reads and which can cost more than all the rest."""
        solver = CANOEEigensolver(backend=self.emulator, krylov_start="reference", **settings)
        with patch.object(ClassicalWork, "pt2_correction", None):
            result = solver.solve(self.problem)
        vars(result._design.work)["pt2_correction"] = None  # for later solves of this design
        return result

    @property
    def space(self):
        """The selected space, once something has been solved in it."""
        (space,) = self.emulator._spaces.values()
        return space


@functools.cache
def bench_of(name: str) -> Bench:
    """Return a small molecule's bench, which the studies share."""
    return Bench(name, _COARSER.get(name, _PAPER_EPSILON))


class Trial:
    """One basis and protocol. As in the paper, only the cross blocks are noisy."""

    def __init__(self, name: str, sizes: tuple[int, int], overlaps: str = "uniform") -> None:
        bench = bench_of(name)
        # Only the design is wanted, and a threshold that drops every state makes the solve free.
        self._design = bench.solve(
            num_determinants=sizes[0],
            num_quantum_states=sizes[1],
            overlaps=overlaps,
            quantum_block="exact",
            solver="deflation",
            rank_tol=1e9,
            shots=10**5,
            seed=0,
        )._design
        experiment = self._design.experiment
        self._states = bench.space.prepare(experiment.states, silent)
        self.exact_amplitudes = self._states.on(experiment.support)
        self.exact_energy = bench.space.energy
        self.classical_error = float(self._design.block.energies[0]) - self.exact_energy
        self.num_histograms = len(histogram_tasks(experiment))
        self.num_qubits = bench.problem.num_qubits
        self.space_size = len(bench.space.hamiltonian.space)

    def measure(self, shots: int, seed: int) -> Measurements:
        """Draw counts, ``shots`` in all."""
        experiment = self._design.experiment
        tasks = allocate(experiment, Budget(shots))
        records = EmulatedDevice(self._states, seed).measure(experiment, tasks)
        return Measurements(EmulatedDevice.label, records, emulator_energy=self.exact_energy)

    def solve(self, counts: Measurements, solver: str, rank_tol: float = 1e-6) -> CANOEResult:
        """Solve from the counts."""
        settings = replace(self._design.settings, solver=solver, rank_tol=rank_tol)
        return CANOEResult(replace(self._design, settings=settings), counts)

    def basis(self, counts: Measurements) -> HybridBasis:
        """Return what a solver reads from the counts."""
        return _basis(self._design, counts, leaky=False)

    def rescaled(self, basis: HybridBasis, factor: float) -> HybridBasis:
        """Return the basis with its noise multiplied. A factor of 0 is the infinite-shot limit."""
        noisy, exact = basis.amplitudes, self.exact_amplitudes
        values = exact + factor * (noisy.values - exact)
        scaled = Amplitudes(values, factor**2 * noisy.variances, factor**2 * noisy.floors)
        return replace(basis, amplitudes=scaled)

    def block_errors(self, basis: HybridBasis) -> tuple[float, float]:
        """Return the Frobenius norm of the noise in S, and in the cross block of ``H - E_c``."""
        noise = replace(basis.amplitudes, values=basis.amplitudes.values - self.exact_amplitudes)
        blocks = assemble(replace(basis, amplitudes=noise))
        overlap = np.sqrt(2) * np.linalg.norm(blocks.cross_overlap)
        return float(overlap), float(np.linalg.norm(blocks.cross_hamiltonian))


def error_of(result: CANOEResult) -> float:
    """Return the signed error against the lowest energy of the emulator's space, in hartree."""
    return result.eigenvalue - result.emulator_eigenvalue
