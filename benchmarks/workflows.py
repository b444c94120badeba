"""CASSCF on N2 on the emulator, and the dissociation curve of H4 on Aer.

Run as ``python -m benchmarks.workflows [casscf] [curve]``.
"""

import json
import math
import sys
import warnings
from pathlib import Path

from pyscf import ao2mo, fci, gto, mcscf, scf

from qiskit_canoe import CANOEEigensolver, CanoeWarning, problem_from_integrals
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


def curve() -> list[dict]:
    """Linear H4 in STO-3G, with the same settings at every spacing."""
    rows = []
    for spacing in (0.7, 1.0, 1.3, 1.6, 1.9, 2.2, 2.5):
        molecule = gto.M(atom=[("H", (0, 0, spacing * atom)) for atom in range(4)], verbose=0)
        mean_field = scf.RHF(molecule).run()
        orbitals, exact = mean_field.mo_coeff, fci.FCI(mean_field).kernel()[0]
        problem = problem_from_integrals(
            orbitals.T @ mean_field.get_hcore() @ orbitals,
            ao2mo.restore(1, ao2mo.full(molecule, orbitals), 4),
            electrons=(2, 2),
            constant=molecule.energy_nuc(),
        )
        solver = CANOEEigensolver(
            num_determinants=4,
            num_quantum_states=6,
            shots=10**6,
            quantum_block="amplitudes",
            seed=1,
        )
        plan, result = solver.plan(problem).to_dict(), solver.solve(problem)
        rows.append(
            {
                "spacing": spacing,
                "total_shots": result.total_shots,
                "circuits": plan["num_circuits"],
                "two_qubit_gates": plan["max_two_qubit_gates"],
                "classical_mha": 1e3 * (result.classical_eigenvalue - exact),
                "std_error_mha": 1e3 * result.std_error,
                "error_mha": 1e3 * (result.eigenvalue - exact),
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
    """Run the studies that are named, or both, and fail if one misses chemical accuracy."""
    warnings.simplefilter("ignore", CanoeWarning)
    studies, missed = {"casscf": casscf, "curve": curve}, False
    for name in sys.argv[1:] or studies:
        rows = studies[name]()
        report(f"workflows_{name}", rows)
        missed |= not all(
            abs(row["error_mha"]) < ACCURACY < row["classical_mha"] and row.get("converged", True)
            for row in rows
        )
    sys.exit(missed)


if __name__ == "__main__":
    main()
