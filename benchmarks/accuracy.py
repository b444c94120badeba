"""Shots against error on the paper's six molecules, and whether the error bars hold.

Run as ``python -m benchmarks.accuracy [SECTION[:MOLECULE] ...]``. Every run is emulated. Errors are
in millihartree, against the lowest energy of the emulator's space.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from benchmarks.classical_common import record
from benchmarks.molecules import molecule
from benchmarks.stages import open_backend, pipeline_for
from qiskit_canoe import (
    CANOEEigensolver,
    CANOEResult,
    CanoeWarning,
    Emulator,
    Problem,
)
from qiskit_canoe._utils.progress import silent
from qiskit_canoe.bounds import CHEMICAL_ACCURACY
from qiskit_canoe.execution.backends.emulated_device import EmulatedDevice
from qiskit_canoe.measurement.analysis.roots import solve
from qiskit_canoe.measurement.experiment import Experiment, Measurements
from qiskit_canoe.measurement.hadamard.scheme import HadamardScheme
from qiskit_canoe.measurement.tasks import HadamardTask
from qiskit_canoe.workflow.results.result import with_solver_settings

# Determinants, quantum states, and the threshold of the space. The sizes leave the determinants
# alone over 5 mHa off.
STARVED = {
    "H4": (4, 4, 0.0),
    "H2O": (10, 6, 0.0),
    "NH3": (30, 6, 0.0),
    "HCN": (100, 8, 1e-5),
    "CO2": (300, 8, 2e-5),
    "COCl2": (1000, 10, 1e-4),
}
RANK_TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 1e-4)
SEEDS = range(10)
COVERAGE_SEEDS = {"H4": 200, "H2O": 200, "NH3": 50, "HCN": 20}
MEASURED_ROUTES = ("amplitudes", "toeplitz", "hadamard")


@cache
def _setting(name: str) -> tuple[Problem, Emulator]:
    return molecule(name), Emulator(STARVED[name][2])


def _run(name: str, **settings: Any) -> CANOEResult:
    problem, emulator = _setting(name)
    sizes = dict(zip(("num_determinants", "num_quantum_states"), STARVED[name], strict=False))
    return CANOEEigensolver(backend=emulator, **sizes | settings).solve(problem)


def _repeats(name: str, seeds: range, **settings: Any) -> Iterator[tuple[Any, Measurements]]:
    """Measure one experiment for each seed, as the solver would, without planning it again."""
    problem, emulator = _setting(name)
    sizes = dict(zip(("num_determinants", "num_quantum_states"), STARVED[name], strict=False))
    experiment = pipeline_for(problem, emulator, **sizes | settings).prepare()
    for seed in seeds:
        yield experiment, open_backend(emulator, seed).measure(experiment, silent)


def _median(name: str, **settings: Any) -> dict[str, float]:
    rows = []
    for experiment, measurements in _repeats(name, SEEDS, **settings):
        root = solve(experiment, measurements).roots[0]
        error, shots = root.energy - measurements.emulator_energy, _shots(measurements)
        rows.append((1e3 * abs(error), 1e3 * root.std_error, shots))
    return dict(zip(("error", "bar", "total_shots"), np.median(rows, axis=0).tolist(), strict=True))


def _shots(measurements: Measurements) -> int:
    return sum(each.shots for each in measurements.records)


def _half_decades(start: float) -> Iterator[float]:
    for decade in range(int(math.log10(start)), 12):
        yield from (shots for shots in (10**decade, 3 * 10**decade) if shots >= start)


def _first_accurate(name: str, start: float, **settings: Any) -> dict[str, float]:
    for shots in _half_decades(start):
        row = _median(name, shots=shots, **settings)
        if row["error"] < 1e3 * CHEMICAL_ACCURACY:
            break
    return {"histogram_shots": shots, **row}


def routes(name: str) -> dict[str, Any]:
    """The error by each route to the quantum block at equal shots, and the classical baselines."""
    limit = _run(name, shots=math.inf)
    energies = {
        "classical": limit.classical_eigenvalue,
        "pt2": limit.pt2_eigenvalue,
        "support": limit.support_eigenvalue,
        "noiseless": limit.eigenvalue,
    }
    row = {
        key: energy and 1e3 * (energy - limit.emulator_eigenvalue)
        for key, energy in energies.items()
    }
    for route in MEASURED_ROUTES:
        row[route] = _median(name, quantum_block=route, total_shots=10**7)
    return row


def groupings(name: str) -> dict[str, Any]:
    """Shots times the squared error of one real number of H, in square hartree."""
    experiment, _ = next(_repeats(name, range(1), quantum_block="hadamard"))
    task = HadamardTask(0, 1, "H", "real", 1e-3)
    backend = open_backend(_setting(name)[1])
    states = backend.space.prepare(experiment.states, silent)
    row = {}
    for kind, tests in (("orbital_bases", experiment.tests), ("qubit_wise", HadamardScheme())):
        (found,) = EmulatedDevice(states, 0).run_tasks(replace(experiment, tests=tests), [task])
        row[kind] = found.shots * found.std_error**2
        row[f"{kind}_groups"] = len(tests.groups(experiment.problem))
    return row


def _error_at(experiment: Experiment, measurements: Measurements, rank_tol: float) -> float:
    root = solve(with_solver_settings(experiment, {"rank_tol": rank_tol}), measurements).roots[0]
    return 1e3 * abs(root.energy - measurements.emulator_energy)


def against_paper(name: str) -> dict[str, Any]:
    """The shots to chemical accuracy, by our defaults and by the paper at its best threshold."""
    ours = _first_accurate(name, 1e5, quantum_block="exact")
    paper = {"quantum_block": "exact", "overlaps": "uniform", "solver": "deflation"}
    best = {}
    for shots in _half_decades(1e7):
        repeats = list(_repeats(name, SEEDS, shots=shots, rank_tol=1.0, **paper))
        medians = {
            tol: np.median([_error_at(*repeat, tol) for repeat in repeats])
            for tol in RANK_TOLERANCES
        }
        tol = min(medians, key=medians.__getitem__)
        best[f"{shots:.0e}"] = {"error": float(medians[tol]), "rank_tol": tol}
        if medians[tol] < 1e3 * CHEMICAL_ACCURACY:
            break
    return {"ours": ours, "paper": best, "ratio": shots / ours["histogram_shots"]}


def _coverage(name: str, seeds: range, **settings: Any) -> dict[str, Any]:
    errors, bars, above = [], [], 0
    for experiment, measurements in _repeats(name, seeds, **settings):
        root = solve(experiment, measurements).roots[0]
        errors.append(root.energy - measurements.emulator_energy)
        bars.append(root.std_error)
        above += root.energy > experiment.work.block.energies[0]
    error, bar = np.array(errors), np.array(bars)
    used = bar > 0
    return {
        "above_classical": int(above),
        "three_bars_low": float(np.mean(error < -3 * bar - 1e-10)),
        "used": float(used.mean()),
        "spread_over_bar": float(error[used].std() / np.median(bar[used]))
        if used.sum() >= 10
        else None,
    }


def error_bars(name: str) -> dict[str, Any]:
    """How often a result is three bars too low, and the spread over seeds against the bar."""
    seeds = range(COVERAGE_SEEDS[name])
    row: dict[str, Any] = {"seeds": len(seeds)}
    for route, power in product(MEASURED_ROUTES, (5, 7, 9)):
        row[f"{route} 1e{power}"] = _coverage(
            name, seeds, total_shots=10**power, quantum_block=route
        )
    return row


SECTIONS = {
    "routes": (routes, STARVED),
    "groupings": (groupings, STARVED),
    "against_paper": (against_paper, ("HCN", "CO2", "COCl2")),
    "error_bars": (error_bars, COVERAGE_SEEDS),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", CanoeWarning)
    for argument in sys.argv[1:] or SECTIONS:
        section, _, only = argument.partition(":")
        study, names = SECTIONS[section]
        for molecule_name in [only] if only else names:
            record("accuracy", f"{section}: {molecule_name}", study(molecule_name))
