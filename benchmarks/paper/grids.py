"""Figures S1 and S2: the error over determinants and states, at few shots and at many."""

from collections import defaultdict
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.bench import Trial, error_of
from benchmarks.paper.drawing import error_table, millihartree, panels, power_of_ten
from benchmarks.paper.sizes import Options

DETERMINANTS = {
    "H4": [2, 4, 10],
    "H2O": [3, 10, 30],
    "NH3": [10, 30, 100],
    "HCN": [30, 100, 300],
    "CO2": [100, 300, 1000],
    "COCl2": [100, 300, 1000],
}
STATES = [2, 4, 8]
SHOTS = (10**3, 10**7)
SOLVERS = ("lobpcg", "noise-aware")


def _row(trial: Trial, shots: int, solver: str, seeds: range) -> list[float]:
    """Return the mean size of the error at each number of states, all from the same counts."""
    errors = []
    for seed in seeds:
        most = trial.solve(trial.measure(shots * trial.num_histograms, seed), solver)
        fewer = [most.solve_again(num_quantum_states=count) for count in STATES[:-1]]
        errors.append([error_of(result) for result in (*fewer, most)])
    return np.abs(errors).mean(axis=0).tolist()


def measure(options: Options) -> dict:
    """Fill a grid for each molecule, shot count and solver."""
    grids = {}
    for name in options.molecules(*DETERMINANTS):
        seeds = options.seeds(2 if DETERMINANTS[name][-1] < 1000 else 1)
        tables = grids[name] = defaultdict(list)
        for size in DETERMINANTS[name]:  # one basis at a time: the emulator keeps only its last
            trial = Trial(name, (size, STATES[-1]))
            for solver, shots in product(SOLVERS, SHOTS):
                tables[f"{solver}, {shots:.0e}"].append(_row(trial, shots, solver, seeds))
    return {"errors": grids}


def _draw_solver(grids: dict, solver: str) -> Figure:
    title = f"Error in mHa of the {solver} solver, by shots per histogram"
    figure, axes = panels(title, len(grids), len(SHOTS))
    figure.set_size_inches(7, 1.35 * len(grids) + 0.9)
    for row, (name, tables) in zip(axes, grids.items(), strict=True):
        names = list(map(str, DETERMINANTS[name])), list(map(str, STATES))
        for ax, shots in zip(row, SHOTS, strict=True):
            error_table(ax, *names, millihartree(tables[f"{solver}, {shots:.0e}"]).T)
            ax.set_title(f"{name}, {power_of_ten(shots)} shots", fontsize="medium")
    figure.supxlabel("Determinants", fontsize="medium")
    figure.supylabel("Quantum states", fontsize="medium")
    return figure


def draw(figures: dict) -> dict[str, Figure]:
    """Draw one picture per solver, with one row per molecule."""
    return {f"grids-{solver}": _draw_solver(figures["errors"], solver) for solver in SOLVERS}
