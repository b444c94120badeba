"""Wall time and peak memory of a whole emulated run on chromium.

Run as ``python -m benchmarks.scale``, on an idle machine. It needs about 7 GB.
"""

import resource
import time
import warnings

from benchmarks.classical_common import record
from benchmarks.molecules import molecule
from benchmarks.stages import open_backend
from qiskit_canoe import CANOEEigensolver, CanoeWarning, Emulator

EPSILON = 4e-5
SIZES = {"num_determinants": 10**4, "num_quantum_states": 10}


def main() -> None:
    problem, emulator = molecule("Cr"), Emulator(EPSILON)
    solver = CANOEEigensolver(backend=emulator, quantum_block="amplitudes", seed=1, **SIZES)
    start = time.perf_counter()
    result = solver.solve(problem)
    space = open_backend(emulator).space
    figures = {
        "space": len(space.hamiltonian.space),
        "space_energy": space.energy,
        "classical_mha": 1e3 * (result.classical_eigenvalue - space.energy),
        "pt2_mha": result.pt2_eigenvalue and 1e3 * (result.pt2_eigenvalue - space.energy),
        "hybrid_mha": 1e3 * (result.eigenvalue - space.energy),
        "bar_mha": 1e3 * result.std_error,
        "total_shots": result.total_shots,
        "seconds": time.perf_counter() - start,
        "peak_gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    }
    record("scale", f"Cr, {result.num_determinants} + {result.num_quantum_states}", figures)


if __name__ == "__main__":
    warnings.simplefilter("ignore", CanoeWarning)
    main()
