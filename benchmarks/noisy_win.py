"""Hadamard tests that beat the support under a fake backend's noise, and how good it must be.

Run as ``python -m benchmarks.noisy_win SECTION[:PROBLEM[:SCALE]] ...``. The sections are:

- ``simulated``: whole runs on ``fake_boston``, with its errors scaled.
- ``forecast``: emulated runs whose shots are cut by what correcting that noise would cost. They
  take seconds where a simulation can take hours, but leave out the correction's bias.
- ``plot``: draws the stored results, and finds the error rates at which they beat the baselines.

Every run has one determinant, the route ``hadamard``, 1e7 shots and no other setting. Errors are in
millihartree above full CI, and a lattice has a hopping of 1 Ha. Nothing here reaches a device.
"""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from pyscf import fci

from benchmarks.baselines import selected_ci_energy
from benchmarks.classical_common import record
from benchmarks.random_bits import RandomBits
from benchmarks.strong import hydrogen_chain
from qiskit_canoe import (
    CANOEResult,
    CanoeWarning,
    Problem,
    Settings,
    problem_from_integrals,
)
from qiskit_canoe.execution.backends.access import Access
from qiskit_canoe.execution.backends.emulated_device import EmulatedDevice
from qiskit_canoe.execution.backends.fake import FakeBackend, fake_backend
from qiskit_canoe.execution.jobs.job_list import JobList
from qiskit_canoe.execution.jobs.longest import longest_circuit
from qiskit_canoe.execution.noise import primitives
from qiskit_canoe.execution.primitives.chips import working_couplings
from qiskit_canoe.hamiltonians.symmetry.spin import spin_occupations
from qiskit_canoe.measurement.analysis.rounds import allocate
from qiskit_canoe.measurement.experiment import Experiment, Measurements
from qiskit_canoe.measurement.hadamard.budget import without_device_noise
from qiskit_canoe.selected_ci.pt2 import estimate_pt2
from qiskit_canoe.workflow.pipeline import Pipeline
from qiskit_canoe.workflow.planning.forecast import Forecaster
from qiskit_canoe.workflow.results.result import result_of

RESULTS = Path(__file__).parent / "results" / "noisy_win.json"
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "noise-scale.png"
BACKEND = "fake_boston"
SETTINGS = Settings(num_determinants=1, quantum_block="hadamard", total_shots=10**7)
SEEDS = range(10)
SIMULATED = {
    "hubbard4": (1,),
    "hubbard4_U4": (1,),
    "hubbard4_U7": (1,),
    "hubbard6": (1,),
    "H4": (0.1,),
    "ladder2x2": (1,),
    "doublet5": (1,),
}
PLOTTED = ("hubbard4", "hubbard6", "hubbard8", "H4", "H6")
FORECAST_SCALES = (0.1, 0.3, 1, 3)


def lattice(rows: int, columns: int, repulsion: float, electrons: tuple[int, int]) -> Problem:
    """Return an open Hubbard lattice in the orbitals of its hopping, which is 1 along the rows.

    Between the rows it is 1.5, so that a square has a closed shell.
    """
    along, across = (np.eye(size, k=1) + np.eye(size, k=-1) for size in (columns, rows))
    hopping = np.kron(np.eye(rows), along) + 1.5 * np.kron(across, np.eye(columns))
    levels, orbitals = np.linalg.eigh(-hopping)
    two_body = repulsion * np.einsum("ip,iq,ir,is->pqrs", *[orbitals] * 4)
    two_body[np.abs(two_body) < 1e-12] = 0
    return problem_from_integrals(np.diag(levels), two_body, electrons=electrons)


PROBLEMS = {
    "hubbard4": lambda: lattice(1, 4, 6, (2, 2)),
    "hubbard6": lambda: lattice(1, 6, 6, (3, 3)),
    "hubbard8": lambda: lattice(1, 8, 6, (4, 4)),
    "hubbard4_U4": lambda: lattice(1, 4, 4, (2, 2)),
    "hubbard4_U7": lambda: lattice(1, 4, 7, (2, 2)),
    "ladder2x2": lambda: lattice(2, 2, 6, (2, 2)),
    "doublet5": lambda: lattice(1, 5, 6, (3, 2)),
    "H4": lambda: hydrogen_chain(4, 2.0),
    "H6": lambda: hydrogen_chain(6, 1.8),
}


