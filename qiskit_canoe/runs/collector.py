"""Submits a round's missing jobs and stores their results, paying for none twice."""

import re
from dataclasses import replace
from typing import Any

from qiskit_canoe.core.arrays import Arrays
from qiskit_canoe.core.doubts import warn
from qiskit_canoe.core.progress import Progress
from qiskit_canoe.errors import CanoeError
from qiskit_canoe.jobs.job_list import JobList
from qiskit_canoe.jobs.packing import Job, JobError
from qiskit_canoe.primitives.endpoint import backend_of
from qiskit_canoe.primitives.seeding import overridden
from qiskit_canoe.runs.files import DamagedFileError
from qiskit_canoe.runs.ledger import Entry, Round, Ticket

_ENDED_BADLY = ("ERROR", "CANCELLED")
_FINAL_ERRORS = ("RuntimeJobFailureError", "RuntimeJobMaxTimeoutError", "RuntimeInvalidStateError")
# An HTTP error can quote the request. Job ids are shorter than any key.
_SECRET = re.compile(r"(?i)\b(?:bearer|token|api_?key)\b[\s:='\"]+[^\s'\"]+|[\w.+=-]{32,}")
_MOST_FAULTS_SHOWN = 5


class Collector:
    """Brings one round as far as it can go.

    Attributes:
        results: The arrays of each collected job, by key.
        submitted: How many remote jobs this collector has paid for.
    """

    def __init__(self, round: Round, job_list: JobList, progress: Progress) -> None:
        self._round, self._job_list, self._progress = round, job_list, progress
        self._handles: dict[int, Any] = {}
        self._tickets: dict[int, Ticket] = {}
        self._faults: list[str] = []
        self.results: dict[str, Arrays] = {}
        self.submitted = 0

    def run(self, *, wait: bool) -> None:
        """Queue all that is missing, then collect: all, or without ``wait`` what is ready.

        Raises:
            JobError: If a job gave no result, once the others have been collected.
        """
        missing = [entry for entry in self._round.jobs if not self._load(entry)]
        jobs = list(zip(missing, self._round.runnable(missing, self._job_list), strict=True))
        for entry, job in jobs:
            if entry.remote:
                self._queue(entry, job)
        wait = wait and not self._faults
        for entry, job in jobs:
            self._progress("measuring", len(self.results), len(self._round.jobs))
            if not entry.remote:
                self._run_locally(entry, job)
            elif entry.index in self._tickets:
                self._collect(entry, job, wait=wait)
        self._progress("measuring", len(self.results), len(self._round.jobs))
        if self._faults:
            raise self._failure()

    def _load(self, entry: Entry) -> bool:
        try:
            arrays = self._round.result(entry)
        except DamagedFileError as error:
            mend = "fetched again by its id" if entry.remote else "run again"
            warn(f"{error} Its job is {mend}.")
            return False
        if arrays is not None:
            self.results[entry.key] = arrays
        return arrays is not None

    def _queue(self, entry: Entry, job: Job) -> None:
        """Make sure that the service has the job, and that its id is on disk."""
        try:
            ticket = self._round.ticket(entry)
        except DamagedFileError as error:
            warn(f"{error} Its job is looked up by its tag.")
            ticket = Ticket()
        if ticket is None and self._round.result_path(entry).exists():
            ticket = Ticket()  # it has run once, so the service knows its tag
        if ticket is None or ticket.job_id is None:
            if self._faults:  # the service has just refused, or is out of reach
                return
            try:
                handle = self._look_up(entry, job, ticket) if ticket else None
                ticket = ticket or Ticket()
                if handle is None:
                    self._round.save_ticket(entry, ticket)
                    handle = self._submit(entry, job)
                ticket = replace(ticket, job_id=handle.job_id())
            except CanoeError:
                raise
            except Exception as error:  # the service's errors share no base class
                self._faults.append(f"A job could not be submitted ({_described(error)}).")
                return
            try:
                self._round.save_ticket(entry, ticket)
            except CanoeError as error:
                raise JobError(
                    f"{error} Job {ticket.job_id} is submitted, and will be found by its tag."
                ) from error
            self._handles[entry.index] = handle
        self._tickets[entry.index] = ticket

    def _submit(self, entry: Entry, job: Job) -> Any:
        environment = self._primitive(job).options.environment
        tags = [*(environment.job_tags or ()), self._round.tag_of(entry)]
        with overridden([(environment, "job_tags", tags)]):
            handle = self._job_list.submit(job)
        self.submitted += 1
        return handle

    def _look_up(self, entry: Entry, job: Job, ticket: Ticket) -> Any:
        """Return a job that reached the service although its id never reached the disk."""
        tag = self._round.tag_of(entry)
        search = getattr(getattr(backend_of(self._primitive(job)), "service", None), "jobs", None)
        if not callable(search):
            if not ticket.failed:
                message = f"The service cannot search for the tag {tag}, so that job may run twice."
                warn(message)
            return None
        for handle in search(job_tags=[tag], limit=None):
            if (
                tag in (getattr(handle, "tags", None) or ())
                and handle.job_id() not in ticket.failed
            ):
                return handle
        return None

    def _primitive(self, job: Job) -> Any:
        return self._job_list.store.endpoints[job.kind].core

    def _run_locally(self, entry: Entry, job: Job) -> None:
        try:
            arrays = self._job_list.reduce(job, self._job_list.submit(job).result())
        except (CanoeError, MemoryError):
            raise
        except Exception as error:
            self._faults.append(f"A job gave no result ({_described(error)}).")
            raise self._failure() from error
        self._keep(entry, arrays)

    def _collect(self, entry: Entry, job: Job, *, wait: bool) -> None:
        ticket, handle = self._tickets[entry.index], self._handles.pop(entry.index, None)
        if handle is not None and not wait:
            return
        try:
            if handle is None:
                handle = self._job_list.fetch(job, str(ticket.job_id))
            if not wait and _status(handle) not in ("DONE", *_ENDED_BADLY):
                return
            arrays = self._job_list.reduce(job, handle.result())
        except Exception as error:
            self._faults.append(self._explain(entry, ticket, handle, error))
        else:
            self._keep(entry, arrays)

    def _explain(self, entry: Entry, ticket: Ticket, handle: Any, error: Exception) -> str:
        """Say what became of a job. Only one that the service has ended loses its ticket."""
        kinds, job_id = {kind.__name__ for kind in type(error).__mro__}, str(ticket.job_id)
        try:
            ended = bool(kinds.intersection(_FINAL_ERRORS)) or _status(handle) in _ENDED_BADLY
        except Exception:
            ended = False
        if ended:
            self._round.save_ticket(entry, Ticket(None, [*ticket.failed, job_id]))
            return (
                f"Job {job_id} ended without a result ({_described(error)}); resuming submits it "
                "anew."
            )
        if "RuntimeJobNotFound" in kinds:
            return (
                f"The service does not know job {job_id}. Use the account that submitted it, or "
                f"delete {self._round.ticket_path(entry)} and its spare to have it submitted anew."
            )
        return (
            f"Job {job_id} could not be fetched ({_described(error)}); resuming asks for it again, "
            "at no cost."
        )

    def _keep(self, entry: Entry, arrays: Arrays) -> None:
        self._round.save_result(entry, arrays)
        self.results[entry.key] = arrays

    def _failure(self) -> JobError:
        shown, hidden = self._faults[:_MOST_FAULTS_SHOWN], len(self._faults) - _MOST_FAULTS_SHOWN
        if hidden > 0:
            shown.append(f"{hidden} more jobs gave no result.")
        return JobError(
            f"{' '.join(shown)} The results of {len(self.results)} of this round's "
            f"{len(self._round.jobs)} jobs are stored. Go on with: canoe resume "
            f"{self._round.folder.parent}"
        )


def _status(handle: Any) -> str:
    status = handle.status() if hasattr(handle, "status") else ""
    return str(getattr(status, "name", status))


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {_SECRET.sub('[hidden]', str(error))}"
