"""Runs with no setting: their energies, their time, and how well a plan foretells that time.

Run as ``python -m benchmarks.comparison_defaults STUDY``, on an idle machine:

- ``energies`` solves eight problems of 8 to 56 qubits.
- ``plans`` puts each plan's time beside that of its run.
- ``water`` times the default run of water, and VQE on the same molecule.

Each study exits with status 1 if it misses its goal.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

from benchmarks.molecules import RECIPES, molecule
from benchmarks.small_problems import with_exact_energy
from benchmarks.strong import hubbard, hydrogen_chain
from benchmarks.workflows import ACCURACY, report
from qiskit_canoe import CANOEEigensolver, CanoeWarning, Problem

ROOT = Path(__file__).resolve().parents[1]
# Full CI, except for COCl2, which has heat-bath CI at a threshold of 1e-4.
BEST_ENERGIES = {
    "H4": -2.16638745,
    "H2O": -75.01258473,
    "NH3": -55.51921932,
    "H10 at 1.5": -4.99544673,
    "Hubbard 10": -5.38061882,
    "HCN": -91.84144697,
    "CO2": -185.27735569,
    "COCl2": -1020.53322245,
}
MOST_FULL_CI_QUBITS = 30
PLANNED = [
    ("H4", {}),
    ("BeH2_4e6o", {}),
    ("H6_stretched", {}),
    ("H2O", {}),
    ("H2O", {"quantum_block": "amplitudes"}),
    ("H2O", {"quantum_states": "lucj"}),
    ("N2_10e8o", {}),
    ("NH3", {}),
]
VQE_SECONDS = 45
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
)
# The solve of H4 loads Aer and compiles the kernels, outside the timing.
TIMED_SOLVE = """
import json, sys, time
from qiskit_canoe import CANOEEigensolver, read_problem

