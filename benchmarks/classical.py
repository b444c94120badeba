"""The classical engine beside TrimCI: ``python -m benchmarks.classical [PART ...]``.

Times are wall-clock seconds on an otherwise idle machine, with the kernels already compiled.
"""

import argparse
import os
import statistics
import tempfile
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from numba.core import event

from benchmarks.classical_common import (
    build_and_solve,
    in_new_process,
    record,
    selected_space,
    space_path,
    timed,
)
from benchmarks.molecules import molecule
from qiskit_canoe._utils.threads import use_threads
from qiskit_canoe.hamiltonians.jordan_wigner import qubit_operator
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.problems.files import read_problem
from qiskit_canoe.selected_ci.heat_bath import heat_bath
from qiskit_canoe.selected_ci.pt2 import pt2_correction

# Molecule, epsilon, and the determinants and energy from an earlier run of TrimCI 0.2.0.
WHOLE_RUNS = [
    ("HCN", 1e-5, 15_296, -91.84144694),
    ("CO2", 1e-5, 66_350, -185.27735533),
    ("CO2", 4e-6, 94_492, -185.27735565),
    ("COCl2", 2e-4, 28_183, -1020.53280548),
    ("COCl2", 1e-4, 54_096, -1020.53322245),
    ("Cr", 5e-4, 45_128, -1049.92383701),
]
FIXED_SETS = [("CO2", 4e-6, 7), ("COCl2", 1e-4, 7), ("Cr", 1e-4, 3)]  # and repeats
ARROW_RUN = (2e-4, 125_585, -1049.93075196)  # published with QMC-Cornell/shci

save = partial(record, "classical")


def whole_run(name: str, epsilon: float, count: int, energy: float) -> None:
    """Time a heat-bath run from the SCF determinant, on one thread."""
    from benchmarks.classical_trimci import TrimCI

    problem = molecule(name)
    with use_threads(1):
        seconds, found = timed(heat_bath, problem.hamiltonian, problem.reference, epsilon=epsilon)
    np.save(space_path(name, epsilon), found.determinants)
    row = _agreement(found, count, energy) | {"seconds": seconds}
    del found
    theirs, result = timed(TrimCI(problem.hamiltonian).heat_bath, problem.reference, epsilon)
    row |= {"trimci_seconds": theirs, "trimci_result": result, "ratio": seconds / theirs}
    save(f"heat_bath {name} {epsilon:g}", row)


def _agreement(found: Any, count: int, energy: float) -> dict[str, Any]:
    return {
        "determinants": len(found.determinants),
        "energy": found.energies[0],
        "count_error": len(found.determinants) / count - 1,
        "energy_error": found.energies[0] - energy,
    }


def fixed_set(name: str, epsilon: float, repeats: int) -> None:
    """Time the matrix and its lowest pair; contenders take turns, and the medians count."""
    from benchmarks.classical_trimci import TrimCI

    hamiltonian, determinants = molecule(name).hamiltonian, selected_space(name, epsilon)
    peer = TrimCI(hamiltonian)
    strings, guess = peer.strings(determinants), np.eye(1, len(determinants))[0]

    def ours(operator: Any, threads: int) -> float:
        with use_threads(threads):
            return build_and_solve(operator, determinants)

    contenders = {
        "canoe_1": partial(ours, hamiltonian, 1),
        "canoe_2": partial(ours, hamiltonian, 2),
        "trimci_1": lambda: peer.solve(strings, guess, 1)[0],
        "trimci_2": lambda: peer.solve(strings, guess, 2)[0],
    }
    if name == "CO2":
        contenders["pauli_1"] = partial(ours, PauliHamiltonian(qubit_operator(hamiltonian)), 1)
    rounds = [{key: timed(work) for key, work in contenders.items()} for _ in range(repeats)]
    seconds = {key: [each[key][0] for each in rounds] for key in contenders}
    median = {key: statistics.median(values) for key, values in seconds.items()}
    row = {
        "determinants": len(determinants),
        "seconds": seconds,
        "median": median,
        "energy_spread": np.ptp([energy for _, energy in rounds[0].values()]),
        "ratio": median["canoe_1"] / median["trimci_1"],
        "two_threads": median["canoe_1"] / median["canoe_2"],
    }
    save(f"fixed {name}", row)


def _first_use() -> dict[str, Any]:
    problem = molecule("H2O")
    row = {}
    operator = qubit_operator(problem.hamiltonian)
    with event.install_recorder("numba:compile") as compilations:
        row["integrals"] = timed(_exercise, problem.hamiltonian, problem.reference)[0]
        row["pauli"] = timed(lambda: _exercise(PauliHamiltonian(operator), problem.reference))[0]
    return row | {"compilations": len(compilations.buffer) // 2}


def _exercise(hamiltonian: Any, reference: Any) -> None:
    found = heat_bath(hamiltonian, reference, epsilon=1e-3)
    pt2_correction(hamiltonian, found.determinants, found.vectors, found.energies[0])
    for width in (1, 2, 4, 8, 16):
        found.matrix @ np.ones((len(found.determinants), width))


def compilation() -> None:
    """Run every kernel with an empty cache, then again in a second process."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        save("compile", {run: in_new_process(_first_use) for run in ("first", "second")})


def arrow(path: str) -> None:
    """Select on the chromium FCIDUMP that comes with the Arrow code."""
    epsilon, count, energy = ARROW_RUN
    problem = read_problem(path, electrons=(10, 4))
    found = heat_bath(problem.hamiltonian, problem.reference, epsilon=epsilon)
    save("heat_bath arrow", _agreement(found, count, energy))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="whole fixed compile")
    parser.add_argument("--arrow", metavar="FCIDUMP", help="also select on Arrow's chromium file")
    options = parser.parse_args()
    parts = {
        "whole": lambda: [whole_run(*run) for run in WHOLE_RUNS],
        "fixed": lambda: [fixed_set(*chosen) for chosen in FIXED_SETS],
        "compile": compilation,
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {list(parts)}")
    _first_use()  # compiles or loads the kernels
    for part in options.parts or parts:
        parts[part]()
    if options.arrow:
        arrow(options.arrow)


if __name__ == "__main__":
    main()
