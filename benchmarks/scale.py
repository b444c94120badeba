"""Wall time and peak memory of whole emulated runs on chromium.

Run as ``python -m benchmarks.scale``, on an idle machine.
"""

import resource
import time
import warnings

from benchmarks.classical_common import record
from benchmarks.molecules import molecule
from benchmarks.stages import open_backend
from qiskit_canoe import CANOEEigensolver, CanoeWarning, Emulator

EPSILON = 4e-5
# Made in one space, one after another.
SOLVES = [
    {"num_determinants": 10**4, "num_quantum_states": 10},
    {"num_determinants": 10**5, "num_quantum_states": 16, "shots": 10**9},
]


def main() -> None:
    problem, emulator = molecule("Cr"), Emulator(EPSILON)
    for settings in SOLVES:
        start = time.perf_counter()
        stages: dict[str, float] = {}

        def note(stage: str, *_: object, stages=stages, start=start) -> None:
            stages.setdefault(stage, time.perf_counter() - start)

        solver = CANOEEigensolver(
            backend=emulator, quantum_block="amplitudes", seed=1, progress=note, **settings
        )
        result = solver.solve(problem)
        space = open_backend(emulator).space
        figures = {
            "space": len(space.hamiltonian.space),
            "space_energy": space.energy,
            "classical_mha": 1e3 * (result.classical_eigenvalue - space.energy),
            "hybrid_mha": 1e3 * (result.eigenvalue - space.energy),
            "bar_mha": 1e3 * result.std_error,
            "total_shots": result.total_shots,
            "stage_begins": stages,
            "seconds": time.perf_counter() - start,
            "peak_gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        }
        record("scale", f"Cr, {result.num_determinants} + {result.num_quantum_states}", figures)
        del result


if __name__ == "__main__":
    warnings.simplefilter("ignore", CanoeWarning)
    main()
