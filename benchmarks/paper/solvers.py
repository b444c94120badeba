"""Figures 4 and S3: the paper's three solvers against noise and threshold, beside ours."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.bench import Trial, error_of
from benchmarks.paper.drawing import ERROR_LABEL, heat_map, millihartree, panels
from benchmarks.paper.sizes import STARVED, Options
from qiskit_canoe.hybrid.blocks import HybridBasis
from qiskit_canoe.hybrid.schur import solve_as_paper

THRESHOLDS = (1e-6, 1e-4, 1e-2, 1e-1)
DRAWN_THRESHOLDS = (1e-6, 1e-2)
COLORS = {"lobpcg": "C0", "deflation": "C1", "pseudo-inverse": "C2", "noise-aware": "C3"}
SCALED_SHOTS = 10**5  # the draw whose noise the synthetic curves rescale


def _errors(trial: Trial, basis: HybridBasis, thresholds: tuple[float, ...]) -> dict:
    """Return the size of the noise, and each solver's error at each threshold."""

    def error(solver: str, threshold: float) -> float:
        return solve_as_paper(basis, solver, threshold)[0].energy - trial.exact_energy

    return {
        "noise": trial.block_errors(basis)[0],
        "lobpcg": [error("lobpcg", 0.0)] * len(thresholds),
        "deflation": [error("deflation", each) for each in thresholds],
        "pseudo-inverse": [error("pseudo-inverse", each) for each in thresholds],
    }


def _molecule(name: str, shots: list[int], options: Options) -> dict:
    trial, sampled = Trial(name, STARVED[name]), []
    for each in shots:
        draws = []
        for seed in options.seeds(1 if name == "COCl2" else 3):
            counts = trial.measure(each * trial.num_histograms, seed)
            ours = [error_of(trial.solve(counts, "noise-aware"))] * len(THRESHOLDS)
            draws.append({**_errors(trial, trial.basis(counts), THRESHOLDS), "noise-aware": ours})
        sampled.append(draws)
    scaled = trial.basis(trial.measure(SCALED_SHOTS * trial.num_histograms, 0))
    factors = [float(np.sqrt(SCALED_SHOTS / each)) for each in shots]
    return {
        "classical_error": trial.classical_error,
        "sampled": sampled,
        "synthetic": [_errors(trial, trial.rescaled(scaled, f), DRAWN_THRESHOLDS) for f in factors],
        "noiseless": _errors(trial, trial.rescaled(scaled, 0), THRESHOLDS),
    }


def measure(options: Options) -> dict:
    """Solve each draw of the paper's protocol by every solver."""
    shots, names = options.decades(3, 9, 2), options.molecules("H4", "H2O", "COCl2")
    return {"shots": shots, "molecules": {name: _molecule(name, shots, options) for name in names}}


def _draw_molecule(axes: np.ndarray, name: str, study: dict, shots: list[int]) -> None:
    *noisy, noiseless, deflation, pseudo_inverse = axes
    noise = [np.median([draw["noise"] for draw in draws]) for draws in study["sampled"]]
    medians = {
        solver: np.median([[millihartree(d[solver]) for d in ds] for ds in study["sampled"]], 1)
        for solver in COLORS
    }
    for solver, color in COLORS.items():
        for index, (ax, threshold) in enumerate(zip(noisy, DRAWN_THRESHOLDS, strict=True)):
            errors = medians[solver][:, THRESHOLDS.index(threshold)]
            ax.loglog(noise, errors, "o-", color=color, label=solver)
            ax.set(title=f"{name}, threshold {threshold:g}", xlabel="Noise in S; dashed: rescaled")
            if solver in study["noiseless"]:
                points = [(each["noise"], each[solver][index]) for each in study["synthetic"]]
                sizes, errors = zip(*points, strict=True)
                ax.loglog(sizes, millihartree(errors), "--", color=color, linewidth=0.8)
        if solver in study["noiseless"]:
            marker = "x" if solver == "pseudo-inverse" else "o"
            errors = millihartree(study["noiseless"][solver])
            noiseless.loglog(THRESHOLDS, errors, marker=marker, color=color)
    noiseless.set(title=f"{name}, no noise", xlabel="Threshold")
    for ax in (*noisy, noiseless):
        ax.axhline(millihartree(study["classical_error"]), color="k", label="classical only")
        ax.set_ylabel(ERROR_LABEL)
    names = [f"{each:.0e}" for each in shots], [f"{each:.0e}" for each in THRESHOLDS]
    for ax, solver in ((deflation, "deflation"), (pseudo_inverse, "pseudo-inverse")):
        colors = {"norm": "log", "vmin": 0.1, "vmax": 100, "cmap": "viridis_r"}
        heat_map(ax, *names, medians[solver].T, ERROR_LABEL, **colors)
        ax.set(title=f"{name}, {solver}", xlabel="Shots a histogram", ylabel="Threshold")


def draw(figures: dict) -> Figure:
    """Draw one column a molecule: two thresholds, the noiseless limit, and two sweeps."""
    studies = figures["molecules"]
    figure, axes = panels("Solvers against noise and threshold", 5, len(studies))
    for column, (name, study) in zip(axes.T, studies.items(), strict=True):
        _draw_molecule(column, name, study, figures["shots"])
    axes[0, 0].legend(fontsize="small")
    return figure
