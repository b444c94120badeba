"""What a run would cost and gain, worked out without spending a shot."""

from dataclasses import dataclass, replace
from typing import Any

from qiskit_canoe._utils.warning_log import codes_of
from qiskit_canoe.execution.backends.primitives import PrimitiveBackend
from qiskit_canoe.execution.jobs.billing import bill_of, seconds_in_rounds
from qiskit_canoe.execution.jobs.cost import MIN_SIGNAL, Cost, assess
from qiskit_canoe.execution.jobs.limits import account_warnings, changed_option_warnings
from qiskit_canoe.execution.noise.scaling import scale_note
from qiskit_canoe.measurement.analysis.rounds import allocate
from qiskit_canoe.measurement.analysis.usable import measured_part
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.workflow.planning.forecast import Forecaster
from qiskit_canoe.workflow.results.summary import counted, report_html, report_text

# This is well below the two-qubit errors of IBM's devices, so what fails at it fails on them.
_OPTIMISTIC_GATE_ERROR = 1e-4
# A forecast in miniature gives no verdict within this share of its gain, which is its typical error
# in benchmarks/short_circuits.py.
_CLOSE_SHARE = 0.03


@dataclass(frozen=True)
class Plan(Cost):
    """The size, the price and the forecast of a run, from :meth:`CANOEEigensolver.plan`.

    Energies are in Ha. The size of a very long circuit is estimated from an excerpt of it.

    Attributes:
        num_circuits: The number of distinct circuits. Each measurement basis counts as one.
        num_qubits: The number of qubits in the widest circuit, including the ancilla.
        total_shots: The number of shots in all. It includes those of the Hadamard tests, and those
            that IBM's runtime adds for error mitigation.
        num_jobs: The number of jobs, if all the shots are taken in one round.
        max_two_qubit_gates: The number of two-qubit gates in the longest circuit. On a device they
            are counted after routing.
        max_depth: The depth of the deepest circuit.
        device_seconds: The time on the device in seconds, not counting the queue. If there is no
            device, it is a rough estimate of the time on the simulator.
        surviving_signal: The chance that the longest circuit runs without an error.
        feasible: Whether the plan would run without ``force=True``.
        advice: Sentences that say what is wrong with the plan, and what to change.
        device_feasible: Whether the device itself could run the plan. It is None without a device.
        simulation_feasible: Whether this machine can simulate the plan. It is None if nothing has
            to be simulated.
        simulation_seconds: Roughly how many seconds the simulation would take on one core.
        backend: The name of the backend, or ``"aer"`` if none was given.
        on_hardware: Whether the backend is a real or fake device.
        histogram_shots: The part of ``total_shots`` that goes into histograms.
        target_error: The error bar at which the run stops, or None. If there is one, the plan gives
            the most that the run can cost.
        num_determinants: The number of determinants in the classical set.
        halo_size: The number of determinants in the halo.
        num_quantum_states: The number of quantum states that would be measured.
        overlaps: The protocol that would measure the overlaps with the determinants.
        quantum_block: The route to the quantum block.
        classical_energy: The energy of the classical set alone.
        warnings: The text of each warning about the input, the primitives or the account.
        noise_scale: The factor on a fake backend's errors, or None if they are not scaled.
        expected_gain: How far below ``classical_energy`` the run is forecast to end. It is None for
            states of which nothing is known before they are measured, such as your own circuits.
        support_gain: How far below ``classical_energy`` the energy of the support lies. That takes
            no shot. It is an estimate if the support has over 250,000 determinants.
        beats_support: Whether the run is forecast to end more than one error bar below the energy
            of the support. It is None if there is no forecast, or if a rough one cannot tell.
        forecast_basis: How the forecast was made. It is ``"whole"`` if the whole circuits were
            simulated without a device's noise, and ``"miniature"`` if the forecast is a rougher one
            from a part of the support.
    """

    backend: str
    on_hardware: bool
    histogram_shots: int
    target_error: float | None
    num_determinants: int
    halo_size: int
    num_quantum_states: int
    overlaps: str
    quantum_block: str
    classical_energy: float
    warnings: tuple[str, ...]
    noise_scale: float | None = None
    expected_gain: float | None = None
    support_gain: float | None = None
    beats_support: bool | None = None
    forecast_basis: str | None = None

    @property
    def warning_codes(self) -> list[str]:
        """The stable code of each of ``warnings``, as listed in :mod:`qiskit_canoe.warnings`."""
        return codes_of(self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as ``canoe plan --json`` prints them.

        Returns:
            Each attribute under its name.
        """
        return super().to_dict() | {
            "warnings": [str(text) for text in self.warnings],
            "warning_codes": self.warning_codes,
        }

    def __str__(self) -> str:
        return report_text(plan_rows(self), verdict_on(self), self.warnings)

    def _repr_html_(self) -> str:
        return report_html(plan_rows(self), verdict_on(self), self.warnings)


def plan_of(experiment: Experiment, backend: PrimitiveBackend) -> Plan:
    """Price an experiment's whole budget, as if it were spent on the states of its first round.

    Args:
        experiment: What would be measured.
        backend: Where it would be measured.

    Returns:
        The size and price of the run, whether or not it is feasible.
    """
    settings = experiment.settings
    experiment = measured_part(experiment, ())
    tasks = allocate(experiment, experiment.budget)
    job_list = backend.job_list(experiment, tasks)
    cost = assess(job_list)[0]
    if backend.on_hardware:
        cost = replace(cost, device_seconds=seconds_in_rounds(job_list, cost.device_seconds))
    job_warnings = (
        *changed_option_warnings(job_list),
        *account_warnings(job_list, cost.device_seconds),
    )
    too_deep = (1 - _OPTIMISTIC_GATE_ERROR) ** cost.max_two_qubit_gates < MIN_SIGNAL
    if too_deep and not (cost.feasible or backend.on_hardware):
        verdict = (
            f"Today's devices cannot run these circuits either, with {cost.max_two_qubit_gates:,} "
            "two-qubit gates. For a device's own figures, plan for a backend such as 'fake_torino'."
        )
        cost = replace(cost, advice=(*cost.advice[:-1], verdict, *cost.advice[-1:]))
    return Plan(
        **vars(cost),
        backend=backend.name,
        on_hardware=backend.on_hardware,
        histogram_shots=bill_of(job_list).executions["sampler"],
        target_error=settings.target_error,
        num_determinants=experiment.num_determinants,
        halo_size=len(experiment.work.halo),
        num_quantum_states=len(experiment.states),
        overlaps=experiment.overlaps,
        quantum_block=str(settings.quantum_block),
        classical_energy=float(experiment.work.block.energies[0]),
        warnings=experiment.problem.warnings + job_warnings,
        noise_scale=backend.access.noise_scale,
        **_forecast_figures(experiment, backend),
    )


def _forecast_figures(experiment: Experiment, backend: PrimitiveBackend) -> dict[str, Any]:
    """Return those attributes of a plan that forecast its result, as far as they are known."""
    if len(experiment.states) == 0:
        return {}
    forecaster = Forecaster(experiment.problem, experiment.work, backend)
    forecast = forecaster.forecast(experiment, forecaster.states(experiment))
    figures: dict[str, Any] = {"support_gain": forecaster.support_gain}
    # States that are cut down to the support can never end below it.
    if not route_of(experiment.settings).sees_whole_states:
        figures["beats_support"] = False
    if forecast is None:
        return figures
    margin = forecast.gain - forecaster.support_gain
    is_close = not forecast.is_whole and abs(margin) < _CLOSE_SHARE * forecast.gain
    return {
        "expected_gain": forecast.gain,
        "beats_support": None if is_close else margin > forecast.std_error,
        "forecast_basis": "whole" if forecast.is_whole else "miniature",
    } | figures


def verdict_on(plan: Plan) -> list[str]:
    """Return the notes that stand below a plan's table.

    Args:
        plan: The plan.

    Returns:
        A sentence on whether it can run, and then its advice.
    """
    if plan.device_feasible and plan.simulation_feasible is False:
        return [
            "The device could run this plan, but this machine cannot simulate it.",
            *plan.advice,
        ]
    return ["This plan can run." if plan.feasible else "This plan is not feasible.", *plan.advice]


def plan_rows(plan: Plan) -> list[tuple[str, str]]:
    """Return the table of a plan.

    Args:
        plan: The plan.

    Returns:
        A label and a value for each row.
    """
    shots, jobs = f"{plan.total_shots:,}", f"{plan.num_jobs:,}"
    if plan.total_shots > plan.histogram_shots:
        shots += f" ({plan.histogram_shots:,} in histograms, the rest in Hadamard tests)"
    if plan.target_error:
        shots = f"at most {shots}, in rounds until the error bar is {1e3 * plan.target_error:g} mHa"
        jobs += " if in one round"
    rows = [
        ("Backend", plan.backend + scale_note(plan.noise_scale)),
        ("Classical only", f"{plan.classical_energy:.6f} Ha"),
        *_forecast_rows(plan),
        (
            "Basis",
            f"{counted(plan.num_determinants, 'determinant')}, "
            f"{counted(plan.num_quantum_states, 'quantum state')}, "
            f"a halo of {counted(plan.halo_size, 'determinant')}",
        ),
        ("Method", f"{plan.overlaps} overlaps, {plan.quantum_block} route"),
        ("Circuits", f"{plan.num_circuits:,}, on up to {plan.num_qubits} qubits"),
        (
            "Longest circuit",
            f"{plan.max_two_qubit_gates:,} two-qubit gates, depth {plan.max_depth:,}",
        ),
        ("Shots", shots),
        ("Jobs", jobs),
    ]
    if plan.simulation_feasible or not plan.on_hardware:
        rows.append(("Simulation time", f"roughly {_duration(plan.simulation_seconds)}"))
    if not plan.on_hardware:
        return rows
    return [
        *rows,
        ("Device time", f"about {_duration(plan.device_seconds)}, not counting the queue"),
        (
            "Surviving signal",
            f"{plan.surviving_signal:.3g}, the chance that the longest circuit has no error",
        ),
    ]


def _forecast_rows(plan: Plan) -> list[tuple[str, str]]:
    rows = []
    if plan.expected_gain is not None:
        how = "from a rehearsal" if plan.forecast_basis == "whole" else "a rough estimate"
        rows.append(("Forecast gain", f"{1e3 * plan.expected_gain:,.1f} mHa ({how})"))
    if plan.support_gain is not None:
        verdict = {
            True: "; the run should beat it",
            False: "; the run is not expected to beat it",
            None: "" if plan.expected_gain is None else "; too close to call",
        }[plan.beats_support]
        rows.append(("Support's gain", f"{1e3 * plan.support_gain:,.1f} mHa{verdict}"))
    return rows


def _duration(seconds: float) -> str:
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"
