"""The plan beside what IBM's own client sends, on the tests' stand-in for the service.

``python -m benchmarks.service [DEVICE ...]`` goes through every route, probe, mode and twirling
choice, and then through long runs and runs in rounds. Nothing reaches IBM: sockets are blocked.
It exits with 1 if a plan is off by over 10 % or a job is past one of IBM's limits.
"""

import sys
import warnings
from itertools import product
from typing import Any, get_args

from benchmarks.classical_common import record
from benchmarks.molecules import molecule
from qiskit_canoe import CANOEEigensolver, CanoeError, Problem
from qiskit_canoe.choices import OVERLAPS, ROUTES, option
from qiskit_canoe.execution.backends.access import Mode
from tests.execution.backends.stand_in import LIMITS, Cloud, offline

DEVICES = {"fez": "Heron", "miami": "square lattice", "sherbrooke": "Eagle"}
COMMON = {"num_determinants": 1, "seed": 1, "force": True}
PLAIN = {"twirling": False, "dynamical_decoupling": False}
# Hadamard tests would otherwise search for compressed states in every call, which takes most of the
# time. The last of the runs in rounds does take those states.
FAMILIES = {"toeplitz": {"quantum_states": "krylov"}, "hadamard": {"quantum_states": "on-site"}}
MATRIX = [
    {"quantum_block": route, "overlaps": probe, "mode": mode, "twirling": twirl, "shots": 2000}
    | FAMILIES.get(route, {})
    for route, probe, mode, twirl in product(ROUTES, OVERLAPS, get_args(Mode), (True, False))
    if option(ROUTES, route).runs_on_circuits
]
LONG = [{"shots": 3 * 10**7}, {"max_device_seconds": 7200}]
ROUNDS = [
    {"shots": 40_000, "target_error": 1e-9, "mode": "session", **PLAIN},
    {"total_shots": 10**5, "quantum_block": "hadamard", **PLAIN},
]


def compare(cloud: Cloud, problem: Problem, keywords: dict[str, Any]) -> dict[str, float]:
    """Return what was sent over what was planned, and the largest job over each limit."""
    cloud.jobs, cloud.endings = {}, {}
    solver = CANOEEigensolver(backend=cloud.backend, **COMMON, **keywords)
    plan = solver.plan(problem)
    # Only a run in rounds needs results in order to send all its jobs.
    cloud.state = "done" if keywords in ROUNDS else "cancelled"
    try:
        solver.solve(problem)
    except CanoeError as error:
        if "Job was cancelled" not in str(error):
            raise
    jobs = cloud.jobs.values()
    return {
        "executions": cloud.sent("executions") / plan.total_shots,
        "seconds": cloud.sent("seconds") / plan.device_seconds,
        "job over max_execution_time": max(j.size["seconds"] / j.max_execution_time for j in jobs),
        **{
            f"job over limit of {name}": max(job.size[name] for job in jobs) / most
            for name, most in LIMITS.items()
        },
    }


def main(devices: list[str]) -> bool:
    problem, passed = molecule("H2"), True
    for device in devices:
        cloud = Cloud(device)
        for study, calls in (("matrix", MATRIX), ("long", LONG), ("rounds", ROUNDS)):
            rows = [compare(cloud, problem, keywords) for keywords in calls]
            spans = {
                name: [round(float(end(row[name] for row in rows)), 4) for end in (min, max)]
                for name in rows[0]
            }
            record("service", f"{device} ({DEVICES[device]}), {study}", spans | {"runs": len(rows)})
            passed &= all(0.9 <= ratio <= 1.1 for ratio in spans["executions"])
            passed &= all(span[1] <= 1 for name, span in spans.items() if name.startswith("job"))
    return passed


if __name__ == "__main__":
    with offline(), warnings.catch_warnings(action="ignore"):
        sys.exit(not main(sys.argv[1:] or list(DEVICES)))
