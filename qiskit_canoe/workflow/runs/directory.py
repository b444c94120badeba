"""The run directory as users hold it."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2

from qiskit_canoe._utils.progress import Progress, silent
from qiskit_canoe._utils.warning_log import collected
from qiskit_canoe.errors import InputError
from qiskit_canoe.execution.backends.access import Access, Mode
from qiskit_canoe.measurement.analysis.usable import measured_part
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.settings import Settings, Solver
from qiskit_canoe.workflow.results.result import CANOEResult, result_of, with_solver_settings
from qiskit_canoe.workflow.runs.files import DamagedFileError
from qiskit_canoe.workflow.runs.stored import StoredRun
from qiskit_canoe.workflow.runs.stored_pipeline import carry_on, is_finished, stored_measurements
from qiskit_canoe.workflow.runs.stored_round import Round, read_rounds


def run_path(path: str | os.PathLike[str]) -> Path:
    """Check the path of a run directory.

    Args:
        path: The path as the user gave it.

    Returns:
        The absolute path, which a later change of the working directory does not affect.

    Raises:
        InputError: The argument is empty, or is no path.
    """
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"A run directory is named by a path; got {path!r}.")
    return Path(path).expanduser().absolute()


class RunDirectory:
    """A run that ``CANOEEigensolver(run_dir=...)`` or ``canoe run --run-dir`` has stored.

    By default, further jobs run on the backend that the directory names.

    Args:
        path: The directory. It is not read until a method is called.
        sampler: The run's Sampler, if you gave your own. It cannot be stored.
        estimator: The run's Estimator, if you gave your own. It cannot be stored.
        backend: The run's backend, if it cannot be opened by its name.
        pass_manager: The run's pass manager, if you gave your own. It cannot be stored.
        mode: How jobs are submitted: ``"job"``, ``"batch"`` or ``"session"``. By default it is the
            mode that was last used.
        force: Whether to run further rounds even if they would be refused as too long or too noisy.
            By default this happens only if the run itself was forced.
        progress: A function that is called as ``progress(stage, done, total)``.

    Attributes:
        path: The directory, as an absolute path.

    Raises:
        InputError: ``path`` is empty, or is no path.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        sampler: BaseSamplerV2 | None = None,
        estimator: BaseEstimatorV2 | None = None,
        backend: Any = None,
        pass_manager: Any = None,
        mode: Mode | None = None,
        force: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self.path = run_path(path)
        self._access = Access(sampler, estimator, backend, pass_manager, force=force)
        self._mode, self._progress = mode, progress or silent

    def __repr__(self) -> str:
        return f"RunDirectory({str(self.path)!r})"

    def resume(self, *, add_shots: int = 0) -> CANOEResult:
        """Submit only what is missing, wait for every job, and solve.

        Args:
            add_shots: The number of histogram shots to take beyond the plan, by default 0. Hadamard
                tests are added in proportion.

        Returns:
            The result from all the shots of the run.

        Raises:
            InputError: The directory holds no run or is in use, or the backend is not the run's.
            CanoeError: A job gave no result. The results of the others are stored.
        """
        with collected() as raised:
            run = StoredRun.read(self.path)
            experiment = self._carry_on(run, add_shots, wait=True)
            measurements = stored_measurements(run, experiment)
        self._progress("solving", 0, None)
        return result_of(experiment, measurements, raised, stacklevel=3)

    def submit(self, *, add_shots: int = 0) -> None:
        """Collect what is ready and submit what is missing, without waiting for a queue.

        Args:
            add_shots: The number of histogram shots to take beyond the plan, by default 0. Hadamard
                tests are added in proportion.

        Raises:
            InputError: The directory holds no run or is in use, or the backend is not the run's.
            CanoeError: A job gave no result. The results of the others are stored.
        """
        self._carry_on(StoredRun.read(self.path), add_shots, wait=False)

    def solve(
        self,
        *,
        solver: Solver | None = None,
        rank_tol: float | None = None,
        num_quantum_states: int | None = None,
    ) -> CANOEResult:
        """Solve from the stored counts. This needs no backend or account, and writes nothing.

        Args:
            solver: Another solver, as for :class:`Settings`. By default it is the run's own.
            rank_tol: Another threshold for the paper's solvers. By default it is the run's own.
            num_quantum_states: How many of the first states to use. By default all are used.

        Returns:
            The result. It has a warning if the run is not finished.

        Raises:
            InputError: The directory holds no run or is damaged, some circuit has no counts yet, or
                an argument is not valid.
        """
        changes: dict[str, Any] = {
            "solver": solver,
            "rank_tol": rank_tol,
            "num_quantum_states": num_quantum_states,
        }
        Settings(**changes)  # refuses a bad value before the work
        with collected() as raised:
            run = StoredRun.read(self.path)
            self._progress("solving", 0, None)
            experiment = run.experiment()
            measurements = stored_measurements(run, experiment)
        experiment = with_solver_settings(measured_part(experiment, measurements.records), changes)
        return result_of(experiment, measurements, raised, stacklevel=3)

    def status(self) -> dict[str, Any]:
        """Return how far the run is, from the directory alone.

        Returns:
            A dictionary with the keys ``run_dir``, ``finished``, ``num_rounds``, ``num_jobs``,
            ``num_collected`` and ``pending_job_ids``. The last lists the jobs that are submitted
            but not collected.

        Raises:
            InputError: The directory holds no run.
        """
        run, rounds = StoredRun.read(self.path), read_rounds(self.path)
        jobs = [(round, job) for round in rounds for job in round.jobs]
        waiting = [(round, job) for round, job in jobs if not round.result_path(job).exists()]
        pending = []
        for round, job in waiting:
            with suppress(DamagedFileError):
                ticket = round.ticket(job)
                if ticket and ticket.job_id:
                    pending.append(ticket.job_id)
        return {
            "run_dir": str(self.path),
            "finished": is_finished(run, rounds, Round.is_whole),
            "num_rounds": len(rounds),
            "num_jobs": len(jobs),
            "num_collected": len(jobs) - len(waiting),
            "pending_job_ids": pending,
        }

    def _carry_on(self, run: StoredRun, add_shots: int, *, wait: bool) -> Experiment:
        return carry_on(
            run, self._access, self._mode, self._progress, add_shots=add_shots, wait=wait
        )
