"""Figure 3 (a, b): histograms against classical shadows, at equal total shots."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.bench import Trial
from benchmarks.paper.drawing import panels
from benchmarks.paper.sizes import PAPER, Options

PROTOCOLS = ("shadow", "uniform", "weighted")
RANKED_SHOTS = 10**6


def measure(options: Options) -> dict:
    """Record the cross block's error, and the first state's probabilities on the last molecule."""
    # Both of H2's determinants would leave the quantum state nothing to add, and no shot is taken.
    sizes = {"H2": (1, 1)} if options.quick else {"H2": (1, 1), "H4": PAPER["H4"]}
    shots, errors, probabilities = options.decades(3, 6), {}, {}
    for name, size in sizes.items():
        errors[name] = {}
        for protocol in PROTOCOLS:
            trial, curve = Trial(name, size, protocol), []
            for total in shots:
                seeds = options.seeds(10 if name == "H2" else 2)
                bases = [trial.basis(trial.measure(total, seed)) for seed in seeds]
                curve.append(float(np.mean([trial.block_errors(basis)[1] for basis in bases])))
                if total == RANKED_SHOTS:
                    probabilities[protocol] = (abs(bases[0].amplitudes.values[:, 0]) ** 2).tolist()
            errors[name][protocol] = curve
            probabilities["exact"] = (abs(trial.exact_amplitudes[:, 0]) ** 2).tolist()
    return {"shots": shots, "block_errors": errors, "ranked": name, "probabilities": probabilities}


def draw(figures: dict) -> Figure:
    """Draw the errors against shots, and the probabilities against rank."""
    molecules = figures["block_errors"]
    figure, (axes,) = panels("Histograms against classical shadows", 1, len(molecules) + 1)
    *blocks, ranked = axes
    figure.set_size_inches(3.3 * len(axes), 3.6)
    exact = np.array(figures["probabilities"]["exact"])
    order, ranks = np.argsort(-exact), np.arange(1, len(exact) + 1)
    ranked.semilogy(ranks, exact[order], "k-", label="exact")
    for index, protocol in enumerate(PROTOCOLS):
        color = f"C{index}"
        style = {"color": color, "marker": "xo."[index], "mfc": "none"}
        for ax, (name, curves) in zip(blocks, molecules.items(), strict=True):
            ax.loglog(figures["shots"], curves[protocol], **style)
            ax.set(title=name, xlabel="Total shots", ylabel="Error of the cross block of H (Ha)")
        estimates = np.array(figures["probabilities"][protocol])[order]
        ranked.semilogy(ranks, estimates, linestyle="", label=protocol, **style)
    ranked.set(xlabel="Rank of the determinant", ylabel="Probability in the first state")
    ranked.set_title(f"{figures['ranked']}, {RANKED_SHOTS:.0e} shots")
    ranked.locator_params(axis="x", integer=True)
    figure.legend(loc="outside lower center", ncols=4)
    return figure
