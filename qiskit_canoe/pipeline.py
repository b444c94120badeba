"""The method from end to end: select, plan, measure, solve."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_canoe.cluster.hamiltonian import engine_for
from qiskit_canoe.emulator import Emulator, space_of
from qiskit_canoe.hamiltonians.determinants import distinct
from qiskit_canoe.measurement.emulated import EmulatedDevice
from qiskit_canoe.measurement.emulated_space import EmulatedSpace
from qiskit_canoe.measurement.primitives import PrimitiveDevice
from qiskit_canoe.planning.allocation import hadamard_tasks
from qiskit_canoe.planning.design import Design, design_experiment
from qiskit_canoe.planning.routes import BackendKind, with_route
from qiskit_canoe.planning.start import starting_point
from qiskit_canoe.problem import Problem
from qiskit_canoe.progress import Progress
from qiskit_canoe.results.result import CANOEResult, gathers_warnings
from qiskit_canoe.settings import Settings
from qiskit_canoe.solving.roots import Measurements
from qiskit_canoe.solving.rounds import measure_in_rounds


def design_for(
    device: PrimitiveDevice,
    problem: Problem,
    settings: Settings,
    progress: Progress,
    client: Any = None,
) -> Design:
    """Do all that comes before the first shot on primitives."""
    kind: BackendKind = "hardware" if device.on_hardware else "simulator"
    settings = with_route(settings, problem, kind)
    problem, target, given = starting_point(problem, settings)
    progress("selecting", 0, None)
    engine = engine_for(problem.hamiltonian, client)
    return design_experiment(problem, engine, settings, target, given=given, kind=kind)


@gathers_warnings
def run_on_primitives(
    device: PrimitiveDevice,
    problem: Problem,
    settings: Settings,
    progress: Progress,
    client: Any = None,
) -> CANOEResult:
    """Solve with circuits."""
    if settings.num_quantum_states != 0:
        device.check_width(problem.num_qubits)
    design = design_for(device, problem, settings, progress, client)
    records = measure_in_rounds(design, device, progress)
    progress("solving", 0, None)
    return CANOEResult(design, Measurements(device.label, records))


@gathers_warnings
def run_on_emulator(
    emulator: Emulator, problem: Problem, settings: Settings, progress: Progress, client: Any = None
) -> CANOEResult:
    """Solve inside a selected space."""
    settings = with_route(settings, problem, "emulator")
    problem, target, given = starting_point(problem, settings)
    start = target.start if given is None else distinct(np.concatenate([target.start, given]))
    space = space_of(
        emulator,
        (problem.hamiltonian, start.tobytes(), settings.num_roots, settings.spin, client),
        lambda epsilon: EmulatedSpace.select(
            problem,
            engine_for(problem.hamiltonian, client),
            replace(target, start=start),
            epsilon,
            progress,
        ),
    )
    design = design_experiment(
        problem, space.hamiltonian, settings, target, given=given, kind="emulator"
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
        records, exact = measure_in_rounds(design, device, progress, pilot=pilot), None
    progress("solving", 0, None)
    return CANOEResult(design, replace(measurements, records=records, exact_amplitudes=exact))
