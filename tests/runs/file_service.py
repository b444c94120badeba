"""A stand-in for IBM's service that keeps its queue in a folder, and so outlives any client."""

import json
from pathlib import Path

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import exceptions

from qiskit_canoe import CANOEEigensolver, read_problem
from qiskit_canoe.backends.fake import fake_backend
from tests.backends.stand_in import StandInBackend, StandInSampler, StandInService

H2 = Path(__file__).parents[2] / "examples" / "h2.fcidump"
H2_FCI = -1.137306
SETTINGS = {"num_determinants": 1, "num_quantum_states": 1, "trotter_steps": 1, "seed": 3}
_ENDINGS = {
    "failed": ("ERROR", exceptions.RuntimeJobFailureError),
    "timed out": ("ERROR", exceptions.RuntimeJobMaxTimeoutError),
    "cancelled": ("CANCELLED", exceptions.RuntimeInvalidStateError),
}


class FileJob:
    def __init__(self, service, path):
        self._service, self._path = service, path
        self.tags = json.loads(path.read_text())["tags"]

    def job_id(self):
        return self._path.stem

    def status(self):
        self._service.on_call("status")
        ending = self._service.endings.get(self.job_id())
        return _ENDINGS[ending][0] if ending else self._service.status

    def result(self):
        self._service.on_call("result")
        if ending := self._service.endings.get(self.job_id()):
            raise _ENDINGS[ending][1](f"The job {ending}.")
        samples = json.loads(self._path.read_text())["samples"]
        arrays = [(name, BitArray(np.array(rows, np.uint8), size)) for name, rows, size in samples]
        return PrimitiveResult([SamplerPubResult(DataBin(**dict([each]))) for each in arrays])


class FileService:
    """``on_call`` hears of every step, so that a test can break any. ``endings`` is by job id."""

    def __init__(self, folder):
        self.folder, self.endings, self.status = folder, {}, "DONE"
        self.on_call = lambda step: None
        folder.mkdir(exist_ok=True)

    def submit(self, pubs, options, target):
        self.on_call("submit")
        job = StandInService().submit(pubs, options, target)
        job.number = len(self.all_jobs())
        samples = [
            (name, bits.array.tolist(), bits.num_bits)
            for result in job.result()
            for name, bits in result.data.items()
        ]
        path = self.folder / f"{job.job_id()}.json"
        path.write_text(json.dumps({"tags": options.environment.job_tags, "samples": samples}))
        self.on_call("reply")
        return FileJob(self, path)

    def job(self, job_id):
        self.on_call("job")
        if not (path := self.folder / f"{job_id}.json").exists():
            raise exceptions.RuntimeJobNotFound(f"Job not found: {job_id}")
        return FileJob(self, path)

    def jobs(self, limit=10, job_tags=()):
        self.on_call("jobs")
        return [job for job in self.all_jobs() if set(job_tags) <= set(job.tags)][:limit]

    def all_jobs(self):
        return [FileJob(self, path) for path in sorted(self.folder.glob("*.json"))]

    def sampler(self):
        return StandInSampler(StandInBackend(fake_backend("fake_manila"), self))

    def solver(self, run_dir, **settings):
        settings = SETTINGS | {"shots": 4000} | settings
        return CANOEEigensolver(self.sampler(), run_dir=run_dir, force=True, **settings)


def h2():
    return read_problem(H2)
