"""Energies, circuit sizes and simulation times on fake backends. Nothing here reaches a device.

Run as ``python -m benchmarks.hardware [SECTION[:PROBLEM] ...]``; each replaces its own results.
"""

import json
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.synthesis import SuzukiTrotter

from benchmarks.molecules import molecule
from benchmarks.random_bits import RandomBits
from benchmarks.small_problems import with_exact_energy
from benchmarks.stages import pipeline_for
from qiskit_canoe import CANOEEigensolver, CANOEResult
from qiskit_canoe.backends.access import Access
from qiskit_canoe.backends.aer import AerBackend
from qiskit_canoe.circuits.blocks import join
from qiskit_canoe.core.progress import silent
from qiskit_canoe.hamiltonians.jordan_wigner import qubit_operator
from qiskit_canoe.noise import distribution
from qiskit_canoe.results.plan import plan_of
from qiskit_canoe.results.result import result_of
from qiskit_canoe.states.interference import Circuits

RESULTS = Path(__file__).parent / "results" / "hardware.json"
SHOTS = 2 * 10**6
DETERMINANTS = {
    "H2": 1,
    "H4": 4,
    "LiH_2e5o": 1,
    "BeH2_4e6o": 2,
    "H2O_8e6o": 10,
    "H6_stretched": 10,
    "N2_10e8o": 1,
    "impurity8": 30,
}


class Study:
    """One problem on one backend, planned once: a seed changes only the shots."""

    def __init__(self, name: str, backend: str) -> None:
        problem, self.exact = with_exact_energy(name)
        self.pipeline = pipeline_for(
            problem, backend, num_determinants=DETERMINANTS[name], shots=SHOTS
        )
        self.experiment = self.pipeline.prepare()

    def runs(self, seeds: int, *, random: bool = False) -> list[CANOEResult]:
        """Measure and solve with each seed, on the backend or with random bits."""
        backend = AerBackend(Access(RandomBits(0)), 0) if random else self.pipeline.backend
        results = []
        for seed in range(seeds):
            backend.seed = seed
            results.append(result_of(self.experiment, backend.measure(self.experiment, silent)))
        return results

    def errors(self, results: list[CANOEResult]) -> dict:
        """Return how far some results lie from the exact energy, and what they claim."""
        errors = 1e3 * (np.array([each.eigenvalue for each in results]) - self.exact)
        bars = 1e3 * np.array([each.std_error for each in results])
        return {
            "median_mha": np.median(errors),
            "errors_mha": errors.round(3).tolist(),
            "spread_mha": errors.std(ddof=1),
            "bar_mha": np.median(bars),
            "three_bars_low": int(np.sum(errors < -3 * bars - 1e-6)),
        }


def row(backend: str, seeds: int, name: str) -> dict:
    """One problem under a backend's noise, beside its controls."""
    study = Study(name, backend)
    plan = plan_of(study.experiment, study.pipeline.backend)
    results, random = study.runs(seeds), study.runs(seeds, random=True)
    first, exact = results[0], study.exact
    controls = {
        "alone_mha": first.classical_eigenvalue,
        "pt2_mha": first.pt2_eigenvalue,
        "support_mha": first.support_eigenvalue,
    }
    return {
        "states": first.num_quantum_states,
        "halo": first.halo_size,
        "two_qubit_gates": plan.max_two_qubit_gates,
        "surviving_signal": plan.surviving_signal,
        "contrast": np.median([each for each in first.contrasts if each is not None]),
        **{key: energy and 1e3 * (energy - exact) for key, energy in controls.items()},
        **study.errors(results),
        "random_most_gain": max(
            1 - (each.eigenvalue - exact) / (each.classical_eigenvalue - exact) for each in random
        ),
        "warnings": first.warnings,
    }


def _rehearse(name: str) -> dict:
    warnings.simplefilter("ignore")
    problem, size = with_exact_energy(name)[0], DETERMINANTS[name]
    solver = CANOEEigensolver(backend="fake_boston", num_determinants=size, shots=SHOTS, seed=0)
    start, cpu_start = time.perf_counter(), time.process_time()
    solver.solve(problem)
    return {
        "seconds": time.perf_counter() - start,
        "cpu_seconds": time.process_time() - cpu_start,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
        "planned_seconds": solver.plan(problem).simulation_seconds,
    }


def rehearsal(name: str) -> dict:
    """The time and memory of one whole run, in a process that has simulated nothing yet."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_rehearse, name).result()


def trajectories(name: str) -> dict:
    """What trajectories change, on a problem whose density matrix can be held."""
    study = Study(name, "fake_boston")
    found = {"exact": study.errors(study.runs(10))}
    for count in (512, 2048):
        with patch.object(distribution, "num_trajectories", return_value=count):
            found[str(count)] = study.errors(study.runs(10))
    return found


def _two_qubit_gates(circuit: QuantumCircuit) -> int:
    flat = transpile(circuit, basis_gates=["cx", "u"], optimization_level=1, seed_transpiler=0)
    return flat.count_ops()["cx"]


def gates(name: str) -> dict:
    """A histogram circuit against one that controls every gate of Qiskit's Trotter step."""
    problem = molecule(name)
    sizes = {"num_determinants": 4, "num_quantum_states": 1, "trotter_steps": 1}
    experiment = pipeline_for(problem, **sizes).prepare()
    circuits = Circuits(problem, experiment.states, experiment.probes)
    blocks = circuits.interference(0, 0)
    step = QuantumCircuit(8)
    operator = qubit_operator(problem.hamiltonian)
    step.append(PauliEvolutionGate(operator, 0.8, synthesis=SuzukiTrotter(order=2)), range(8))
    step = transpile(step, basis_gates=["cx", "rz", "h", "sx", "sxdg"], optimization_level=1)
    naive = join(blocks[:2], 9)
    naive.append(step.to_gate().control(1, annotated=False), [8, *range(8)])
    naive.compose(blocks[-1].circuit, inplace=True)
    return {
        "ours": _two_qubit_gates(join(blocks, 9)),
        "probe": _two_qubit_gates(blocks[-1].circuit),
        "uncontrolled_qiskit_step": _two_qubit_gates(step),
        "naive": _two_qubit_gates(naive),
    }


def planning(name: str) -> dict:
    """The plan for a molecule that is far too large."""
    problem, start = molecule(name), time.process_time()
    plan = CANOEEigensolver(backend="fake_fez").plan(problem)
    return plan.to_dict() | {"cpu_seconds": time.process_time() - start}


SECTIONS = {
    "fake_boston": (partial(row, "fake_boston", 10), DETERMINANTS),
    "fake_fez": (partial(row, "fake_fez", 5), DETERMINANTS),
    "fake_berlin": (partial(row, "fake_berlin", 5), DETERMINANTS),
    "rehearsal": (rehearsal, ["H2O_8e6o", "N2_10e8o"]),
    "trajectories": (trajectories, ["H2O_8e6o"]),
    "gates": (gates, ["H4"]),
    "planning": (planning, ["CO2"]),
}


def main() -> None:
    """Run the sections named on the command line, or all."""
    warnings.simplefilter("ignore")  # results keep their own warnings
    for argument in sys.argv[1:] or SECTIONS:
        section, _, only = argument.partition(":")
        study, names = SECTIONS[section]
        for name in [only] if only else names:
            found = study(name)
            print(section, name, json.dumps(found), flush=True)
            stored = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
            stored.setdefault(section, {})[name] = found
            RESULTS.write_text(json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
