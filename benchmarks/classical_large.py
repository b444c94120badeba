"""Millions of determinants: ``python -m benchmarks.classical_large PART``.

- ``release FCIDUMP CHECKOUT`` selects on the Quantum Advantage Tracker's N2, its cation and
  chromium, with this tree and with a checkout of release 0c1968c.
- ``dice FCIDUMP`` selects on that N2 until it is near the variational energy of the Dice code.
- ``growth`` builds and solves benzene's matrix on 1e6 and 1e7 determinants.
- ``dask`` does the same for 1e7 on two local workers, and again while one is killed. It needs
  ``growth`` first.

Every measurement has a process of its own, and wants an otherwise idle machine. With ``--small``
the sets are far smaller, and nothing is stored.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import threading
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks import molecules
from benchmarks.classical_common import (
    in_new_process,
    loopback_cluster,
    peak_bytes,
    record,
    reset_peak,
    space_path,
    timed,
)
from qiskit_canoe._utils.threads import use_threads
from qiskit_canoe.hamiltonians.cluster.hamiltonian import ClusterHamiltonian
from qiskit_canoe.hamiltonians.determinants import from_bits
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.problems.mean_field import hartree_fock_integrals
from qiskit_canoe.problems.xyz import Geometry
from qiskit_canoe.selected_ci.heat_bath import heat_bath
from qiskit_canoe.selected_ci.parity import lowest_states

ROOT = Path(__file__).parents[1]
DICE_ENERGY = -109.2811222
DICE_EPSILON = 6e-6
# Benzene's sets are one heat-bath pass from a settled selection, at these two thresholds.
SETTLED_EPSILON = 3e-4
GROWTH_EPSILONS = 1.07e-4, 1.97e-5
SMALL_FACTOR = 8  # ``--small`` multiplies every threshold by this.

# It runs in either checkout, so it uses public names only. The first selection loads the kernels.
SELECT = """
import json, sys, time
import numpy as np
from qiskit_canoe import problem_from_integrals, read_problem, select_determinants

path, electrons, options = json.loads(sys.argv[1])
if path.endswith(".npz"):
    problem = problem_from_integrals(**np.load(path), electrons=tuple(electrons))
else:
    problem = read_problem(path, electrons=electrons and tuple(electrons))
select_determinants(problem, epsilon=1e-3)
wall, cpu = time.perf_counter(), time.process_time()
found = select_determinants(problem, **options)
print(json.dumps({
    "seconds": time.perf_counter() - wall,
    "cpu_seconds": time.process_time() - cpu,
    "peak_bytes": 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]),
    "determinants": found.num_determinants,
    "energy": found.energy,
}))
"""


def select(
    checkout: Path, path: Path, electrons: tuple | None, threads: int, **options: Any
) -> dict[str, Any]:
    """Time ``select_determinants`` as a checkout of the package does it."""
    arguments = json.dumps([str(path), electrons, options])
    settings = {"PYTHONPATH": str(checkout), "NUMBA_NUM_THREADS": str(threads)}
    command, environment = [sys.executable, "-c", SELECT, arguments], os.environ | settings
    return json.loads(subprocess.check_output(command, cwd=checkout, env=environment)) | options


def release(options: argparse.Namespace) -> None:
    """Compare whole selections with the release's. They take turns, and the quickest counts."""
    chromium = molecules.integrals("Cr")
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder) / "chromium.npz"
        names = "one_body", "two_body", "constant"
        np.savez(stored, **{name: getattr(chromium, name) for name in names})
        for name, path, electrons, epsilon in [
            ("N2", options.fcidump, None, 5e-5),
            ("N2+", options.fcidump, (7, 6), 1e-4),
            ("Cr", stored, chromium.electrons, 1e-4),
        ]:
            measure = partial(select, path=path, electrons=electrons, threads=1)
            rounds = [
                [
                    measure(tree, epsilon=epsilon * options.factor)
                    for tree in (options.checkout, ROOT)
                ]
                for _ in range(options.repeats)
            ]
            old, new = (
                min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True)
            )
            comparison = {
                "seconds": [[run["seconds"] for run in runs] for runs in rounds],
                "time_ratio": new["seconds"] / old["seconds"],
                "memory_ratio": new["peak_bytes"] / old["peak_bytes"],
                "energy_difference": new["energy"] - old["energy"],
            }
            options.save(f"release {name}", {"release": old, "now": new} | comparison)


def dice(options: argparse.Namespace) -> None:
    """Select in optimised orbitals on two threads; the time includes finding the orbitals."""
    epsilon = options.epsilon * options.factor
    row = select(ROOT, options.fcidump, None, 2, epsilon=epsilon, orbitals="optimized")
    options.save("dice", row | {"above_dice": row["energy"] - DICE_ENERGY})


def _set_path(epsilon: float) -> Path:
    return space_path("benzene", epsilon).with_suffix(".npz")


