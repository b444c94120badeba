"""Energies from the ``amplitudes`` route on fake backends. Nothing here reaches a device.

Run as ``python -m benchmarks.hardware [SECTION[:PROBLEM] ...]``; each replaces its own results.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.random_bits import RandomBits
from benchmarks.small_problems import with_exact_energy
from qiskit_canoe import CANOEResult, Settings
from qiskit_canoe._utils.progress import silent
from qiskit_canoe.execution.backends.access import Access
from qiskit_canoe.execution.backends.aer import AerBackend
from qiskit_canoe.execution.backends.fake import FakeBackend
from qiskit_canoe.execution.noise import distribution
from qiskit_canoe.workflow.pipeline import Pipeline
from qiskit_canoe.workflow.results.plan import plan_of
from qiskit_canoe.workflow.results.result import result_of

RESULTS = Path(__file__).parent / "results" / "hardware.json"
SHOTS = 2 * 10**6
SEEDS = range(5)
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
        settings = Settings(num_determinants=DETERMINANTS[name], shots=SHOTS)
        self.pipeline = Pipeline(problem, settings, FakeBackend(Access(backend=backend), 0))
        self.experiment = self.pipeline.prepare()

    def runs(self, *, random: bool = False) -> list[CANOEResult]:
        """Measure and solve with each seed, on the backend or with random bits."""
        backend = AerBackend(Access(RandomBits(0)), 0) if random else self.pipeline.backend
        results = []
        for seed in SEEDS:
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


def row(backend: str, name: str) -> dict:
    """One problem under a backend's noise, beside its controls."""
    study = Study(name, backend)
    plan = plan_of(study.experiment, study.pipeline.backend)
    results, random = study.runs(), study.runs(random=True)
    first, exact = results[0], study.exact
    controls = {
        "alone_mha": first.classical_eigenvalue,
        "pt2_mha": first.pt2_eigenvalue,
        "support_mha": first.support_eigenvalue,
    }
    return {
        "states": first.num_quantum_states,
        "route": first.quantum_block,
        "total_shots": first.total_shots,
        "halo": first.halo_size,
        "two_qubit_gates": plan.max_two_qubit_gates,
        "surviving_signal": plan.surviving_signal,
        "contrast": np.median([each for each in first.contrasts if each is not None]),
        **{key: energy and 1e3 * (energy - exact) for key, energy in controls.items()},
        **study.errors(results),
        "random_most_gain": max(
            1 - (each.eigenvalue - exact) / (each.classical_eigenvalue - exact) for each in random
        ),
        "warnings": first.warning_codes,
    }


def trajectories(name: str) -> dict:
    """What trajectories change, on a problem whose density matrix can be held."""
    study = Study(name, "fake_boston")
    found = {"exact": study.errors(study.runs())}
    for count in (512, 2048):
        with patch.object(distribution, "num_trajectories", return_value=count):
            found[str(count)] = study.errors(study.runs())
    return found


SECTIONS = {
    "fake_boston": (partial(row, "fake_boston"), DETERMINANTS),
    "fake_fez": (partial(row, "fake_fez"), DETERMINANTS),
    "trajectories": (trajectories, ["H2O_8e6o"]),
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
