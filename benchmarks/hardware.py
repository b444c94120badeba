"""Circuit sizes, job splitting and energies on fake backends. Nothing here reaches a device.

Run as ``python -m benchmarks.hardware [SECTION ...]``; each section replaces its own results.
"""

import json
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from pyscf import fci
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer.primitives import EstimatorV2, SamplerV2

from benchmarks.molecules import RECIPES, integrals, molecule
from benchmarks.stages import pipeline_for
from qiskit_canoe.backends.fake import fake_backend
from qiskit_canoe.circuits.blocks import join
from qiskit_canoe.eigensolver import CANOEEigensolver
from qiskit_canoe.formats.xyz import Geometry
from qiskit_canoe.hamiltonians.jordan_wigner import qubit_operator
from qiskit_canoe.interop.mean_field import hartree_fock_integrals
from qiskit_canoe.interop.problems import problem_from_integrals
from qiskit_canoe.primitives.chips import best_region
from qiskit_canoe.problem import Problem
from qiskit_canoe.states.interference import Circuits
from tests.backends.stand_in import StandInBackend, StandInSampler

RESULTS = Path(__file__).parent / "results" / "hardware.json"
SHORT = {"num_determinants": 1, "num_quantum_states": 1, "trotter_steps": 1, "shots": 10**5}
TRIANGLE = Geometry((("H", (0, 0, 0)), ("H", (0, 0, 0.9)), ("H", (0, 0.9 * 0.75**0.5, 0.45))))


def with_exact_energy(name: str) -> tuple[Problem, float]:
    """Return a molecule and its FCI energy."""
    found = integrals(name) if name in RECIPES else hartree_fock_integrals(TRIANGLE, charge=1)
    arrays, electrons = (found.one_body, found.two_body), found.electrons
    energy, _ = fci.direct_spin1.kernel(*arrays, len(arrays[0]), electrons, ecore=found.constant)
    return problem_from_integrals(*arrays, electrons=electrons, constant=found.constant), energy


def layouts() -> dict:
    """H4 without noise, under a shuffled layout, against plain Aer."""
    problem, exact = with_exact_energy("H4")
    settings = {
        "num_determinants": 4,
        "num_quantum_states": 2,
        "trotter_steps": 1,
        "shots": 10**6,
        "precision": 1e-5,
        "overlaps": "weighted",
        "quantum_block": "hadamard",
        "seed": 1,
    }
    solvers = {"aer": CANOEEigensolver(**settings)}
    for name in ("fake_fez", "fake_guadalupe"):
        backend = fake_backend(name)
        layout = np.random.default_rng(0).permutation(best_region(backend.target, 9)).tolist()
        passes = generate_preset_pass_manager(1, backend, initial_layout=layout, seed_transpiler=1)
        solvers[name] = CANOEEigensolver(
            SamplerV2(), EstimatorV2(), backend=backend, pass_manager=passes, **settings
        )
    results = {name: solver.solve(problem) for name, solver in solvers.items()}
    return {
        name: {"error_mha": 1e3 * (result.eigenvalue - exact), "bar_mha": 1e3 * result.std_error}
        for name, result in results.items()
    }


def _noisy(name: str, backend: str, seeds: int, **settings: object) -> dict:
    problem, exact = with_exact_energy(name)
    solvers = [
        CANOEEigensolver(backend=backend, seed=seed, force=True, **(SHORT | settings))
        for seed in range(seeds)
    ]
    cost = solvers[0].plan(problem).to_dict()
    results = [solver.solve(problem) for solver in solvers]
    correlation = results[0].classical_eigenvalue - exact
    shares = [1 - (result.eigenvalue - exact) / correlation for result in results]
    low = [result for result in results if result.eigenvalue + 3 * result.std_error < exact]
    return {
        "seeds": seeds,
        "two_qubit_gates": cost["max_two_qubit_gates"],
        "surviving_signal": cost["surviving_signal"],
        "feasible": cost["feasible"],
        "contrast": float(np.median([result.contrasts[0] for result in results])),
        "sector_share": float(np.median([result.sector_shares[0] for result in results])),
        "recovered_median": float(np.median(shares)),
        "recovered_least": min(shares),
        "three_bars_low": len(low),
        "three_bars_low_unwarned": sum(not result.warnings for result in low),
        "warned": sum(bool(result.warnings) for result in results),
    }