CANOEEigensolver(seed=1).solve(read_problem("examples/h4.fcidump"))
problem, start = read_problem(sys.argv[1]), time.perf_counter()
result = CANOEEigensolver(seed=1).solve(problem)
seconds = time.perf_counter() - start
print(json.dumps([seconds, result.energy, result.total_shots, result.source]))
"""


def problem_of(name: str) -> Problem:
    """Return a problem by its name in the tables above."""
    if name == "H10 at 1.5":
        return hydrogen_chain(10, 1.5)
    if name == "Hubbard 10":
        return hubbard(10)
    return molecule(name) if name in RECIPES else with_exact_energy(name)[0]


def energies() -> tuple[list[dict], bool]:
    """Each must take under ten minutes, and reach chemical accuracy where full CI is known."""
    rows = []
    for name, best in BEST_ENERGIES.items():
        problem, start = problem_of(name), time.process_time()
        result = CANOEEigensolver(seed=1).solve(problem)
        rows.append(
            {
                "problem": name,
                "qubits": problem.num_qubits,
                "source": result.source,
                "determinants": result.num_determinants,
                "states": result.num_quantum_states,
                "total_shots": result.total_shots,
                "classical_mha": 1e3 * (result.classical_energy - best),
                "error_mha": 1e3 * (result.energy - best),
                "std_error_mha": 1e3 * result.std_error,
                "cpu_seconds": time.process_time() - start,
            }
        )
    known = [row for row in rows if row["qubits"] <= MOST_FULL_CI_QUBITS]
    accurate = all(abs(row["error_mha"]) < ACCURACY for row in known)
    return rows, accurate and all(row["cpu_seconds"] < 600 for row in rows)


def plans() -> tuple[list[dict], bool]:
    """A plan's time must be within a factor of 1.5 of the whole solve's."""
    for family in ("krylov", "lucj"):  # loads what a first solve needs
        CANOEEigensolver(seed=1, quantum_states=family).solve(molecule("H4"))
    rows = []
    for name, settings in PLANNED:
        problem, solver = problem_of(name), CANOEEigensolver(seed=1, **settings)
        planned, start = solver.plan(problem).simulation_seconds, time.perf_counter()
        solver.solve(problem)
        seconds = time.perf_counter() - start
        times = {"plan_seconds": planned, "run_seconds": seconds, "ratio": planned / seconds}
        rows.append({"problem": name, **settings, **times})
    return rows, all(1 / 1.5 <= row["ratio"] <= 1.5 for row in rows)


def water() -> tuple[list[dict], bool]:
    """The default run must reach chemical accuracy sooner than VQE ends."""
    ours, vqe = _timed_solve(), _timed_vqe()
    rows = [{"method": "CANOE", **ours}, {"method": "VQE with UCCSD", **vqe}]
    return rows, ours["seconds"] < vqe["seconds"] and abs(ours["error_mha"]) < ACCURACY


def _timed_solve() -> dict:
    output = subprocess.check_output(
        [sys.executable, "-c", TIMED_SOLVE, ROOT / "examples" / "h2o.fcidump"],
        cwd=ROOT,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": str(ROOT)},
    )
    seconds, energy, shots, source = json.loads(output)
    error = 1e3 * (energy - BEST_ENERGIES["H2O"])
    return {"seconds": seconds, "error_mha": error, "total_shots": shots, "source": source}


def _timed_vqe() -> dict:
    """Run qiskit-nature's usual VQE on Aer with no shot noise, and stop it at ``VQE_SECONDS``."""
    import numpy as np
    from qiskit import transpile
    from qiskit_aer.primitives import EstimatorV2
    from qiskit_algorithms import VQE
    from qiskit_algorithms.optimizers import SLSQP
    from qiskit_nature.second_q.circuit.library import UCCSD, HartreeFock
    from qiskit_nature.second_q.drivers import PySCFDriver
    from qiskit_nature.second_q.mappers import JordanWignerMapper

    atoms = [f"{symbol} {x} {y} {z}" for symbol, (x, y, z) in RECIPES["H2O"].atoms]
    problem, mapper = PySCFDriver(atom=atoms).run(), JordanWignerMapper()
    sizes, start = (problem.num_spatial_orbitals, problem.num_particles), time.perf_counter()
    ansatz = UCCSD(*sizes, mapper, initial_state=HartreeFock(*sizes, mapper))
    ansatz = transpile(ansatz, basis_gates=["u", "cx"], optimization_level=1)
    operator = mapper.map(problem.hamiltonian.second_q_op())
    values, first_started = [], time.perf_counter()

    def record(count: int, angles: np.ndarray, value: float, metadata: dict) -> None:
        values.append(value)
        if time.perf_counter() - start > VQE_SECONDS:
            raise TimeoutError

    solver = VQE(
        EstimatorV2(options={"backend_options": {"max_parallel_threads": 1}}),
        ansatz,
        SLSQP(max_evals_grouped=1),
        initial_point=np.zeros(ansatz.num_parameters),
        callback=record,
    )
    converged = False
    with suppress(TimeoutError):
        solver.compute_minimum_eigenvalue(operator)
        converged = True
    end = time.perf_counter()
    return {
        "seconds": end - start,
        "error_mha": 1e3 * (min(values) + problem.nuclear_repulsion_energy - BEST_ENERGIES["H2O"]),
        "source": "simulated on Aer, without shot noise",
        "converged": converged,
        "energies_taken": len(values),
        "seconds_per_energy": (end - first_started) / len(values),
        "energies_per_gradient": ansatz.num_parameters + 1,
    }


def main() -> None:
    """Run the study that is named, and store its rows."""
    warnings.simplefilter("ignore", CanoeWarning)
    studies = {"energies": energies, "plans": plans, "water": water}
    name = " ".join(sys.argv[1:])
    if name not in studies:
        sys.exit(__doc__)
    rows, met = studies[name]()
    report(f"comparison_defaults_{name}", rows)
    sys.exit(not met)


if __name__ == "__main__":
    main()
