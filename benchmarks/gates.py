"""Two-qubit gates of the longest circuit after routing, as ``canoe plan`` reports them.

Run as ``python -m benchmarks.gates``. It plans for fake backends, and simulates nothing.
"""

import json
import warnings
from pathlib import Path

from benchmarks.small_problems import impurity, with_exact_energy
from qiskit_canoe import CANOEEigensolver, Problem, problem_from_integrals

RESULTS = Path(__file__).parent / "results" / "gates.json"
BACKENDS = ("fake_boston", "fake_miami")
# The determinants, and the most gates allowed on fake_boston.
CASES = {
    "H4": (4, None),
    "H2O_8e6o": (10, 220),
    "N2_10e8o": (1, 380),
    "impurity8": (30, None),
    "impurity20": (30, 850),
}


def problem_of(name: str) -> Problem:
    if name != "impurity20":
        return with_exact_energy(name)[0]
    found = impurity(20)
    return problem_from_integrals(found.one_body, found.two_body, electrons=found.electrons)


def gates(problem: Problem, backend: str, **settings: object) -> int:
    solver = CANOEEigensolver(backend=backend, shots=2 * 10**6, **settings)
    return solver.plan(problem).max_two_qubit_gates


def main() -> None:
    warnings.simplefilter("ignore")
    table = {}
    for name, (count, _) in CASES.items():
        problem, steps = problem_of(name), 4 if name.startswith("impurity") else None
        row = {
            each: gates(problem, each, num_determinants=count, num_quantum_states=steps)
            for each in BACKENDS
        }
        row["one Krylov step"] = gates(
            problem, BACKENDS[0], num_determinants=count, quantum_states="krylov"
        )
        table[name] = row
        print(name, row, flush=True)
    RESULTS.write_text(json.dumps(table, indent=1) + "\n")
    if missed := [
        name for name, (_, most) in CASES.items() if most and table[name][BACKENDS[0]] > most
    ]:
        raise SystemExit(f"Too many gates: {', '.join(missed)}")


if __name__ == "__main__":
    main()
