"""Wall time and peak memory of whole emulated runs at the paper's scale.

Run as ``python -m benchmarks.scale CASE``, one case a process, on an idle machine.
"""

import resource
import sys
import time
import warnings

from benchmarks.classical_common import record
from benchmarks.molecules import molecule
from benchmarks.stages import open_backend
from qiskit_canoe import CANOEEigensolver, CanoeWarning, Emulator

# The molecule, the threshold of its space, and the solves made in that space one after another.
CASES = {
    "chromium": (
        "Cr",
        4e-5,
        [
            {"num_determinants": 10**4, "num_quantum_states": 10},
            {"num_determinants": 10**5, "num_quantum_states": 16, "shots": 10**9},
        ],
    ),
    "phosgene": (
        "COCl2",
        1e-4,
        [
            {
                "num_determinants": 10**4,
                "num_quantum_states": 64,
                "shots": 128 * 10**7,
                "quantum_block": "exact",
            }
        ],
    ),
}


def main(case: str) -> None:
    name, epsilon, solves = CASES[case]
    problem, emulator = molecule(name), Emulator(epsilon)
    for settings in solves:
        start = time.perf_counter()
        stages: dict[str, float] = {}

        def note(stage: str, *_: object, stages=stages, start=start) -> None:
            stages.setdefault(stage, time.perf_counter() - start)

        solver = CANOEEigensolver(backend=emulator, seed=1, progress=note, **settings)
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
        record("scale", f"{name}, {result.num_determinants} + {result.num_quantum_states}", figures)
        del result


if __name__ == "__main__":
    warnings.simplefilter("ignore", CanoeWarning)
    main(sys.argv[1])
