"""Takes every round of a run through its directory."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from qiskit_canoe import __version__
from qiskit_canoe._utils.progress import Progress
from qiskit_canoe._utils.warning_log import WarningText, collected, reissue, warn
from qiskit_canoe.errors import ResourceError
from qiskit_canoe.execution.backends.primitives import PrimitiveBackend
from qiskit_canoe.execution.jobs.billing import bill_of
from qiskit_canoe.execution.jobs.fitting import Spent, affordable
from qiskit_canoe.execution.jobs.job_list import JobList
from qiskit_canoe.execution.jobs.packing import Job
from qiskit_canoe.measurement.analysis.rounds import allocate, measure_in_rounds
from qiskit_canoe.measurement.analysis.usable import measured_part
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.measurement.tasks import Record, Task
from qiskit_canoe.warnings import StoredRunWarning
from qiskit_canoe.workflow.runs.collector import Collector
from qiskit_canoe.workflow.runs.stored_round import (
    Round,
    histogram_shots,
    read_rounds,
    round_folder,
)


class _StopMeasuring(Exception):
    """Ends :func:`measure_in_rounds` early. Everything so far is on disk."""


class Recorder:
    """Carries a run on from its stored rounds. The caller holds the directory's lock.

    Args:
        wait: Whether to wait for queued jobs, or to stop at the first round that needs them.
        submission_warning: A warning to give if any remote job is submitted, or an empty string.
    """

    def __init__(
        self,
        path: Path,
        experiment: Experiment,
        backend: PrimitiveBackend,
        progress: Progress,
        *,
        wait: bool,
        submission_warning: str = "",
    ) -> None:
        self._path = path
        self._experiment = experiment
        self._backend = backend
        self._progress = progress
        self._wait = wait
        self._submission_warning = submission_warning
        self._rounds = read_rounds(path)
        self._replayed = 0  # how many planned rounds have been handed to ``measure_in_rounds``

    def advance(self, add_shots: int = 0) -> None:
        """Finish the stored rounds and the plan, then any shots beyond it in a further round."""
        if not self._rounds:
            self._backend.check_all_rounds(self._experiment)
        try:
            with self._backend.in_mode():
                self._finish_plan()
                if add_shots:
                    self._add(add_shots)
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(
                f"Submitted jobs stay in the queue. Go on with: canoe resume {self._path}"
            )
            raise

    def _finish_plan(self) -> None:
        for round in list(self._rounds):
            if not round.is_whole():
                round.finished = False
                self._carry_out(round.tasks, round)
        if all(round.finished for round in self._rounds) and not self._plan_is_done():
            with suppress(_StopMeasuring):
                measure_in_rounds(self._experiment, self._next_round)
            if self._planned() and self._rounds[-1].finished:
                self._planned()[-1].ends_plan = True
                self._planned()[-1].save()

    def _add(self, shots: int) -> None:
        """Measure a round beyond the plan, shared evenly between the states measured so far."""
        experiment = self._experiment
        width = experiment.problem.num_qubits
        records = [each for round in self._rounds for each in round.records(width)]
        tasks = allocate(measured_part(experiment, records), experiment.budget.share(shots))
        limit = experiment.settings.max_device_seconds
        if limit and self._backend.on_hardware:
            seconds = self._backend.bill(experiment, tasks).seconds
            if seconds > limit:  # A stored run's settings are fixed, so only the shots can give.
                raise ResourceError(
                    f"Adding {shots:,} shots needs {seconds:,.1f} s of device time, and this run's "
                    f"max_device_seconds is {limit:g}. That limit holds for each addition, so add "
                    f"the shots in {math.ceil(seconds / limit)} or more parts."
                )
        self._carry_out(tasks, added=True)

    def _next_round(self, tasks: Sequence[Task]) -> list[Record]:
        """Return the records of the plan's next round. If one is stored, it replaces ``tasks``."""
        planned = self._planned()
        if self._replayed == len(planned):
            spent = sum(round.shots for round in planned)
            if spent + histogram_shots(tasks) > self._experiment.budget.shots:
                raise _StopMeasuring
            earlier = [Spent(round.device_seconds, sum(round.task_shots)) for round in planned]
            with collected() as raised:
                if self._backend.on_hardware:
                    tasks = affordable(self._experiment, tasks, earlier, self._backend.bill)
            if not tasks:
                planned[-1].warnings += raised
                raise _StopMeasuring
            self._carry_out(tasks)
        round = self._planned()[self._replayed]
        if not round.finished:
            raise _StopMeasuring
        self._replayed += 1
        return round.records(self._experiment.problem.num_qubits)

    def _planned(self) -> list[Round]:
        """Return the rounds of the plan, without those whose shots were added later."""
        return [round for round in self._rounds if not round.added]

    def _plan_is_done(self) -> bool:
        return any(round.ends_plan for round in self._rounds)

    def _carry_out(
        self, tasks: Sequence[Task], stored: Round | None = None, *, added: bool = False
    ) -> None:
        """Run a stored round, or a new one, which is saved once the device has accepted it."""
        index, known = len(self._rounds), stored is not None
        if not known:
            tasks = [replace(task, round=index) for task in tasks]
        with collected() as raised:
            # A round that was accepted once is collected, even if today's calibration is worse.
            job_list = self._backend.approved(self._experiment, tasks, force=known)
        round = stored or Round.of(round_folder(self._path, index), job_list, added=added)
        private = any(job_list.is_private(job) for job in job_list.jobs)
        round.private = private or any(each.private for each in self._rounds)
        if not known:
            round.warnings, round.mode = raised, self._backend.access.mode
            round.device_seconds = bill_of(job_list).seconds if self._backend.on_hardware else 0.0
            round.save()
            self._rounds.append(round)
        reissue(raised)
        collector = Collector(round, job_list, self._progress)
        before = sum(round.result_path(job).exists() for job in round.jobs)
        collector.run(partial(self._prepare_submission, round, job_list), wait=self._wait)
        with collected() as later:
            if collector.submitted and self._submission_warning:
                warn(self._submission_warning, StoredRunWarning)
            ran_here = len(collector.results) > before and not all(job.remote for job in round.jobs)
            if collector.submitted or ran_here:
                reissue(self._release_warnings())
            if collector.results.keys() == {job.key for job in job_list.jobs}:
                job_list.merge(collector.results)  # checks that the jobs were independent
        round.finished = len(collector.results) == len(round.jobs)
        round.warnings = list(dict.fromkeys([*round.warnings, *raised, *later]))
        round.save()

    def _prepare_submission(self, round: Round, job_list: JobList, jobs: Sequence[Job]) -> None:
        self._backend.prepare_submission(job_list, jobs)
        if round.mode != self._backend.access.mode:
            round.mode = self._backend.access.mode
            round.save()

    def _release_warnings(self) -> Iterator[str]:
        first = self._rounds[0].release
        if first != __version__ and route_of(self._experiment.settings).uses_estimator:
            yield WarningText(
                f"This run was begun by qiskit-canoe {first} and continued by {__version__}. The "
                "Hadamard tests are sound only if both build the same states.",
                StoredRunWarning,
            )
