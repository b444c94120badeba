"""What a solve returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit_algorithms.minimum_eigensolvers import MinimumEigensolverResult

from qiskit_canoe._utils.tolerances import ENERGY_ROUNDING
from qiskit_canoe._utils.warning_log import codes_of, collected, reissue, warn_unused
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.confined import ConfinedHamiltonian
from qiskit_canoe.measurement.analysis.diagnostics import Diagnostics, diagnose
from qiskit_canoe.measurement.analysis.roots import Solution, solve
from qiskit_canoe.measurement.analysis.usable import usable
from qiskit_canoe.measurement.experiment import Experiment, Measurements
from qiskit_canoe.measurement.tasks import Histogram
from qiskit_canoe.selected_ci.pt2 import Correction
from qiskit_canoe.settings import Solver
from qiskit_canoe.workflow.results.checks import warnings_about
from qiskit_canoe.workflow.results.resampling import (
    DEFAULT_RESAMPLES,
    resampled_solutions,
    spread_of,
)
from qiskit_canoe.workflow.results.summary import report_html, report_text, summary_rows
from qiskit_canoe.workflow.results.wavefunction import Wavefunction

# Code that copies or prints a Qiskit result reads all its attributes, so a dense state is offered
# only while it is cheap.
MAX_EIGENSTATE_QUBITS = 12

_ERROR_NOTE = (
    "The error bar is statistical. It leaves out the basis error, which raises the energy."
)
_BIASED_ERROR_NOTE = (
    "The error bar is statistical, plus an estimate of the device's bias. It leaves out the basis "
    "error, which raises the energy."
)


def _alias(name: str) -> Any:
    """Return a property that gives an attribute a second name."""
    return property(attrgetter(name), doc=":meta private:")


class CANOEResult(MinimumEigensolverResult):
    """The hybrid energy, what it cost, and how far to trust it.

    Energies are in Ha. For a :class:`Problem` they are total energies. For a qubit operator they
    are its eigenvalues, without the constants that qiskit-nature holds back. The attributes are
    also the keys of :meth:`to_dict`. As in Qiskit, each energy has a second name with
    ``eigenvalue`` in place of ``energy``, such as ``eigenvalues`` and ``classical_eigenvalue``.

    Attributes:
        energy: The hybrid energy. It is never above ``classical_energy``.
        std_error: The statistical error bar of ``energy``, which is one standard error.
        std_error_note: A sentence that says what the error bar leaves out.
        energies: The hybrid energy of each root.
        std_errors: The error bar of each root.
        spin_square: The state's ``<S^2>``, which is ``S (S + 1)`` for a pure total spin S. It is
            None for a bare qubit operator, and in unrestricted orbitals.
        spin_squares: The ``<S^2>`` of each root, or None.
        classical_energy: The energy of the classical set alone.
        pt2_energy: The classical energy plus its second-order (Epstein-Nesbet) correction. It is
            None if the classical state is too poor for that, or if there is too little memory.
        pt2_std_error: The statistical error of ``pt2_energy``. It is zero unless the sum was so
            long that it was sampled.
        support_energy: The lowest energy on the *support*, which is the classical set and its
            halo. It takes no shot. It is None if there is no halo, or if the support has over
            250,000 determinants. Like the other classical baselines, it describes root 0 only.
        beats_support: Whether the hybrid energy is more than two error bars below
            ``support_energy``. It is None if that energy is not known.
        reference_energy: The energy of the reference determinant.
        emulator_energy: The lowest energy of the emulator's space, or None on other backends. It
            lies above the exact energy by whatever that space leaves out.
        total_shots: The sum of ``histogram_shots`` and ``hadamard_shots``.
        histogram_shots: The number of shots that went into histograms.
        hadamard_shots: The number of shots that a device needs for the Hadamard tests. Aer's
            Estimator draws none, but they are counted all the same.
        num_determinants: The number of determinants in the classical set.
        num_quantum_states: The number of quantum states that were measured.
        no_circuit_reason: Why the run took no quantum state, or None if it took one. It is
            ``"exact"`` if the determinants give an eigenstate, ``"truncated"`` if a
            threshold left nothing to measure, and ``"asked"`` if none was asked for.
        halo_size: The number of determinants in the halo.
        time_step: The time between Krylov states in 1/Ha, or None if they are not evenly spaced.
        trotter_steps: The largest number of Trotter steps between two Krylov states. It is None if
            the evolution was exact.
        classical_weight: The share of the state that lies on the classical set.
        quantum_weight: The remaining share, which only the quantum states supply.
        schur_spectrum: How much each independent combination of the quantum states adds to the
            basis, largest first. These are the eigenvalues of the Schur complement ``M - U†U``,
            with the bias from shot noise removed.
        screening_bound: What was added to ``energy`` to make up for the determinants that a
            threshold dropped from the halo.
        trotter_bias: What was added to ``energy`` to outweigh the Trotter error of the route
            ``"toeplitz"``.
        overlaps: The protocol that measured the overlaps with the determinants.
        quantum_block: The route that gave the quantum block. It is ``"amplitudes"`` if noise or
            a leak from the symmetry sector made the solver give up the route that was asked for.
        solver: The solver that was used.
        source: Where the figures come from, such as ``"emulated"`` or ``"simulated on Aer"``.
        sector_shares: For each quantum state, the share of the shots that fell inside the symmetry
            sector, if that is known. Device noise lowers it.
        contrasts: For each quantum state, the strength of its interference with the probe, if that
            is known. It is 1 without noise, and 0 if no signal is left.
        orbitals: The kind of orbitals that the run worked in.
        rotation: For alpha and for beta, a matrix whose columns are the run's orbitals in terms of
            the given ones. It is None if the orbitals were not rotated.
        warnings: The text of each warning about this run.
    """

    energy = _alias("eigenvalue")
    classical_energy = _alias("classical_eigenvalue")
    pt2_energy = _alias("pt2_eigenvalue")
    support_energy = _alias("support_eigenvalue")
    reference_energy = _alias("reference_eigenvalue")
    emulator_energy = _alias("emulator_eigenvalue")
    energies = _alias("eigenvalues")

    def __init__(
        self,
        experiment: Experiment,
        measurements: Measurements,
        solution: Solution,
        diagnostics: Diagnostics,
        pt2_correction: Correction | None,
        support_energy: float | None,
        warnings: list[str],
    ) -> None:
        super().__init__()
        settings, states = experiment.settings, experiment.states
        self._experiment, self._measurements, self._solution = experiment, measurements, solution
        root = solution.roots[0]

        self.eigenvalue = root.energy
        self.std_error = root.std_error
        self.std_error_note = _BIASED_ERROR_NOTE if solution.biased else _ERROR_NOTE
        self.eigenvalues = np.array([each.energy for each in solution.roots])
        self.std_errors = np.array([each.std_error for each in solution.roots])
        self.spin_squares = _spin_squares(experiment, solution)
        self.spin_square = None if self.spin_squares is None else float(self.spin_squares[0])
        self.classical_eigenvalue = float(experiment.work.block.energies[0])
        self.pt2_eigenvalue = (
            None if pt2_correction is None else self.classical_eigenvalue + pt2_correction.value
        )
        self.pt2_std_error = None if pt2_correction is None else pt2_correction.std_error
        self.support_eigenvalue = support_energy
        highest = root.energy + 2 * root.std_error + ENERGY_ROUNDING
        self.beats_support = None if support_energy is None else bool(highest < support_energy)
        self.reference_eigenvalue = experiment.problem.reference_energy
        self.emulator_eigenvalue = measurements.emulator_energy

        records = measurements.records
        histograms = [each for each in records if isinstance(each, Histogram)]
        self.histogram_shots: float = sum(each.shots for each in histograms)
        if measurements.exact_amplitudes is not None:
            self.histogram_shots = math.inf
        self.hadamard_shots = sum(each.shots for each in records if not isinstance(each, Histogram))
        self.total_shots = self.histogram_shots + self.hadamard_shots

        self.num_determinants = experiment.num_determinants
        self.num_quantum_states = len(states)
        self.no_circuit_reason = _no_circuit_reason(experiment)
        self.halo_size = len(experiment.work.halo)
        self.time_step = states.time_step
        self.trotter_steps = states.trotter_steps if measurements.trotterised else None
        self.classical_weight = min(float(np.linalg.norm(root.classical) ** 2), 1.0)
        self.quantum_weight = 1 - self.classical_weight
        self.schur_spectrum = solution.schur_spectrum
        self.screening_bound = root.screening_bound
        self.trotter_bias = solution.trotter_bias
        self.overlaps = experiment.overlaps
        self.quantum_block = "amplitudes" if solution.from_amplitudes else settings.quantum_block
        self.solver = settings.solver
        self.orbitals = settings.orbitals
        self.rotation = experiment.problem.rotation
        self.source = measurements.label
        self.sector_shares = list(diagnostics.sector_shares)
        self.contrasts = list(diagnostics.contrasts)
        self.warnings = warnings

    @property
    def warning_codes(self) -> list[str]:
        """The stable code of each of ``warnings``, as listed in :mod:`qiskit_canoe.warnings`."""
        return codes_of(self.warnings)

    def wavefunction(self, root: int = 0) -> Wavefunction:
        """Return a root's state on the support, which is the classical set and its halo.

        Args:
            root: The index of the root. By default it is 0, the lowest.

        Returns:
            The state, from which densities and expectation values follow without further shots.

        Raises:
            InputError: The run has no such root.
        """
        return _wavefunction(self._experiment, self._solution, root)

    def std_error_of(
        self,
        function: Callable[[Wavefunction], ArrayLike],
        root: int = 0,
        *,
        resamples: int = DEFAULT_RESAMPLES,
    ) -> float | NDArray[np.float64]:
        """Return the statistical error bar of any function of a root's wavefunction.

        The counts are redrawn from their own frequencies and solved again, and the bar is the
        spread of the function. That spends no shot, but takes one solve for each resample, so let
        one function return all the properties that you need. As for the energy, the bar leaves out
        the basis error.

        Args:
            function: A function that takes a :class:`Wavefunction`, and returns a number or an
                array of numbers, such as ``Wavefunction.natural_occupations``.
            root: The index of the root. By default it is 0, the lowest.
            resamples: How often to redraw the counts. The default is 50, which gives the error bar
                to about 10 %.

        Returns:
            The standard error, in the shape of the function's value. It is zero if the run took no
            shot, and the same at every call.

        Raises:
            InputError: The run has no such root, ``resamples`` is less than 2, or the function
                does not return numbers.
        """
        if not callable(function) or hasattr(function, "num_qubits"):  # operators are callable
            raise InputError(
                f"std_error_of takes a function of a Wavefunction; got a {type(function).__name__}."
                " For an operator, pass lambda state: state.expectation_value(operator)."
            )
        if not isinstance(resamples, Integral) or resamples < 2:
            raise InputError(f"resamples must be a whole number, 2 or more; got {resamples!r}.")
        experiment, state = self._experiment, self.wavefunction(root)
        states: Iterable[Wavefunction] = (state, state)
        if self._measurements.records:
            # Amplitudes of equal size would take turns at being the positive one.
            leading = int(np.argmax(np.abs(state.amplitudes)))
            solutions = resampled_solutions(experiment, self._measurements, resamples)
            states = (_wavefunction(experiment, each, root, leading) for each in solutions)
        spread = spread_of(function, states)
        return spread if spread.ndim else float(spread)

    @property
    def eigenstate(self) -> NDArray[np.complex128]:
        """The dense ground state, which ``QEOM`` needs. It is absent above 12 qubits."""
        if self._experiment.problem.num_qubits > MAX_EIGENSTATE_QUBITS:
            raise AttributeError("This state is too wide to be dense. Use wavefunction().")
        return self.wavefunction().to_statevector()

    def solve_again(
        self,
        *,
        solver: Solver | None = None,
        rank_tol: float | None = None,
        num_quantum_states: int | None = None,
    ) -> CANOEResult:
        """Solve again from the same counts, with another solver or fewer states. No shot is spent.

        Args:
            solver: Another solver, as for :class:`Settings`. By default it is the run's own.
            rank_tol: Another threshold for the paper's solvers. By default it is the run's own.
            num_quantum_states: How many of the first states to use. By default all are used.

        Returns:
            A new result, which reports the shots of the original run.

        Raises:
            InputError: A value is not valid, or more states are asked for than were measured.
        """
        changes = {"solver": solver, "rank_tol": rank_tol, "num_quantum_states": num_quantum_states}
        return result_of(
            with_solver_settings(self._experiment, changes), self._measurements, stacklevel=3
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as ``canoe run --json`` prints them.

        Returns:
            Each attribute under its name, with arrays as lists. An infinite number of shots is
            None.
        """
        summary = {}
        for name, value in vars(self).items():
            if not name.startswith("_"):
                key = name.replace("eigenvalues", "energies").replace("eigenvalue", "energy")
                finite = None if isinstance(value, float) and math.isinf(value) else value
                summary[key] = value.tolist() if isinstance(value, np.ndarray) else finite
        summary["warnings"] = [str(text) for text in self.warnings]  # YAML refuses subclasses
        return {"energy": self.eigenvalue, **summary, "warning_codes": self.warning_codes}

    def __repr__(self) -> str:
        return f"<CANOEResult {self.eigenvalue:.6f} ± {self.std_error:.6f} Ha, {self.source}>"

    def __str__(self) -> str:
        return report_text(summary_rows(self.to_dict()), [self.std_error_note], self.warnings)

    def _repr_html_(self) -> str:
        return report_html(summary_rows(self.to_dict()), [self.std_error_note], self.warnings)