def _make_sets(epsilons: list[float], settled: float) -> None:
    """Store benzene's valence integrals in STO-3G, with a set and a guess for each threshold."""
    turns = [step * math.pi / 3 for step in range(6)]
    rings = ("C", 1.397), ("H", 2.481)
    atoms = [(atom, (r * math.cos(t), r * math.sin(t), 0.0)) for atom, r in rings for t in turns]
    found = hartree_fock_integrals(Geometry(tuple(atoms)), active=(30, 30))
    integrals = found.one_body, found.two_body, found.constant
    hamiltonian = IntegralHamiltonian(*integrals)
    core = heat_bath(hamiltonian, from_bits(np.arange(60) % 30 < 15), epsilon=settled)
    for epsilon in epsilons:
        new = hamiltonian.connected(core.determinants, np.abs(core.vectors[:, 0]), epsilon)
        np.savez(_set_path(epsilon), *integrals, np.vstack([core.determinants, new]), core.vectors)


def _solve(matrix: Any, guess: np.ndarray) -> float:
    """Converge the lowest state from the settled selection's, with no guard root."""
    guess = np.pad(guess, ((0, matrix.shape[0] - len(guess)), (0, 0)))
    options = {"num_roots": 1, "tolerance": 1e-6, "project": None, "guard_root": False}
    return float(lowest_states(matrix, matrix.diagonal(), guess=guess, **options).values[0])


def _build_and_solve(epsilon: float, scheduler: str | None = None) -> dict[str, Any]:
    """Measure one set on one thread, or as the client of a cluster."""
    *integrals, determinants, guess = np.load(_set_path(epsilon)).values()
    hamiltonian: Any = IntegralHamiltonian(*integrals)
    if scheduler is not None:
        from distributed import Client

        client = Client(scheduler)
        hamiltonian = ClusterHamiltonian(hamiltonian, client)
    with use_threads(1):
        _solve(hamiltonian.project(determinants[:3000]), guess[:3000])  # loads the kernels
        before = reset_peak()
        build, matrix = timed(hamiltonian.project, determinants)
        solve, energy = timed(_solve, matrix, guess)
    row = {
        "determinants": len(determinants),
        "energy": energy,
        "stored_elements": matrix.elements.nonzeros,
        "matrix_bytes": matrix.elements.nbytes,
        "paired": matrix.partners is not None,
        "matrix_free": matrix.elements.matrix_free,
        "build_seconds": build,
        "solve_seconds": solve,
        "peak_growth_bytes": peak_bytes() - before,
    }
    if scheduler is None:
        return row
    row["worker_peak_bytes"] = sorted(client.run(peak_bytes).values())
    victim, process = min(client.run(os.getpid).items())
    threading.Timer(solve / 2, psutil.Process(process).kill).start()
    row["killed_solve_seconds"], row["killed_energy"] = timed(_solve, matrix, guess)
    row["was_killed"] = victim not in client.nthreads()
    row["worker_peak_bytes_after_kill"] = sorted(client.run(peak_bytes).values())
    client.close()
    return row


def growth(options: argparse.Namespace) -> None:
    """Find how the time and the memory of a stored element grow with the set."""
    epsilons = [epsilon * options.factor for epsilon in GROWTH_EPSILONS]
    in_new_process(_make_sets, epsilons, SETTLED_EPSILON * options.factor)
    rows = [in_new_process(_build_and_solve, epsilon) for epsilon in epsilons]
    for row in rows:
        row["seconds"] = row["build_seconds"] + row["solve_seconds"]
    costs = "build_seconds", "solve_seconds", "seconds", "matrix_bytes", "peak_growth_bytes"
    small, large = ({cost: row[cost] / row["stored_elements"] for cost in costs} for row in rows)
    ratios = {cost: large[cost] / small[cost] for cost in costs}
    options.save("growth", {"sets": rows, "per_element": [small, large], "ratios": ratios})
    _set_path(epsilons[-1]).with_suffix(".json").write_text(json.dumps(rows[-1]["energy"]))


def dask(options: argparse.Namespace) -> None:
    """Solve the larger set on two workers. The scheduler and the client are separate processes."""
    epsilon = GROWTH_EPSILONS[-1] * options.factor
    alone = json.loads(_set_path(epsilon).with_suffix(".json").read_text())
    with loopback_cluster(2) as cluster:
        before = reset_peak()
        row = in_new_process(_build_and_solve, epsilon, cluster.scheduler_address)
    row["scheduler_growth_bytes"] = peak_bytes() - before
    row["energy_difference"] = row["energy"] - alone
    row["killed_energy_difference"] = row["killed_energy"] - row["energy"]
    options.save("dask", row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="try it on small sets")
    subparsers = parser.add_subparsers(required=True)
    parts = {part: subparsers.add_parser(part.__name__) for part in (release, dice, growth, dask)}
    for part, subparser in parts.items():
        subparser.set_defaults(part=part)
    for part, name in ((release, "fcidump"), (release, "checkout"), (dice, "fcidump")):
        parts[part].add_argument(name, type=lambda text: Path(text).resolve(strict=True))
    parts[release].add_argument("--repeats", type=int, default=2)
    parts[dice].add_argument("--epsilon", type=float, default=DICE_EPSILON)
    options = parser.parse_args()
    options.factor = SMALL_FACTOR if options.small else 1
    options.save = print if options.small else partial(record, "classical_large")
    options.part(options)


if __name__ == "__main__":
    main()
