"""The ``toeplitz`` block, and the strongly correlated problems on which the hybrid wins.

Run as ``python -m benchmarks.strong [SECTION ...]``. Every run is emulated. Errors are in
millihartree, against the lowest energy of the emulator's space.
"""

import itertools
import sys
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from benchmarks.accuracy import STARVED
from benchmarks.baselines import selected_ci_energy
from benchmarks.classical_common import record
from benchmarks.molecules import molecule
from benchmarks.stages import open_backend, pipeline_for
from qiskit_canoe import (
    CANOEResult,
    CanoeWarning,
    Emulator,
    Problem,
    problem_from_integrals,
)
from qiskit_canoe._utils.progress import silent
from qiskit_canoe.problems.mean_field import hartree_fock_integrals
from qiskit_canoe.problems.xyz import Geometry
from qiskit_canoe.workflow.results.result import result_of

DETERMINANTS = {
    "H4 at 1.5": 1,
    "H6 at 1.5": 10,
    "H8 at 1.5": 30,
    "H10 at 1.5": 100,
    "Hubbard 10": 100,
}
# These full CI energies show that the problems were made right.
FULL_CI = {"H10 at 1.5": -4.99544673, "Hubbard 10": -5.38061882}
# Determinants and quantum states. With one determinant, much of a state lies off the support.
TROTTERISED = [("H2O", *STARVED["H2O"][:2]), ("H6 at 1.8", 1, 16), ("Hubbard 6", 12, 16)]

Rows = Iterator[tuple[str, dict[str, Any]]]


def hubbard(sites: int, repulsion: float = 4.0) -> Problem:
    """Return a half-filled open chain with hopping 1, in the orbitals of its hopping."""
    levels, orbitals = np.linalg.eigh(-np.eye(sites, k=1) - np.eye(sites, k=-1))
    two_body = repulsion * np.einsum("ip,iq,ir,is->pqrs", *[orbitals] * 4)
    two_body[np.abs(two_body) < 1e-12] = 0
    return problem_from_integrals(np.diag(levels), two_body, electrons=(sites // 2, sites // 2))


def hydrogen_chain(atoms: int, spacing: float) -> Problem:
    """Return evenly spaced hydrogen atoms in STO-3G, with ``spacing`` in ångström."""
    geometry = Geometry(tuple(("H", (0.0, 0.0, at * spacing)) for at in range(atoms)))
    found = hartree_fock_integrals(geometry)
    arrays = found.one_body, found.two_body
    return problem_from_integrals(*arrays, electrons=found.electrons, constant=found.constant)


@lru_cache(maxsize=1)
def _setting(name: str) -> tuple[Problem, Emulator]:
    if name in STARVED:
        return molecule(name), Emulator(STARVED[name][2])
    first, *_, last = name.split()
    made = hubbard(int(last)) if first == "Hubbard" else hydrogen_chain(int(first[1:]), float(last))
    return made, Emulator(0)


def _results(name: str, seeds: int, **settings: Any) -> list[CANOEResult]:
    """Plan once, as the solver would, and measure for each seed."""
    problem, emulator = _setting(name)
    experiment = pipeline_for(problem, emulator, quantum_block="toeplitz", **settings).prepare()
    measured = (open_backend(emulator, seed).measure(experiment, silent) for seed in range(seeds))
    return [result_of(experiment, measurements) for measurements in measured]


def _errors_and_bars(results: list[CANOEResult], exact: float) -> np.ndarray:
    return 1e3 * np.array([(each.eigenvalue - exact, each.std_error) for each in results]).T


def _summary(results: list[CANOEResult], exact: float) -> dict[str, Any]:
    (errors, bars), first = _errors_and_bars(results, exact), results[0]
    controls = {
        "classical": first.classical_eigenvalue,
        "pt2": first.pt2_eigenvalue,
        "support": first.support_eigenvalue,
    }
    return {
        "error": np.median(np.abs(errors)),
        "bar": np.median(bars),
        "states": first.num_quantum_states,
        "total_shots": max(each.total_shots for each in results),
        "support_size": first.num_determinants + first.halo_size,
        **{name: energy and 1e3 * (energy - exact) for name, energy in controls.items()},
    }


def trotter() -> Rows:
    """Force too few Trotter steps, and count the runs that end three error bars below exact."""
    for name, determinants, states in TROTTERISED:
        sizes = {"num_determinants": determinants, "num_quantum_states": states}
        scores, ratios = [], []
        for steps, decade in itertools.product((1, 2, 4), (5, 7, 9)):
            results = _results(name, 20, trotter_steps=steps, shots=10**decade, **sizes)
            errors, bars = _errors_and_bars(results, results[0].emulator_eigenvalue)
            scores += (errors < -3 * bars).tolist()
            if np.count_nonzero(bars) > 1:
                ratios.append(errors[bars > 0].std(ddof=1) / np.median(bars[bars > 0]))
        spread = dict(
            zip(("least", "median", "most"), np.quantile(ratios, [0, 0.5, 1]), strict=True)
        )
        figures = {"runs": len(scores), "too_low": sum(scores), "spread_over_bar": spread}
        yield f"{name}, {determinants} determinants", figures


def series() -> Rows:
    """Give only the number of determinants, and 1e8 shots."""
    for name, determinants in DETERMINANTS.items():
        results = _results(name, 10, num_determinants=determinants, shots=10**8)
        exact = results[0].emulator_eigenvalue
        if abs(exact - FULL_CI.get(name, exact)) > 1e-7:
            raise RuntimeError(f"{name} has the energy {exact}, not {FULL_CI[name]}.")
        row = _summary(results, exact)
        selected = selected_ci_energy(_setting(name)[0], row["support_size"])
        yield name, row | {"selected_ci": 1e3 * (selected - exact)}


SECTIONS = (series, trotter)

if __name__ == "__main__":
    warnings.simplefilter("ignore", CanoeWarning)
    known = {section.__name__: section for section in SECTIONS}
    for section_name in sys.argv[1:] or known:
        for row_name, figures in known[section_name]():
            record("strong", f"{section_name}: {row_name}", figures)
