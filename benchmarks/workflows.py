"""CASSCF on N2 on the emulator: ``python -m benchmarks.workflows``."""

import json
import math
import sys
import warnings
from pathlib import Path

from pyscf import gto, mcscf, scf

from qiskit_canoe import CanoeWarning
from qiskit_canoe.interop.pyscf import CANOESolver

RESULTS = Path(__file__).parent / "results"
ACCURACY = 1.6  # mHa


def casscf() -> list[dict]:
    """CASSCF(6,6) in cc-pVDZ, whose active space has 400 determinants."""
    molecule = gto.M(atom="N 0 0 0; N 0 0 1.098", basis="cc-pvdz", verbose=0)
    mean_field = scf.RHF(molecule).run()
    # Without symmetry the pi pairs are turned at random, which spreads the state differently.
    mean_field.mo_coeff = scf.RHF(molecule.copy().build(symmetry=True)).run().mo_coeff
    exact = mcscf.CASSCF(mean_field, 6, 6).kernel()[0]
    rows = []
    for shots, seed in [(math.inf, 0), *((10**6, seed) for seed in range(3))]:
        solver = CANOESolver(backend="emulator", num_determinants=20, shots=shots, seed=seed)
        optimiser = mcscf.CASSCF(mean_field, 6, 6)
        optimiser.fcisolver = solver
        energy = optimiser.kernel()[0]
        rows.append(
            {
                "total_shots": None if shots == math.inf else solver.total_shots,
                "converged": bool(optimiser.converged),
                "determinants": solver.result.num_determinants,
                "halo": solver.result.halo_size,
                "classical_mha": 1e3 * (solver.result.classical_eigenvalue - exact),
                "error_mha": 1e3 * (energy - exact),
            }
        )
    return rows


def report(name: str, rows: list[dict]) -> None:
    """Print the rows and store them."""
    rounded = [
        {key: float(f"{value:.4g}") if isinstance(value, float) else value for key, value in row}
        for row in map(dict.items, rows)
    ]
    lines = [json.dumps(row) for row in rounded]
    print(name, *lines, sep="\n", flush=True)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")


def main() -> None:
    """Run the study, and fail if it misses chemical accuracy."""
    warnings.simplefilter("ignore", CanoeWarning)
    report("workflows_casscf", rows := casscf())
    met = (abs(r["error_mha"]) < ACCURACY < r["classical_mha"] and r["converged"] for r in rows)
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
