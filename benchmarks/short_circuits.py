"""What a budget of gates buys on strongly correlated problems, and how well plans forecast it.

Run as ``python -m benchmarks.short_circuits [SECTION ...]``. The section ``aer`` is simulated on
Aer, and the others are emulated. Errors are in millihartree above full CI, and a lattice has a
hopping of 1 Ha.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from pyscf import fci

from benchmarks.baselines import selected_ci_energy
from benchmarks.classical_common import record
from benchmarks.small_problems import with_exact_energy
from benchmarks.stages import open_backend, pipeline_for
from benchmarks.strong import hubbard, hydrogen_chain
from qiskit_canoe import (
    CanoeWarning,
    Emulator,
    Problem,
    problem_from_integrals,
)
from qiskit_canoe._utils.progress import silent
from qiskit_canoe.execution.jobs.longest import longest_circuit
from qiskit_canoe.hamiltonians.symmetry.spin import electron_counts
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.problems.mean_field import hartree_fock_integrals
from qiskit_canoe.problems.xyz import Geometry
from qiskit_canoe.workflow.planning import forecast
from qiskit_canoe.workflow.results.result import result_of


def hydrogen_sheet(rows: int, columns: int, spacing: float) -> Problem:
    """Return a rectangular grid of hydrogen atoms in STO-3G, in its lowest spin."""
    places = [(spacing * row, spacing * column, 0.0) for row, column in np.ndindex(rows, columns)]
    geometry = Geometry(tuple(("H", place) for place in places))
    found = hartree_fock_integrals(geometry, spin=len(places) % 2)
    arrays = found.one_body, found.two_body
    return problem_from_integrals(*arrays, electrons=found.electrons, constant=found.constant)


def hubbard_sheet(rows: int, columns: int, repulsion: float = 4.0) -> Problem:
    """Return a half-filled open lattice with hopping 1, in the orbitals of its hopping."""
    first, second = (np.eye(size, k=1) + np.eye(size, k=-1) for size in (rows, columns))
    hopping = -np.kron(first, np.eye(columns)) - np.kron(np.eye(rows), second)
    levels, orbitals = np.linalg.eigh(hopping)
    two_body = repulsion * np.einsum("ip,iq,ir,is->pqrs", *[orbitals] * 4)
    two_body[np.abs(two_body) < 1e-12] = 0
    electrons = (len(levels) + 1) // 2, len(levels) // 2
    return problem_from_integrals(np.diag(levels), two_body, electrons=electrons)


PROBLEMS = {
    "H6 at 1.8": partial(hydrogen_chain, 6, 1.8),
    "H8 at 1.6": partial(hydrogen_chain, 8, 1.6),
    "H10 at 1.5": partial(hydrogen_chain, 10, 1.5),
    "Hubbard 10": partial(hubbard, 10),
    "H7 at 1.7": partial(hydrogen_sheet, 1, 7, 1.7),
    "H9 at 1.4": partial(hydrogen_sheet, 1, 9, 1.4),
    "H11 at 1.5": partial(hydrogen_sheet, 1, 11, 1.5),
    "H 2x4 at 1.7": partial(hydrogen_sheet, 2, 4, 1.7),
    "H 3x3 at 1.6": partial(hydrogen_sheet, 3, 3, 1.6),
    "Hubbard 8, U = 6": partial(hubbard, 8, 6.0),
    "Hubbard 2x4": partial(hubbard_sheet, 2, 4),
    "N2": lambda: with_exact_energy("N2_10e8o")[0],
}


class Case(NamedTuple):
    """A problem, and the only settings that are given for it."""

    name: str
    num_determinants: int
    max_gates: int
    total_shots: int
    quantum_block: str | None = None
    seeds: int = 10


SECTIONS = {
    "chains": [
        Case("H8 at 1.6", 30, 3000, 10**8),
        Case("H8 at 1.6", 30, 10_000, 3 * 10**9),
        Case("H10 at 1.5", 100, 8000, 10**9),
        Case("Hubbard 10", 100, 1400, 10**8),
    ],
    "others": [
        Case("H7 at 1.7", 10, 2500, 10**8),
        Case("H9 at 1.4", 30, 1800, 10**8),
        Case("H 2x4 at 1.7", 30, 5000, 10**9),
        Case("H 3x3 at 1.6", 50, 8000, 10**9),
        Case("Hubbard 8, U = 6", 30, 1000, 10**8),
        Case("Hubbard 2x4", 30, 1500, 10**8),
        Case("Hubbard 2x4", 30, 5000, 10**9),
        Case("N2", 1, 8000, 10**8),
    ],
    # This is too large to be rehearsed whole, so its plan is chosen in miniature.
    "larger": [Case("H11 at 1.5", 50, 5000, 10**9, seeds=1)],
    "aer": [
        Case("H6 at 1.8", 1, 1500, 10**7, "hadamard"),
        Case("Hubbard 10", 100, 1400, 10**8, seeds=1),
    ],
}


@cache
def with_full_ci(name: str) -> tuple[Problem, float]:
    """Return a problem and PySCF's lowest energy for it."""
    problem = PROBLEMS[name]()
    integrals, size = problem.hamiltonian, problem.num_qubits // 2
    electrons = tuple(electron_counts(problem.reference, size)[0].tolist())
    arrays = integrals.one_body[0], integrals.two_body[0]
    options = {"ecore": integrals.constant, "max_cycle": 500, "conv_tol": 1e-8}
    return problem, fci.direct_spin1.kernel(*arrays, size, electrons, **options)[0]


