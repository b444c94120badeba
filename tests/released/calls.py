"""The calls with which the release afb34d0 wrote ``runs/``. Never write those again."""

from qiskit.primitives import BackendEstimatorV2
from qiskit_aer import AerSimulator

CALLS = {
    "aer-defaults": dict,
    "device-defaults": lambda: {"backend": "fake_manila"},
    "lucj": lambda: {"quantum_states": "lucj", "shots": 20_000},
    "pauli-groups": lambda: {
        "estimator": BackendEstimatorV2(backend=AerSimulator()),
        "num_quantum_states": 1,
        "shots": 20_000,
        "precision": 0.003,
    },
}
COMMON = {"num_determinants": 1, "seed": 5}