@cache
def solved_exactly(name: str) -> tuple[Problem, float]:
    """Return a problem and PySCF's full CI energy."""
    problem = PROBLEMS[name]()
    integrals, size = problem.hamiltonian, problem.num_qubits // 2
    electrons = tuple(spin_occupations(problem.reference, size)[:, 0].sum(axis=1).tolist())
    arrays = integrals.one_body[0], integrals.two_body[0]
    energy, _ = fci.direct_spin1.kernel(*arrays, size, electrons, max_cycle=1000)
    return problem, energy + integrals.constant


@contextmanager
def shared_between_seeds() -> Iterator[None]:
    """Build each job's circuits once, and find each one's distribution once. Only time changes."""
    pubs, distributions = {}, {}
    build, simulate = JobList.pubs, primitives.distribution

    def known_pubs(job_list: JobList, job: Any) -> list[tuple]:
        key = tuple((request.name, request.shots) for request in job.requests)
        if key not in pubs:
            pubs[key] = build(job_list, job)
        return pubs[key]

    def known_distribution(calibration: Any, operations: list, read: list[int]) -> np.ndarray:
        key = hash(tuple(operations)), *read
        if key not in distributions:
            distributions[key] = simulate(calibration, operations, read)
        return distributions[key]

    with (
        patch.object(JobList, "pubs", known_pubs),
        patch.object(primitives, "distribution", known_distribution),
    ):
        yield


def summary(name: str, experiment: Experiment, results: list[CANOEResult]) -> dict[str, Any]:
    """Return the medians of some runs, beside their classical baselines."""
    (problem, exact), first = solved_exactly(name), results[0]
    errors = np.array([result.energy - exact for result in results])
    bars = np.array([result.std_error for result in results])
    # A result leaves out a correction that is unreliable, as it is here.
    work = experiment.work
    state = work.block.vectors[:, 0], work.block.energies[0]
    second_order = estimate_pt2(work.hamiltonian, work.classical, *state)
    controls = {
        "classical": first.classical_eigenvalue,
        "pt2": first.classical_eigenvalue + second_order.value,
        "support": first.support_eigenvalue,
        "selected_ci": selected_ci_energy(problem, len(experiment.support)),
    }
    return {key: 1e3 * (energy - exact) for key, energy in controls.items()} | {
        "strings": len(experiment.support),
        "states": len(experiment.states),
        "time_step": experiment.states.time_step,
        "error": 1e3 * np.median(errors),
        "spread": 1e3 * np.std(errors, ddof=1),
        "bar": 1e3 * np.median(bars),
        "lowest_in_bars": np.min(errors / np.maximum(bars, 1e-9)),
    }


def pipeline_on(name: str, scale: float, sampler: Any = None) -> Pipeline:
    """Return a problem's run on the fake backend."""
    backend = FakeBackend(Access(sampler, backend=BACKEND, noise_scale=scale), 0)
    return Pipeline(solved_exactly(name)[0], SETTINGS, backend)


def simulated(name: str, scale: float) -> dict[str, Any]:
    """Run one plan with each seed, and once more with random bits for its histograms."""
    pipeline, results = pipeline_on(name, scale), []
    experiment = pipeline.prepare()
    with shared_between_seeds():
        for pipeline.backend.seed in SEEDS:
            results.append(result_of(experiment, pipeline.measure(experiment)))
        random = result_of(experiment, pipeline_on(name, scale, RandomBits(0)).measure(experiment))
    return summary(name, experiment, results) | {
        "random_bits": 1e3 * (random.energy - solved_exactly(name)[1]),
        "folded_gates": longest_circuit(experiment, pipeline.backend),
        "least_contrast": min(results[0].contrasts),
        "total_shots": max(result.total_shots for result in results),
        "runs_that_used_tests": sum(result.quantum_block == "hadamard" for result in results),
    }