def noise() -> dict:
    """The share of the correlation energy that survives a fake backend's noise."""
    return {
        "H2 fake_fez": _noisy("H2", "fake_fez", 20),
        "H2 fake_guadalupe": _noisy("H2", "fake_guadalupe", 20),
        "H2 fake_fez hadamard": _noisy(
            "H2", "fake_fez", 20, quantum_block="hadamard", precision=1e-3
        ),
        "H3+ fake_fez": _noisy("H3+", "fake_fez", 20),
        "H3+ fake_guadalupe": _noisy("H3+", "fake_guadalupe", 5),
    }


def noise_h4() -> dict:
    """The same for H4, with more and more of the evolution pruned."""
    cases = (0.0, 10**5), (0.1, 10**5), (0.1, 10**6), (0.12, 10**6)
    return {
        f"prune {prune} shots {shots}": _noisy("H4", "fake_fez", 1, prune=prune, shots=shots)
        for prune, shots in cases
    }


def splitting() -> dict:
    """Jobs and peak memory as the shots grow, on a stand-in for the service."""
    found, problem = {}, molecule("H2")
    for shots in (10**4, 3 * 10**7, 3 * 10**8):
        backend = StandInBackend(fake_backend("fake_fez"))
        solver = CANOEEigensolver(StandInSampler(backend), **(SHORT | {"shots": shots}))
        tracemalloc.start()
        result = solver.solve(problem)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        sizes = [sum(pub.shots for pub in job.pubs) for job in backend.service.jobs]
        found[str(result.total_shots)] = {
            "jobs": len(sizes),
            "largest": max(sizes),
            "peak_mb": peak / 1e6,
        }
    return found


def _two_qubit_gates(circuit: QuantumCircuit) -> int:
    flat = transpile(circuit, basis_gates=["cx", "u"], optimization_level=1, seed_transpiler=0)
    return flat.count_ops()["cx"]


def gates() -> dict:
    """H4's histogram circuit against one that controls every gate of Qiskit's Trotter step."""
    problem = molecule("H4")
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


def planning() -> dict:
    """The plan for 30-qubit CO2."""
    problem, start = molecule("CO2"), time.process_time()
    plan = CANOEEigensolver(backend="fake_fez").plan(problem)
    return plan.to_dict() | {"cpu_seconds": time.process_time() - start}


def aer() -> dict:
    """CPU time of whole runs on Aer's default primitives."""
    found = {}
    for name, determinants, states in (("H4", 4, 4), ("H2O", 10, 6)):
        (problem, exact), start = with_exact_energy(name), time.process_time()
        result = CANOEEigensolver(
            num_determinants=determinants,
            num_quantum_states=states,
            shots=10**6,
            precision=1e-4,
            seed=1,
        ).solve(problem)
        seconds = time.process_time() - start
        found[name] = {
            "cpu_seconds": seconds,
            "steps": result.trotter_steps,
            "error_mha": 1e3 * (result.eigenvalue - exact),
        }
    return found


def main() -> None:
    """Run the sections named on the command line, or all."""
    warnings.simplefilter("ignore")  # results keep their own warnings, which are counted
    everything = (layouts, noise, noise_h4, splitting, gates, planning, aer)
    sections = {section.__name__: section for section in everything}
    for name in sys.argv[1:] or sections:
        found = sections[name]()
        print(name, json.dumps(found), flush=True)
        stored = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
        RESULTS.parent.mkdir(exist_ok=True)
        RESULTS.write_text(json.dumps(stored | {name: found}, indent=1) + "\n")


if __name__ == "__main__":
    main()
