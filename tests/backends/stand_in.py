"""A stand-in for IBM's service: runtime primitives whose jobs go to a queue in this process."""

from dataclasses import dataclass, field

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2, Options
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits


@dataclass
class StandInJob:
    """Samples its circuits without noise when its result is asked for."""

    number: int
    pubs: list
    options: object
    error: Exception | None = None

    def job_id(self):
        return f"job-{self.number}"

    def result(self):
        if self.error is not None:
            raise self.error
        rng = np.random.default_rng(self.number)
        return PrimitiveResult([_sample(pub, rng) for pub in self.pubs])


@dataclass
class StandInService:
    """Holds the jobs, and refuses those that IBM would. ``errors`` fails jobs by number."""

    jobs: list = field(default_factory=list)
    errors: dict = field(default_factory=dict)

    def submit(self, pubs, options, target):
        pubs = [SamplerPub.coerce(pub) for pub in pubs]
        validate_isa_circuits([pub.circuit for pub in pubs], target)
        if len({pub.shots for pub in pubs}) > 1 or sum(p.shots * p.size for p in pubs) > 10**7:
            raise ValueError("A job takes one shot count, and ten million shots at most.")
        number = len(self.jobs)
        self.jobs.append(StandInJob(number, pubs, options, self.errors.get(number)))
        return self.jobs[-1]

    def job(self, job_id):
        return next(job for job in self.jobs if job.job_id() == job_id)


class StandInBackend(BackendV2):
    """Has a fake backend's target, but is no simulator."""

    target = max_circuits = None

    def __init__(self, fake, service=None):
        super().__init__(name="stand_in")
        self.target, self.service = fake.target, service or StandInService()

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, run_input, **options):
        raise NotImplementedError("Jobs go through the primitives.")


class StandInSampler(SamplerV2):
    def run(self, pubs, *, shots=None):
        return self.backend().service.submit(pubs, self.options, self.backend().target)


def _sample(pub, rng):
    circuit, read = QuantumCircuit(pub.circuit.qubits), {}
    for each in pub.circuit.data:
        if each.name == "measure":
            read[pub.circuit.find_bit(each.clbits[0]).index] = each.qubits[0]
        elif each.name != "delay":
            circuit.append(each)
    circuit.save_probabilities([read[bit] for bit in sorted(read)])
    probabilities = AerSimulator().run(circuit, shots=1).result().data()["probabilities"]
    outcomes = np.arange(len(probabilities), dtype=">u4").view(np.uint8).reshape(-1, 4)
    counts = rng.multinomial(pub.shots, probabilities / probabilities.sum())
    array = np.repeat(outcomes[:, -((len(read) + 7) // 8) :], counts, axis=0)
    return SamplerPubResult(DataBin(**{pub.circuit.cregs[0].name: BitArray(array, len(read))}))
