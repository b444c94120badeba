"""What the classical and the cluster benchmarks share."""

import json
import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.molecules import molecule
from qiskit_canoe._utils.davidson import davidson
from qiskit_canoe._utils.memory import release_freed_memory
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.selected_ci.heat_bath import heat_bath


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """Return the wall-clock seconds of a call, and its result."""
    start = time.perf_counter()
    result = work(*arguments, **options)
    return round(time.perf_counter() - start, 4), result


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """Return the result of a call, made where no earlier one has left its memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def peak_bytes() -> int:
    """Return Linux's high-water mark; ``getrusage`` would carry over the parent's."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def reset_peak() -> int:
    """Lower the high-water mark to the memory that is in use now, and return that."""
    release_freed_memory()
    Path("/proc/self/clear_refs").write_text("5")
    return peak_bytes()


def loopback_cluster(workers: int) -> Any:
    """Start workers of one thread. They have no memory limit, so one can take another's rows."""
    from distributed import LocalCluster

    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=0, **addresses)


def build_and_solve(hamiltonian: Hamiltonian, determinants: Determinants) -> float:
    """Build the matrix of a fixed set and return its lowest energy, with no guess."""
    matrix = hamiltonian.project(determinants)
    return float(davidson(matrix, hamiltonian.diagonal(determinants)).values[0])


def space_path(name: str, epsilon: float) -> Path:
    """Return where a selected space is kept between runs, outside the repository."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "qiskit-canoe"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{name}-space-{epsilon:g}.npy"


def selected_space(name: str, epsilon: float) -> Determinants:
    """Return a molecule's heat-bath space in falling order of weight, selecting it only once."""
    path = space_path(name, epsilon)
    if not path.exists():
        problem = molecule(name)
        np.save(
            path, heat_bath(problem.hamiltonian, problem.reference, epsilon=epsilon).determinants
        )
    return np.load(path, allow_pickle=False)


def record(benchmark: str, key: str, row: dict[str, Any]) -> None:
    """Print one row, and store it among the benchmark's results."""
    print(key, json.dumps(row), flush=True)
    path = Path(__file__).parent / "results" / f"{benchmark}.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    path.write_text(json.dumps(stored | {key: row}, indent=1, sort_keys=True) + "\n")
