"""A device whose every round goes through the run directory."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

from qiskit_canoe import __version__
from qiskit_canoe.errors import CanoeWarning
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.jobs import Jobs
from qiskit_canoe.measurement.primitives import PrimitiveDevice
from qiskit_canoe.measurement.requests import Arrays
from qiskit_canoe.measurement.seeding import overridden
from qiskit_canoe.measurement.tasks import Record, Task
from qiskit_canoe.measurement.workload import Workload
from qiskit_canoe.planning.allocation import allocate
from qiskit_canoe.planning.design import Design
from qiskit_canoe.progress import Progress, silent
from qiskit_canoe.runs.collector import Collector
from qiskit_canoe.runs.ledger import Round, histogram_shots, round_folder
from qiskit_canoe.solving.rounds import measure_in_rounds


class _Leave(Exception):
    """Leaves a loop that others own, with everything so far on disk."""


class Recorder:
    """Carries a run on from its stored rounds. The caller holds the directory's lock.

    Args:
        wait: Whether to wait for queued jobs, or to stop at the first round that needs them.
        caveat: A warning that any newly submitted remote job earns.
    """

    def __init__(
        self,
        path: Path,
        rounds: list[Round],
        design: Design,
        device: PrimitiveDevice,
        progress: Progress,
        *,
        wait: bool,
        caveat: str = "",
    ) -> None:
        self._path, self._rounds, self._design = path, rounds, design
        self._device, self._progress, self._wait, self._caveat = device, progress, wait, caveat
        self._replayed = 0

    @property
    def label(self) -> str:
        """Where figures come from."""
        return self._device.label

    def advance(self) -> None:
        """Finish the stored rounds, then measure what the plan still calls for."""
        for round in list(self._rounds):
            if not round.is_whole():
                round.finished = False
                self._carry_out(round.tasks, round)
        if all(round.finished for round in self._rounds) and not self._plan_is_done():
            with suppress(_Leave):
                measure_in_rounds(self._design, self, self._progress)
            if self._planned() and self._rounds[-1].finished:
                self._planned()[-1].ends_plan = True
                self._planned()[-1].save()

    def add(self, shots: int) -> None:
        """Measure a round beyond the plan, shared out as the plan's first round is."""
        design = self._design
        self._carry_out(allocate(design.experiment, design.budget.share(shots)), added=True)

    def measure(
        self, experiment: Experiment, tasks: Sequence[Task], progress: Progress = silent
    ) -> list[Record]:
        """Answer the plan's next round: from the disk if it is there, whatever the tasks."""
        if self._replayed == len(planned := self._planned()):
            spent = sum(round.shots for round in planned)
            if spent + histogram_shots(tasks) > self._design.budget.shots:
                raise _Leave
            self._carry_out(tasks)
        round = self._planned()[self._replayed]
        if not round.finished:
            raise _Leave
        self._replayed += 1
        return round.records(experiment.problem.num_qubits)

    def _planned(self) -> list[Round]:
        return [round for round in self._rounds if not round.added]

    def _plan_is_done(self) -> bool:
        return any(round.ends_plan for round in self._rounds)

    def _carry_out(
        self, tasks: Sequence[Task], stored: Round | None = None, *, added: bool = False
    ) -> None:
        """Run a stored round, or a new one, which is saved once the device has accepted it."""
        experiment, device, index = self._design.experiment, self._device, len(self._rounds)
        if stored is None:
            tasks = [replace(task, round=index) for task in tasks]
        round, doubts = stored, list[str]()

        def runner(jobs: Jobs, progress: Progress) -> Mapping[str, Arrays]:
            nonlocal round
            workload = cast(Workload, jobs)
            if round is None:
                round = Round.of(round_folder(self._path, index), workload, added=added)
                round.warnings = _messages(caught)
                round.save()
                self._rounds.append(round)
            collector, before = Collector(round, workload, progress), len(caught)
            known = sum(round.result_path(job).exists() for job in round.jobs)
            try:
                collector.run(wait=self._wait)
            finally:
                passing.extend(caught[before:])  # damaged files: mended, so no lasting doubt
                del caught[before:]
            if collector.submitted and self._caveat:
                doubts.append(self._caveat)
            ran_here = len(collector.results) > known and not all(job.remote for job in round.jobs)
            if collector.submitted or ran_here:
                doubts.extend(self._release_doubts())
            round.finished = len(collector.results) == len(round.jobs)
            if collector.results.keys() != {job.key for job in workload.jobs}:
                raise _Leave
            return collector.results

        # A round that was accepted once is collected, even if today's calibration is worse.
        wishes = [(device, "runner", runner), (device, "force", device.force or stored is not None)]
        with _held_warnings() as (caught, passing), overridden(wishes), suppress(_Leave):
            device.measure(experiment, tasks, self._progress)
        if round is not None:
            round.warnings = list(dict.fromkeys([*round.warnings, *_messages(caught), *doubts]))
            round.save()

    def _release_doubts(self) -> Iterator[str]:
        first = self._rounds[0].release
        if first != __version__ and self._design.experiment.quantum_block == "hadamard":
            yield (
                f"This run was begun by qiskit-canoe {first} and continued by {__version__}. The "
                "Hadamard block is sound only if both build the same states."
            )


@contextmanager
def _held_warnings() -> Iterator[tuple[list, list]]:
    """Give the list of warnings raised inside, and one to move some to. Both are issued after."""
    caught: list[warnings.WarningMessage] = []
    passing: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always", category=CanoeWarning) as caught:
            yield caught, passing
    finally:
        for each in (*caught, *passing):
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _messages(caught: Sequence[warnings.WarningMessage]) -> list[str]:
    return [str(each.message) for each in caught if each.category is CanoeWarning]
