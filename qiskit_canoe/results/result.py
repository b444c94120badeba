"""What a solve returns."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import NDArray
from qiskit_algorithms.minimum_eigensolvers import MinimumEigensolverResult

from qiskit_canoe.circuits.states import CircuitStates, KrylovStates
from qiskit_canoe.errors import CanoeWarning, InputError
from qiskit_canoe.measurement.diagnostics import diagnose
from qiskit_canoe.measurement.tasks import Histogram
from qiskit_canoe.planning.design import Design
from qiskit_canoe.results.doubts import doubts_about
from qiskit_canoe.results.summary import summary_html
from qiskit_canoe.results.wavefunction import Wavefunction
from qiskit_canoe.settings import Solver
from qiskit_canoe.solving.roots import Measurements, solve

MAX_EIGENSTATE_QUBITS = 12

_ERROR_NOTE = (
    "The error bar is statistical. It leaves out the basis error, which raises the energy."
)


_Arguments = ParamSpec("_Arguments")


def gathers_warnings(run: Callable[_Arguments, CANOEResult]) -> Callable[_Arguments, CANOEResult]:
    """Add what is warned of during a run to its result, then issue each of the result's once."""

    @functools.wraps(run)
    def gathering(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> CANOEResult:
        with warnings.catch_warnings(record=True, action="always", category=CanoeWarning) as caught:
            result = run(*arguments, **keywords)
        for each in caught:
            if each.category is not CanoeWarning:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
            elif str(each.message) not in result.warnings:
                result.warnings.append(str(each.message))
                result._run_warnings.append(str(each.message))
        for message in result.warnings:
            warnings.warn(message, CanoeWarning, stacklevel=3)
        return result

    return gathering


class CANOEResult(MinimumEigensolverResult):
    """The hybrid energy, what it cost, and how far to trust it.

    Energies are eigenvalues of the operator that was solved: totals for a :class:`Problem`, and
    without the constants that qiskit-nature holds back for its qubit operators.

    Attributes:
        eigenvalue: The hybrid energy. It is never above ``classical_eigenvalue``.
        std_error: Its statistical error bar.
        std_error_note: What that bar leaves out.
        eigenvalues: The energy of each root.
        std_errors: The error bar of each root.
        classical_eigenvalue: The energy of the determinants alone.
        pt2_eigenvalue: That plus the Epstein-Nesbet correction. None if that costs too much, or
            if the classical state is too poor for it.
        reference_eigenvalue: The energy of the reference determinant.
        emulator_eigenvalue: The lowest energy of the emulator's space, or None on other backends.
        total_shots: ``histogram_shots`` plus ``hadamard_shots``.
        histogram_shots: The Sampler's shots.
        hadamard_shots: The shots that a device needs for the Hadamard tests. Aer's Estimator
            draws none, but they are counted all the same.
        num_determinants: The size of the classical set.
        num_quantum_states: How many quantum states were measured.
        halo_size: How many strings outside the classical set were read.
        time_step: The time between Krylov states, if they are evenly spaced.
        trotter_steps: The most Trotter steps between two Krylov states, if circuits were run.
        classical_weight: The share of the state that lies on the classical set.
        quantum_weight: The rest, which only the quantum states supply.
        schur_spectrum: The eigenvalues of ``M - U†U``, largest first, freed of the noise's bias.
        screening_bound: What was added to ``eigenvalue`` for a screened halo.
        overlaps: The protocol used.
        quantum_block: The route used.
        solver: The solver used.
        source: Where the figures come from, such as ``"emulated"``.
        sector_shares: For each state, the share of shots inside the symmetry sector, if known.
        contrasts: For each state, its interference signal over the noiseless one, if known.
        warnings: Each reason to doubt the energy.
    """

    def __init__(self, design: Design, measurements: Measurements) -> None:
        super().__init__()
        experiment, settings, states = design.experiment, design.settings, design.experiment.states
        solution = solve(design, measurements)
        self._design, self._measurements, self._solution = design, measurements, solution
        self._run_warnings: list[str] = []
        root = solution.roots[0]

        self.eigenvalue = root.energy
        self.std_error = root.std_error
        self.std_error_note = _ERROR_NOTE
        self.eigenvalues = np.array([each.energy for each in solution.roots])
        self.std_errors = np.array([each.std_error for each in solution.roots])
        self.classical_eigenvalue = float(design.block.energies[0])
        correction = design.work.pt2_correction
        self.pt2_eigenvalue = None if correction is None else self.classical_eigenvalue + correction
        self.reference_eigenvalue = experiment.problem.reference_energy
        self.emulator_eigenvalue = measurements.emulator_energy

        records = measurements.records
        histograms = [each for each in records if isinstance(each, Histogram)]
        self.histogram_shots: float = sum(each.shots for each in histograms)
        if measurements.exact_amplitudes is not None:
            self.histogram_shots = math.inf
        self.hadamard_shots = sum(each.shots for each in records if not isinstance(each, Histogram))
        self.total_shots = self.histogram_shots + self.hadamard_shots

        self.num_determinants = design.num_determinants
        self.num_quantum_states = len(states)
        self.halo_size = len(experiment.halo)
        krylov = states if isinstance(states, KrylovStates) and len(states) else None
        self.time_step = krylov.times[0] if krylov and krylov.evenly_spaced else None
        emulated = measurements.emulator_energy is not None
        self.trotter_steps = max(krylov.steps) if krylov and not emulated else None
        self.classical_weight = min(float(np.linalg.norm(root.classical) ** 2), 1.0)
        self.quantum_weight = 1 - self.classical_weight
        self.schur_spectrum = solution.schur_spectrum
        self.screening_bound = root.screening_bound
        self.overlaps = experiment.overlaps
        self.quantum_block = experiment.quantum_block
        self.solver = settings.solver
        self.source = measurements.label
        # The emulator has no device noise to look for.
        used = [each for each in histograms if each.task.state < len(states)]
        health = diagnose(experiment, [] if emulated else used)
        self.sector_shares, self.contrasts = list(health.sector_shares), list(health.contrasts)
        doubts = [*doubts_about(design, solution, self.wavefunction), *health.warnings]
        self.warnings = list(dict.fromkeys(doubts))

    def wavefunction(self, root: int = 0) -> Wavefunction:
        """Return a root's state on the classical set and its halo."""
        solution, experiment = self._solution, self._design.experiment
        if not 0 <= root < len(solution.roots):
            raise InputError(f"There is no root {root}: num_roots was {len(solution.roots)}.")
        inside = solution.roots[root].classical
        amplitudes = np.concatenate([inside, solution.halo_amplitudes[:, root]])
        variances = np.concatenate([np.zeros(len(inside)), solution.halo_variances[:, root]])
        leading = amplitudes[np.argmax(np.abs(amplitudes))]
        scale = np.linalg.norm(amplitudes) * leading / abs(leading)
        return Wavefunction(
            experiment.problem,
            experiment.support,
            amplitudes / scale,
            variances / abs(scale) ** 2,
        )

    @property
    def eigenstate(self) -> NDArray[np.complex128]:
        """The dense ground state, which ``QEOM`` needs. It is absent above 12 qubits."""
        if self._design.experiment.problem.num_qubits > MAX_EIGENSTATE_QUBITS:
            raise AttributeError("This state is too wide to be dense. Use wavefunction().")
        return self.wavefunction().to_statevector()

    @gathers_warnings
    def solve_again(
        self,
        *,
        solver: Solver | None = None,
        rank_tol: float | None = None,
        num_quantum_states: int | None = None,
    ) -> CANOEResult:
        """Solve from the same counts with another solver or the first few states. No shot is spent.

        The new result reports the shots of the original run.
        """
        design = self._design
        changes = {"solver": solver, "rank_tol": rank_tol, "num_quantum_states": num_quantum_states}
        changes = {name: value for name, value in changes.items() if value is not None}
        settings = replace(design.settings, **changes)  # type: ignore[arg-type]
        states = design.experiment.states
        if num_quantum_states is not None:
            if num_quantum_states > len(states):
                raise InputError(
                    f"Only {len(states)} quantum states were measured, so {num_quantum_states} "
                    "need a new run."
                )
            count = settings.num_quantum_states
            if isinstance(states, CircuitStates):
                states = CircuitStates(states.circuits[:count])
            else:
                states = replace(states, times=states.times[:count], starts=states.starts[:count])
        experiment = replace(design.experiment, states=states)
        for message in self._run_warnings:
            warnings.warn(message, CanoeWarning, stacklevel=1)
        return CANOEResult(
            replace(design, experiment=experiment, settings=settings), self._measurements
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as ``canoe run --json`` prints them. Infinite shots become None."""
        summary = {}
        for name, value in vars(self).items():
            if not name.startswith("_"):
                key = name.replace("eigenvalues", "energies").replace("eigenvalue", "energy")
                finite = None if isinstance(value, float) and math.isinf(value) else value
                summary[key] = value.tolist() if isinstance(value, np.ndarray) else finite
        return {"energy": self.eigenvalue, **summary}

    def __repr__(self) -> str:
        return f"<CANOEResult {self.eigenvalue:.6f} ± {self.std_error:.6f}, {self.source}>"

    def _repr_html_(self) -> str:
        return summary_html(self.to_dict())
