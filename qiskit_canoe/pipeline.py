"""The method from end to end: select, plan, measure, solve."""

import math
from dataclasses import replace

import numpy as np

from qiskit_canoe.emulator import Emulator
from qiskit_canoe.hamiltonians.determinants import Determinants, distinct
from qiskit_canoe.measurement.emulated import EmulatedDevice
from qiskit_canoe.measurement.emulated_space import EmulatedSpace
from qiskit_canoe.measurement.primitives import PrimitiveDevice
from qiskit_canoe.planning.allocation import hadamard_tasks
from qiskit_canoe.planning.design import Design, design_experiment
from qiskit_canoe.planning.given_determinants import given_determinants
from qiskit_canoe.planning.routes import BackendKind, with_route
from qiskit_canoe.problem import Problem
from qiskit_canoe.progress import Progress
from qiskit_canoe.result import CANOEResult
from qiskit_canoe.rounds import measure_in_rounds
from qiskit_canoe.selection.target import Target, target_of
from qiskit_canoe.settings import Settings
from qiskit_canoe.solving import Measurements


def _start(problem: Problem, settings: Settings) -> tuple[Problem, Target, Determinants | None]:
    target = target_of(problem, num_roots=settings.num_roots, spin=settings.spin)
    if settings.determinants is None:
        return problem, target, None
    given, warnings = given_determinants(problem, settings.determinants)
    return replace(problem, warnings=problem.warnings + warnings), target, given


def design_for(
    device: PrimitiveDevice, problem: Problem, settings: Settings, progress: Progress
) -> Design:
    """Do all that comes before the first shot on primitives."""
    kind: BackendKind = "hardware" if device.on_hardware else "simulator"
    settings = with_route(settings, problem, kind)
    problem, target, given = _start(problem, settings)
    return design_experiment(problem, settings, target, given=given, kind=kind, progress=progress)


def run_on_primitives(
    device: PrimitiveDevice, problem: Problem, settings: Settings, progress: Progress
) -> CANOEResult:
    """Solve with circuits."""
    if settings.num_quantum_states != 0:
        device.check_width(problem.num_qubits)
    design = design_for(device, problem, settings, progress)
    records = measure_in_rounds(design, device, progress) if design.experiment.states else ()
    return CANOEResult(design, Measurements(device.label, records))


def run_on_emulator(
    emulator: Emulator, problem: Problem, settings: Settings, progress: Progress
) -> CANOEResult:
    """Solve inside a selected space."""
    settings = with_route(settings, problem, "emulator")
    problem, target, given = _start(problem, settings)
    start = target.start if given is None else distinct(np.concatenate([target.start, given]))
    key = (problem.hamiltonian, start.tobytes(), settings.num_roots, settings.spin)
    if key not in emulator._spaces:
        emulator._spaces.clear()
        seeded = replace(target, start=start)
        emulator._spaces[key] = EmulatedSpace.select(
            problem, seeded, emulator.space_epsilon, progress
        )
    space = emulator._spaces[key]
    problem = replace(problem, hamiltonian=space.hamiltonian)

    design = design_experiment(
        problem, settings, target, given=given, kind="emulator", progress=progress
    )
    experiment = design.experiment
    measurements = Measurements(EmulatedDevice.label, emulator_energy=space.energy)
    if len(experiment.states) == 0:
        return CANOEResult(design, measurements)
    device = EmulatedDevice(space.prepare(experiment.states, progress), settings.seed)
    if settings.shots == math.inf:
        tests = hadamard_tasks(experiment) if experiment.screened else []
        records, exact = device.measure(experiment, tests), device.states.on(experiment.support)
    else:
        pilot = experiment.quantum_block == "hadamard" and settings.precision is None
        records, exact = [*measure_in_rounds(design, device, progress, pilot=pilot)], None
    return CANOEResult(design, replace(measurements, records=records, exact_amplitudes=exact))