def forecasts(experiment: Experiment, backend: Any) -> dict[str, float]:
    """Return the forecast gain, and that which a problem too large to rehearse whole would get."""
    gains = {}
    for name, most in (("forecast", forecast.MAX_WHOLE_REHEARSAL), ("miniature forecast", 0)):
        with mock.patch.object(forecast, "MAX_WHOLE_REHEARSAL", most):
            forecaster = forecast.Forecaster(experiment.problem, experiment.work, backend)
            gains[name] = 1e3 * forecaster.forecast(experiment, forecaster.states(experiment)).gain
    return gains


def figures_of(case: Case, backend: Emulator | str) -> dict[str, Any]:
    """Plan once, since a plan does not depend on the seed, and then measure with each seed."""
    problem, exact = with_full_ci(case.name)
    settings = {name: getattr(case, name) for name in case._fields[1:-1]}
    pipeline = pipeline_for(problem, backend, **settings)
    experiment, results = pipeline.prepare(), []
    for seed in range(case.seeds):
        seeded = open_backend(backend, seed)
        results.append(result_of(experiment, seeded.measure(experiment, silent)))
    first, states = results[0], experiment.states
    errors = np.array([each.eigenvalue - exact for each in results])
    bars = np.array([each.std_error for each in results])
    baselines = {
        "alone": first.classical_eigenvalue,
        "PT2": first.pt2_eigenvalue,
        "support": first.support_eigenvalue,
        "selected CI": selected_ci_energy(problem, len(experiment.support)),
    }
    return {
        **settings,
        "label": seeded.label,
        "seeds": case.seeds,
        "support size": len(experiment.support),
        "plan": f"{len(states)} {states.family} states, {states.layers_per_step} layers, "
        f"{first.overlaps} probe, {first.quantum_block} block",
        "time step": first.time_step,
        "gates": longest_circuit(experiment, pipeline.backend, exact=True),
        "most shots": max(each.total_shots for each in results),
        **{name: energy and 1e3 * (energy - exact) for name, energy in baselines.items()},
        "hybrid": 1e3 * float(np.median(np.abs(errors))),
        "error bar": 1e3 * float(np.median(bars)),
        "lowest in error bars": float(np.min(errors / bars)),
        "gain": 1e3 * (first.classical_eigenvalue - exact - float(np.median(errors))),
        **forecasts(experiment, pipeline.backend),
    }


def rows(section: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for case in SECTIONS[section]:
        figures = figures_of(case, "aer" if section == "aer" else Emulator())
        yield f"{section}: {case.name}, {case.max_gates} gates", figures


def main() -> None:
    warnings.simplefilter("ignore", CanoeWarning)
    for section in sys.argv[1:] or SECTIONS:
        for name, figures in rows(section):
            record("short_circuits", name, figures)


if __name__ == "__main__":
    main()
