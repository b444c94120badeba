"""Figure 3 (c, d): the errors of the cross block and of the energy against shots."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.bench import Trial, error_of
from benchmarks.paper.drawing import ERROR_LABEL, mark_accuracy, millihartree, panels
from benchmarks.paper.sizes import PAPER, Options

SOLVERS = ("lobpcg", "noise-aware")


def _curves(name: str, shots: list[int], options: Options) -> dict:
    trial = Trial(name, PAPER[name])
    curves = {key: [] for key in ("block", *SOLVERS)}
    for each in shots:
        seeds = options.seeds(1 if PAPER[name][0] > 1000 else 3)
        draws = [trial.measure(each * trial.num_histograms, seed) for seed in seeds]
        curves["block"].append([trial.block_errors(trial.basis(counts))[1] for counts in draws])
        for solver in SOLVERS:
            curves[solver].append([error_of(trial.solve(counts, solver)) for counts in draws])
    slope = np.polyfit(np.log(shots), np.log(np.mean(curves["block"], axis=1)), 1)[0]
    return {
        "space_size": trial.space_size,
        "histograms": trial.num_histograms,
        "classical_error": trial.classical_error,
        "block_slope": float(slope),
        **curves,
    }


def measure(options: Options) -> dict:
    """Run the paper's protocol at its sizes, and solve each draw in its way and in ours."""
    shots = options.decades(3, 9, 2)
    names = options.molecules(*PAPER)
    return {"shots": shots, "molecules": {name: _curves(name, shots, options) for name in names}}


def draw(figures: dict) -> Figure:
    """Draw the block's error, and the energy's by each solver."""
    figure, ((block, *energies),) = panels("The paper's protocol at its determinant counts", 1, 3)
    shots = figures["shots"]
    for index, (name, curves) in enumerate(figures["molecules"].items()):
        color = f"C{index}"
        block.loglog(shots, np.mean(curves["block"], axis=1), "o-", color=color, label=name)
        for ax, solver in zip(energies, SOLVERS, strict=True):
            ax.loglog(shots, millihartree(curves[solver]).mean(axis=1), "o-", color=color)
            ax.axhline(millihartree(curves["classical_error"]), color=color, ls="--", lw=0.8)
    block.set(xlabel="Shots per histogram", ylabel="Error of the cross block of H (Ha)")
    block.legend(fontsize="small", ncols=2)
    for ax, solver in zip(energies, SOLVERS, strict=True):
        mark_accuracy(ax)
        ax.set(xlabel="Shots per histogram", ylabel=ERROR_LABEL)
        ax.set_title(f"{solver}; dashed: classical only", fontsize="medium")
    energies[1].sharey(energies[0])
    energies[1].autoscale(axis="y")
    energies[1].legend(fontsize="small")
    return figure