def with_solver_settings(experiment: Experiment, changes: dict[str, Any]) -> Experiment:
    """Return an experiment with other settings for its solve.

    Args:
        experiment: The experiment that was measured.
        changes: New values for ``solver``, ``rank_tol`` or ``num_quantum_states``. None keeps a
            value.

    Returns:
        The experiment, with only the first ``num_quantum_states`` of its states.

    Raises:
        InputError: A value is not valid, or more states are asked for than were measured.
    """
    given = {name: value for name, value in changes.items() if value is not None}
    settings, states = replace(experiment.settings, **given), experiment.states
    if "rank_tol" in given and not settings.drops_directions:
        warn_unused(["rank_tol"], f"the {settings.solver} solver drops no direction")
    count = (settings.num_quantum_states or 0) if "num_quantum_states" in given else len(states)
    if count > len(states):
        raise InputError(
            f"Only {len(states)} quantum states were measured, so {count} need a new run."
        )
    return replace(experiment, settings=settings, states=states.first(count))


def result_of(
    experiment: Experiment,
    measurements: Measurements,
    raised: Sequence[str] = (),
    *,
    stacklevel: int = 4,
) -> CANOEResult:
    """Solve the hybrid eigenproblem, and issue each warning of the run once.

    Args:
        experiment: What was planned.
        measurements: What was measured.
        raised: The warnings that were collected before the solve. By default there are none.
        stacklevel: The frame to which the warnings point, counted as by :func:`warnings.warn`. The
            default is the caller of :meth:`CANOEEigensolver.solve`.

    Returns:
        The result.
    """
    measurements = replace(measurements, warnings=(*measurements.warnings, *raised))
    with collected() as found:
        reissue([*experiment.problem.warnings, *measurements.warnings])
        experiment = usable(experiment, measurements)
        solution = solve(experiment, measurements)
        correction = experiment.work.pt2_correction
        reissue(warnings_about(experiment, solution, partial(_wavefunction, experiment, solution)))
        support = experiment.work.support_energy
        diagnostics = diagnose(
            experiment, measurements.records if measurements.from_circuits else ()
        )
    warnings = list(dict.fromkeys(found))
    reissue(warnings, stacklevel=stacklevel)
    return CANOEResult(
        experiment, measurements, solution, diagnostics, correction, support, warnings
    )


