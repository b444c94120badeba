"""Beginning a stored run, carrying it on, and solving what it has collected."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qiskit_canoe.errors import CanoeError, CanoeWarning, InputError
from qiskit_canoe.measurement.primitives import PrimitiveDevice
from qiskit_canoe.measurement.tasks import HadamardTask, Task
from qiskit_canoe.pipeline import design_for
from qiskit_canoe.planning.allocation import allocate, hadamard_tasks, histogram_tasks
from qiskit_canoe.planning.design import Design
from qiskit_canoe.problem import Problem
from qiskit_canoe.progress import Progress
from qiskit_canoe.results.result import CANOEResult, gathers_warnings
from qiskit_canoe.runs.files import DamagedFileError
from qiskit_canoe.runs.ledger import Round, read_rounds
from qiskit_canoe.runs.recorder import Recorder
from qiskit_canoe.runs.sameness import (
    describe_device,
    describe_request,
    problem_difference,
    request_difference,
)
from qiskit_canoe.runs.stored import StoredRun, check_claimable, holds_run, locked
from qiskit_canoe.settings import Settings
from qiskit_canoe.solving.roots import Measurements

_SWITCHES = ("twirling", "dynamical_decoupling")


@dataclass(frozen=True, eq=False)
class Order:
    """A run as a solver asks for it.

    Attributes:
        options: The keywords of :class:`PrimitiveDevice`, but for the seed.
        client: The Dask client that selects the basis, if any.
    """

    path: Path
    problem: Problem
    settings: Settings
    options: Mapping[str, Any]
    progress: Progress
    client: Any


def begin(order: Order, *, wait: bool) -> tuple[StoredRun, Design]:
    """Start a run in a directory, or go on with the same run if it is there."""
    path, problem, settings, options = order.path, order.problem, order.settings, order.options
    check_claimable(path)
    device = PrimitiveDevice(**options, seed=settings.seed)
    if isinstance(settings.determinants, Iterator):
        settings = replace(settings, determinants=list(settings.determinants))
    request = describe_request(problem, settings, device)
    request |= {name: options[name] for name in _SWITCHES}
    with locked(path):
        if fresh := not holds_run(path):
            if settings.num_quantum_states != 0:
                device.check_width(problem.num_qubits)
            design = design_for(device, problem, settings, order.progress, order.client)
            section = {
                "traits": describe_device(device, design.experiment.quantum_block),
                "label": device.label,
                "seed": device.seed,
                "mode": options["mode"],
                "force": bool(options["force"]),
                "own_primitives": _has_own(options),
            }
            run = StoredRun.create(path, design, request=request, device=section)
            design = replace(design, experiment=run.experiment)
        else:
            run = StoredRun.read(path)
            _check_same(run, problem, settings, request)
            _adopt(run, device)
            design = run.design()
        rounds = read_rounds(path)
        try:
            Recorder(path, rounds, design, device, order.progress, wait=wait).advance()
        except CanoeError:
            if fresh and not read_rounds(path):
                run.discard()
            raise
    return run, design


@gathers_warnings
def run_in_directory(order: Order) -> CANOEResult:
    """Solve with circuits, keeping everything in a directory."""
    run, design = begin(order, wait=True)
    order.progress("solving", 0, None)
    return result_of(run, design)


def carry_on(
    path: Path, options: Mapping[str, Any], progress: Progress, *, add_shots: int, wait: bool
) -> tuple[StoredRun, Design]:
    """Go on with a stored run, on the given primitives or else on the backend that it names."""
    run = StoredRun.read(path)
    with locked(path):
        rounds, design = read_rounds(path), run.design()
        add_shots = _shots_to_add(design, rounds, add_shots)
        if add_shots or not is_finished(run, rounds, Round.is_whole):
            caveat = ""
            if run.manifest["device"]["own_primitives"] and not _has_own(options):
                caveat = (
                    "The run began with primitives or a pass manager of your own, but some jobs "
                    "were submitted with the default ones."
                )
            device = _reopen(run, options)
            recorder = Recorder(path, rounds, design, device, progress, wait=wait, caveat=caveat)
            recorder.advance()
            if add_shots:
                recorder.add(add_shots)
    return run, design


def is_finished(run: StoredRun, rounds: list[Round], is_whole: Callable[[Round], bool]) -> bool:
    """Return whether nothing is left to submit or to collect."""
    planned = any(round.ends_plan for round in rounds)
    return (planned or not run.manifest["experiment"]["num_states"]) and all(map(is_whole, rounds))


def result_of(run: StoredRun, design: Design) -> CANOEResult:
    """Solve from the counts on disk, repeating what was warned of when they were taken."""
    experiment, rounds = design.experiment, read_rounds(run.path)
    problem, resume = experiment.problem, f"canoe resume {run.path}"
    try:
        records = [each for round in rounds for each in round.records(problem.num_qubits)]
    except DamagedFileError as error:
        raise InputError(f"{error} To get it back without paying again, run: {resume}") from None
    doubts = [message for round in rounds for message in round.warnings]
    stored = [round.result_path(job).exists() for round in rounds for job in round.jobs]
    tally = f"{sum(stored)} of {len(stored)} jobs have been collected"
    if not all(stored) or not is_finished(run, rounds, lambda round: round.finished):
        needed = _circuits_of([*histogram_tasks(experiment), *hadamard_tasks(experiment)])
        if needed - _circuits_of([record.task for record in records]):
            raise InputError(f"Some circuits have no counts yet: {tally}. Run: {resume}")
        doubts.append(f"The run is not finished: {tally}. For the rest, run: {resume}")
    problem = replace(problem, warnings=(*problem.warnings, *doubts))
    design = replace(design, experiment=replace(experiment, problem=problem))
    return CANOEResult(design, Measurements(run.manifest["device"]["label"], records))


def _circuits_of(tasks: list[Task]) -> set[Task]:
    """Return what some tasks measure, whatever their size or round."""
    return {
        replace(task, round=0, precision=0.0)
        if isinstance(task, HadamardTask)
        else replace(task, round=0, shots=0)
        for task in tasks
    }


def _has_own(options: Mapping[str, Any]) -> bool:
    return any(options[name] is not None for name in ("sampler", "estimator", "pass_manager"))


def _check_same(
    run: StoredRun, problem: Problem, settings: Settings, request: Mapping[str, Any]
) -> None:
    difference = problem_difference(run.arrays, problem, settings)
    if difference := difference or request_difference(run.manifest["request"], request):
        raise InputError(
            f"{run.path} holds a different run, with {difference}. Name another directory. To go "
            "on with the stored run or add shots to it, use canoe resume; to try another solver "
            "on it, canoe solve."
        )


def _adopt(run: StoredRun, device: PrimitiveDevice) -> None:
    """Give a device the run's seed, if it is the run's device."""
    stored = run.manifest["device"]
    if describe_device(device, run.manifest["experiment"]["quantum_block"]) != stored["traits"]:
        raise InputError(
            f"The counts in {run.path} are {stored['label']}, and cannot be mixed with those of "
            f"other primitives ({device.label}). Give the backend or the primitives that began "
            "the run, in Python to RunDirectory.resume, or name another directory."
        )
    device.seed = stored["seed"]


def _reopen(run: StoredRun, options: Mapping[str, Any]) -> PrimitiveDevice:
    stored = run.manifest["device"]
    keywords = {**options, **{name: run.manifest["request"][name] for name in _SWITCHES}}
    keywords["force"] = options["force"] or stored["force"]
    if options["sampler"] is None and options["estimator"] is None:
        if options["backend"] is None:
            keywords["backend"] = name = stored["traits"]["backend"]
            if name != "aer" and not name.startswith(("fake_", "ibm_")):
                raise InputError(
                    f"{run.path} ran on {name!r}, which cannot be opened by name. In Python, give "
                    "that backend or its primitives to RunDirectory.resume."
                )
        if not hasattr(keywords["backend"], "session_id"):
            keywords["mode"] = stored["mode"]
    device = PrimitiveDevice(**keywords)
    _adopt(run, device)
    return device


def _shots_to_add(design: Design, rounds: list[Round], shots: Any) -> int:
    """Check a number of further shots. An interrupted request for them is not made twice."""
    try:
        shots = Settings(shots=shots).shots or 0
        shots = int(shots)
    except (InputError, OverflowError):
        raise InputError(f"add_shots must be a whole number, 0 or more; got {shots!r}.") from None
    if shots and len(design.experiment.states) == 0:
        raise InputError("This run has no quantum state, so more shots cannot change it.")
    if shots:
        allocate(design.experiment, design.budget.share(shots))
    if any(round.added and round.shots == shots and not round.finished for round in rounds):
        message = f"{shots:,} added shots were still outstanding, so they were not added again."
        warnings.warn(message, CanoeWarning, stacklevel=2)
        return 0
    return shots
