"""Figures S1 and S2: the error over determinants and states, at few shots and at many."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.bench import Trial, error_of
from benchmarks.paper.drawing import ERROR_LABEL, heat_map, millihartree, panels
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
        trials = [Trial(name, (size, STATES[-1])) for size in DETERMINANTS[name]]
        seeds = options.seeds(2 if DETERMINANTS[name][-1] < 1000 else 1)
        grids[name] = {
            f"{solver}, {shots:.0e}": [_row(trial, shots, solver, seeds) for trial in trials]
            for solver in SOLVERS
            for shots in SHOTS
        }
    return {"errors": grids}


def draw(figures: dict) -> Figure:
    """Draw one row a molecule, with the error in mHa printed in each cell."""
    grids = figures["errors"]
    title = "Determinants against states, by solver and shots a histogram"
    figure, axes = panels(title, len(grids), len(SOLVERS) * len(SHOTS))
    figure.set_size_inches(13, 2.2 * len(grids) + 0.4)
    colors = {"norm": "log", "vmin": 0.1, "vmax": 100, "cmap": "viridis_r"}
    for row, (name, tables) in zip(axes, grids.items(), strict=True):
        names = list(map(str, DETERMINANTS[name])), list(map(str, STATES))
        for ax, (heading, table) in zip(row, tables.items(), strict=True):
            errors = millihartree(table).T
            heat_map(ax, *names, errors, ERROR_LABEL if ax is row[-1] else "", **colors)
            for (y, x), error in np.ndenumerate(errors):
                ink = "white" if error > 2 else "black"
                ax.text(x, y, f"{error:.2g}", ha="center", va="center", color=ink, size="small")
            ax.set_title(f"{name}, {heading}", fontsize="medium")
        row[0].set_ylabel("Quantum states")
    for ax in axes[-1]:
        ax.set_xlabel("Determinants")
    return figure