def _no_circuit_reason(experiment: Experiment) -> str | None:
    """Return the value of :attr:`CANOEResult.no_circuit_reason`."""
    work = experiment.work
    if len(experiment.states):
        return None
    if experiment.settings.num_quantum_states == 0 or work.block.halo_gains.any():
        return "asked"
    # An empty halo may only have been cut or not sought, whereas PT2 sees the whole Hamiltonian.
    correction = work.pt2_correction
    if correction is not None and abs(correction.value) < ENERGY_ROUNDING:
        return "exact"
    engine = work.hamiltonian
    fills_space = isinstance(engine, ConfinedHamiltonian) and len(engine.space) == len(work.block)
    return "truncated" if work.screened or fills_space else "asked"


def _spin_squares(experiment: Experiment, solution: Solution) -> NDArray[np.float64] | None:
    """Return ``<S^2>`` of each root, or None if the problem does not define it."""
    states = (_wavefunction(experiment, solution, root) for root in range(len(solution.roots)))
    try:
        return np.array([state.spin_square() for state in states])
    except InputError:
        return None


def _wavefunction(
    experiment: Experiment, solution: Solution, root: int, positive: int | None = None
) -> Wavefunction:
    """Return a root's normalised state. Its amplitude ``positive``, or its largest, is positive."""
    if not 0 <= root < len(solution.roots):
        raise InputError(f"There is no root {root}: num_roots was {len(solution.roots)}.")
    inside = solution.roots[root].classical
    amplitudes = np.concatenate([inside, solution.halo_amplitudes[:, root]])
    variances = np.concatenate([np.zeros(len(inside)), solution.halo_variances[:, root]])
    leading = amplitudes[np.argmax(np.abs(amplitudes)) if positive is None else positive]
    scale = np.linalg.norm(amplitudes) * (leading / abs(leading) if leading else 1.0)
    return Wavefunction(
        experiment.problem,
        experiment.support,
        amplitudes / scale,
        variances / abs(scale) ** 2,
    )
