"""A whole selection with PT2 on Dask workers: ``python -m benchmarks.cluster [WORKERS ...]``.

The problem is the chromium atom. The workers are one-thread processes on the loopback address,
which share this machine's cores with the scheduler and the client. Zero workers means one thread
with no cluster. With ``--small`` the set is far smaller, and nothing is stored.
"""

import argparse
import hashlib
from contextlib import nullcontext
from functools import partial
from typing import Any

from distributed import Client

from benchmarks.classical_common import (
    in_new_process,
    loopback_cluster,
    peak_bytes,
    record,
    reset_peak,
    timed,
)
from benchmarks.molecules import molecule
from qiskit_canoe import select_determinants
from qiskit_canoe._utils.threads import use_threads
from qiskit_canoe.hamiltonians.cluster.hamiltonian import engine_for
from qiskit_canoe.hamiltonians.outside import in_fixed_order
from qiskit_canoe.selected_ci.pt2 import estimate_pt2

EPSILON = 1e-4
SMALL_EPSILON = 1e-3


def measure(epsilon: float, scheduler: str | None) -> dict[str, Any]:
    """Time the selection and then PT2, and see how much memory the selection takes here."""
    problem = molecule("Cr")
    with Client(scheduler) if scheduler else nullcontext() as client, use_threads(1):
        select_determinants(problem, epsilon=3e-3, pt2=True, client=client)  # loads the kernels
        before = reset_peak()
        seconds, found = timed(select_determinants, problem, epsilon=epsilon, client=client)
        growth = peak_bytes() - before
        state = found.determinants, found.coefficients, found.energy
        pt2_seconds, pt2 = timed(estimate_pt2, engine_for(problem.hamiltonian, client), *state)
        worker_peaks = sorted(client.run(peak_bytes).values()) if client else []
    return {
        "determinants": found.num_determinants,
        "determinants_sha256": hashlib.sha256(in_fixed_order(found.determinants)).hexdigest(),
        "energy": found.energy,
        "pt2": pt2[:2],
        "selection_seconds": seconds,
        "pt2_seconds": pt2_seconds,
        "client_growth_bytes": growth,
        "worker_peak_bytes": worker_peaks,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", nargs="*", type=int, default=[0, 1, 2])
    parser.add_argument("--small", action="store_true", help="try it on a small set")
    options = parser.parse_args()
    epsilon = SMALL_EPSILON if options.small else EPSILON
    save = print if options.small else partial(record, "cluster")
    for count in options.workers:
        if count == 0:
            row = in_new_process(measure, epsilon, None)
        else:
            with loopback_cluster(count) as cluster:  # Its scheduler runs in this process.
                before = reset_peak()
                row = in_new_process(measure, epsilon, cluster.scheduler_address)
                row["scheduler_growth_bytes"] = peak_bytes() - before
        save(f"{count} workers", row)


if __name__ == "__main__":
    main()