def forecast(name: str, scale: float) -> dict[str, Any]:
    """Emulate the same plan without noise, on the shots that its correction would leave."""
    pipeline = pipeline_on(name, scale)
    # Fitting the shots to a device's bill routes every circuit, and changes nothing here.
    with patch.object(FakeBackend, "fitted", lambda _, experiment, **__: experiment):
        experiment = without_device_noise(pipeline.prepare())
    states = Forecaster(experiment.problem, experiment.work, pipeline.backend).states(experiment)
    tasks, results = allocate(experiment, experiment.budget), []
    for seed in SEEDS:
        records = EmulatedDevice(states, seed).run_tasks(experiment, tasks)
        results.append(
            result_of(experiment, Measurements("emulated", records, from_circuits=False))
        )
    return summary(name, experiment, results)


def curve(section: str, name: str) -> list[tuple[float, dict[str, Any]]]:
    """Return a problem's stored rows by rising scale."""
    rows = ((key.split(), row) for key, row in json.loads(RESULTS.read_text()).items())
    found = [(float(key[2]), row) for key, row in rows if key[:2] == [section, name] and key[2:]]
    return sorted(found, key=lambda each: each[0])


def largest_winning_scale(rows: list[tuple[float, dict[str, Any]]], control: str) -> float | None:
    """Return the largest scale tried up to which the median plus its bar stays under a control."""
    winning = None
    for scale, row in rows:
        if row["error"] + row["bar"] >= row[control]:
            break
        winning = scale
    return winning


def plot() -> None:
    """Draw each problem's error against the scale, and store where it beats the baselines."""
    from matplotlib.figure import Figure

    couplings = working_couplings(fake_backend(BACKEND).target).values()
    rate = float(np.median([error for each in couplings for error in each.values()]))
    figure = Figure(figsize=(10, 6), layout="constrained")
    *panels, key = figure.subplots(2, 3).ravel()
    for name, panel in zip(PLOTTED, panels, strict=True):
        wins: dict[str, Any] = {"median_gate_error": rate}
        for section, style in (("forecast", "C0.-"), ("simulated", "C1o")):
            if not (rows := curve(section, name)):
                continue
            scales = [scale for scale, _ in rows]
            errors, bars = ([row[part] for _, row in rows] for part in ("error", "bar"))
            panel.errorbar(scales, errors, bars, fmt=style, capsize=2, label=LABELS[section])
            for control in ("support", "selected_ci"):
                wins[f"{section}_{control}"] = largest_winning_scale(rows, control)
        if not (rows := curve("simulated", name) or curve("forecast", name)):
            panel.axis("off")
            continue
        row = rows[0][1]
        for control, style in (("support", "--"), ("selected_ci", ":")):
            panel.axhline(row[control], color="0.3", linestyle=style, label=LABELS[control])
        panel.set(title=LABELS[name], xlabel="noise_scale", ylabel="Error (mHa)", xscale="log")
        panel.set_xticks(FORECAST_SCALES, map("{:g}".format, FORECAST_SCALES))
        panel.set_xlim(FORECAST_SCALES[0] / 1.3, FORECAST_SCALES[-1] * 1.3)
        panel.minorticks_off()
        record("noisy_win", f"wins {name}", wins)
    key.axis("off")
    title = f"A scale of 1 is {BACKEND}, with a\nmedian two-qubit error of {rate:.2%}"
    key.legend(*panels[0].get_legend_handles_labels(), loc="center", title=title, frameon=False)
    figure.savefig(PICTURE, dpi=90)


LABELS = {
    "forecast": "emulated, noise as lost shots",
    "simulated": "simulated on the fake backend",
    "support": "support",
    "selected_ci": "selected CI of its size",
    "H4": "H4 at 2.0 Å",
    "H6": "H6 at 1.8 Å",
} | {f"hubbard{sites}": f"Hubbard chain of {sites}, U = 6 Ha" for sites in (4, 6, 8)}


def main(section: str, only: str = "", scale: str = "") -> None:
    """Run a section, or one of its problems, or that problem at one scale."""
    if section == "plot":
        return plot()
    measure, cases = {
        "simulated": (simulated, SIMULATED),
        "forecast": (forecast, dict.fromkeys(PLOTTED, FORECAST_SCALES)),
    }[section]
    for name in [only] if only else cases:
        for each in [float(scale)] if scale else cases[name]:
            record("noisy_win", f"{section} {name} {each:g}", measure(name, each))


if __name__ == "__main__":
    warnings.simplefilter("ignore", CanoeWarning)
    for argument in sys.argv[1:] or ("simulated", "forecast", "plot"):
        main(*argument.split(":"))
