"""Figure S4: the shots to chemical accuracy, extended to 100 qubits by the paper's model."""

import math

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.bench import Trial, error_of
from benchmarks.paper.drawing import panels
from benchmarks.paper.sizes import STARVED, Options
from qiskit_canoe.bounds import fit_shots, shots_to_accuracy

# The paper's method is given its best threshold, picked knowing the answer.
METHODS = {
    "uniform, deflation": ("uniform", "deflation", (1e-4, 1e-3, 1e-2)),
    "weighted, noise-aware": ("weighted", "noise-aware", (0.0,)),
}
WIDTH = 100


def _needed(name: str, method: str, options: Options) -> dict:
    overlaps, solver, thresholds = METHODS[method]
    trial = Trial(name, STARVED[name], overlaps)
    shots = options.decades(3, 8) if overlaps == "uniform" else options.decades(2, 6)
    errors = []
    for each in shots:
        seeds = options.seeds(5 if trial.num_qubits < 20 else 2)
        draws = [trial.measure(each * trial.num_histograms, seed) for seed in seeds]
        table = [[error_of(trial.solve(c, solver, cut)) for c in draws] for cut in thresholds]
        errors.append(float(np.abs(table).mean(axis=1).min()))
    needed = shots_to_accuracy(shots, errors)
    return {
        "qubits": trial.num_qubits,
        "histograms": trial.num_histograms,
        "shots": shots,
        "errors": errors,
        "needed": needed if math.isfinite(needed) else None,
    }


def measure(options: Options) -> dict:
    """Find each molecule's shots per histogram, and fit those that have a finite one."""
    methods = {}
    for method in METHODS:
        points = {name: _needed(name, method, options) for name in options.molecules(*STARVED)}
        names = [name for name, point in points.items() if point["needed"]]
        fit = fit_shots(
            num_qubits=[points[name]["qubits"] for name in names],
            num_quantum_states=[STARVED[name][1] for name in names],
            shots=[points[name]["needed"] for name in names],
        )
        line = [fit.shots_per_histogram(width) for width in (0, WIDTH)]
        methods[method] = {"molecules": points, "fit_at_0_and_100": line}
    return {"methods": methods}


def draw(figures: dict) -> Figure:
    """Draw each method's points and line."""
    figure, (axes,) = panels("Shots to chemical accuracy, and their extrapolation", 1, len(METHODS))
    for ax, (method, study) in zip(axes, figures["methods"].items(), strict=True):
        for name, point in study["molecules"].items():
            if point["needed"]:
                ax.plot(point["qubits"], point["needed"], "o", label=name)
        line = study["fit_at_0_and_100"]
        ax.plot([0, WIDTH], line, "k-", linewidth=0.8)
        ax.plot(WIDTH, line[1], "k*", markersize=10, label=f"extrapolated: {line[1]:.1e}")
        ax.set(title=method, xlabel="Qubits", ylabel="Shots per histogram")
        ax.ticklabel_format(axis="y", scilimits=(0, 0))
        ax.legend(fontsize="x-small")
    return figure
