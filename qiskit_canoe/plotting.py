"""Pictures of results. They need the ``plot`` extra.

Each function draws on the axes that it is given, or on new ones, and returns them. Every picture
says where its figures come from, such as "emulated" or "simulated on Aer".
"""

from __future__ import annotations

import io
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qiskit_canoe.bounds import CHEMICAL_ACCURACY
from qiskit_canoe.errors import InputError, import_extra
from qiskit_canoe.workflow.results.summary import counted, hartree, shots_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from qiskit_canoe.selected_ci.select import SelectedSpace
    from qiskit_canoe.workflow.results.result import CANOEResult
    from qiskit_canoe.workflow.scans.curve import Curve

__all__ = [
    "plot_curve",
    "plot_energies",
    "plot_error_against_shots",
    "plot_error_map",
    "plot_extrapolation",
    "plot_schur_spectrum",
    "plot_summary",
    "plot_weights",
]

_MILLI = 1e3  # Millihartree in a hartree.
# A logarithmic scale has no place for zero, so errors (in Ha) and weights end at these floors.
_LEAST_ERROR = 1e-9
_LEAST_WEIGHT = 1e-16
# More markers than this cannot be told apart, and only swell a vector file.
_MOST_POINTS = 2000
# The bar of the classical set alone runs off the axis if it is this many times as tall as the
# others, which it would otherwise squash.
_OFF_SCALE = 3


def plot_error_against_shots(
    results: Iterable[CANOEResult | Mapping[str, Any]],
    *,
    exact_energy: float,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the size of the error against the total shots, with each result's error bar.

    A hollow marker is an energy below the exact one. Call again with the same axes to add a curve.

    Args:
        results: The results, or their ``to_dict()``, in any order.
        exact_energy: The energy from which the errors are measured, in Ha.
        label: The curve's name in the legend. By default it has none.
        ax: The axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes.

    Raises:
        InputError: There is no result, one has no shots, or the exact energy is not finite.
        MissingExtraError: Matplotlib is not installed.
    """
    runs = _figures_of(results, exact_energy)
    if not all(run["total_shots"] for run in runs):
        raise InputError(
            "A classical-only or noiseless result has no place on an axis of shots. Leave it out, "
            "or draw its error with ax.axhline."
        )
    runs.sort(key=lambda run: run["total_shots"])
    shots = np.array([float(run["total_shots"]) for run in runs])
    errors = np.array([run["energy"] - exact_energy for run in runs])
    sizes = _MILLI * np.maximum(np.abs(errors), _LEAST_ERROR)
    bars = [_MILLI * run["std_error"] for run in runs]

    ax = _axes(ax, runs)
    color = ax.errorbar(shots, sizes, bars, marker="o", capsize=2, label=label)[0].get_color()
    ax.plot(shots[errors < 0], sizes[errors < 0], "o", color=color, mfc="white", zorder=3)
    ax.set(xscale="log", yscale="log", xlabel="Total shots", ylabel="|Error| (mHa)")
    if not any(line.get_gid() == "accuracy" for line in ax.lines):
        level = _MILLI * CHEMICAL_ACCURACY
        ax.axhline(level, color="0.4", linestyle=":", label="chemical accuracy", gid="accuracy")
    ax.legend(fontsize="small")
    return ax


def plot_error_map(
    results: Iterable[CANOEResult | Mapping[str, Any]],
    *,
    exact_energy: float,
    ax: Axes | None = None,
) -> Axes:
    """Colour the size of the error by determinants and quantum states.

    A dashed contour marks chemical accuracy. Results of equal sizes, such as several seeds, give
    their median, and a pair of sizes with no result stays blank.

    Args:
        results: The results, or their ``to_dict()``, in any order.
        exact_energy: The energy from which the errors are measured, in Ha.
        ax: The axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes.

    Raises:
        InputError: There is no result, or the exact energy is not finite.
        MissingExtraError: Matplotlib is not installed.
    """
    runs = _figures_of(results, exact_energy)
    cells = defaultdict(list)
    for run in runs:
        error = max(abs(run["energy"] - exact_energy), _LEAST_ERROR)
        cells[run["num_quantum_states"], run["num_determinants"]].append(_MILLI * error)
    states, determinants = (sorted(set(sizes)) for sizes in zip(*cells, strict=True))
    table = np.array([[np.median(cells.get((q, c), np.nan)) for c in determinants] for q in states])

    ax = _axes(ax, runs)
    level = _MILLI * CHEMICAL_ACCURACY
    # A fixed floor keeps a few exact cells from using up the colours.
    least = min(max(np.nanmin(table), level / 1000), level / 2)
    most = max(np.nanmax(table), 2 * level)
    columns, rows = np.arange(len(determinants)), np.arange(len(states))
    mesh = ax.pcolormesh(columns, rows, table, norm="log", vmin=least, vmax=most, cmap="viridis_r")
    scale = ax.figure.colorbar(mesh, ax=ax, label="|Error| (mHa)\ndashed: chemical accuracy")
    scale.ax.axhline(level, color="white", linestyle="--")
    if min(table.shape) > 1 and np.nanmin(table) < level < np.nanmax(table):
        ax.contour(np.log(table), [math.log(level)], colors="white", linestyles="--")
    ax.set_xticks(columns, [f"{size:,}" for size in determinants], rotation=45, ha="right")
    ax.set_yticks(rows, [str(size) for size in states])
    ax.set(xlabel="Determinants", ylabel="Quantum states")
    return ax


def plot_schur_spectrum(result: CANOEResult, *, ax: Axes | None = None) -> Axes:
    """Draw the eigenvalues of the Schur complement ``M - U†U`` of the overlap matrix.

    Each is the squared norm that a combination of quantum states has outside the classical set.
    Only noise can make one negative, so the hollow markers show the level of the noise.

    Args:
        result: The result to draw.
        ax: The axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes.

    Raises:
        MissingExtraError: Matplotlib is not installed.
    """
    ax = _axes(ax, [result.to_dict()])
    spectrum = np.asarray(result.schur_spectrum)
    ax.set(xlabel="Combination of quantum states", ylabel="|Schur eigenvalue|")
    if len(spectrum) == 0:
        ax.text(0.5, 0.5, "No quantum states", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return ax
    ranks, sizes = np.arange(1, len(spectrum) + 1), np.maximum(np.abs(spectrum), _LEAST_WEIGHT)
    ax.semilogy(ranks, sizes, "C1o-")
    negative = spectrum < 0
    if negative.any():
        ax.plot(ranks[negative], sizes[negative], "C1o", mfc="white", label="negative (noise)")
        ax.legend(fontsize="small")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return ax


def plot_weights(result: CANOEResult, *, ax: Axes | None = None) -> Axes:
    """Draw the ground state's weight on each determinant, heaviest first.

    One colour is the classical set. The other is what the quantum states add on the halo.

    Args:
        result: The result to draw.
        ax: The axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes.

    Raises:
        MissingExtraError: Matplotlib is not installed.
    """
    ax = _axes(ax, [result.to_dict()])
    weights = np.abs(result.wavefunction().amplitudes) ** 2
    classical = np.arange(len(weights)) < len(weights) - result.halo_size
    order = np.argsort(-weights, kind="stable")
    weights, classical = weights[order], classical[order]
    for chosen, name, share, style in (
        (classical, "classical set", result.classical_weight, "C0."),
        (~classical, "halo", result.quantum_weight, "C1."),
    ):
        ranks = np.flatnonzero(chosen & (weights > _LEAST_WEIGHT))
        if len(ranks) > _MOST_POINTS:
            ranks = ranks[np.unique(np.geomspace(1, len(ranks), _MOST_POINTS).astype(int)) - 1]
        if len(ranks):
            ax.loglog(ranks + 1, weights[ranks], style, label=f"{name}: {share:.2%}")
    ax.set(xlabel="Determinant, heaviest first", ylabel="Weight")
    ax.legend(fontsize="small", loc="lower left")
    return ax


def plot_energies(
    result: CANOEResult, *, exact_energy: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the hybrid ground energy and its error bar beside the classical baselines.

    The baselines are the classical set alone, the same with PT2, and the support, which is the
    classical set and its halo diagonalised together. Each bar is labelled with its height in mHa.

    Args:
        result: The result to draw.
        exact_energy: The exact energy, in Ha. If it is given, the energies are counted from it, and
            a band marks chemical accuracy. By default they are counted from the energy of the
            classical set alone.
        ax: The axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes.

    Raises:
        InputError: The exact energy is not finite.
        MissingExtraError: Matplotlib is not installed.
    """
    origin = result.classical_eigenvalue if exact_energy is None else exact_energy
    ax = _axes(ax, _figures_of([result], origin))
    hybrid = result.eigenvalue if result.num_quantum_states else None
    candidates = (
        ("Classical\nonly", result.classical_eigenvalue, 0.0, "C0"),
        ("Classical\n+ PT2", result.pt2_eigenvalue, result.pt2_std_error, "C0"),
        ("Support", result.support_eigenvalue, 0.0, "C0"),
        ("Hybrid", hybrid, result.std_error, "C1"),
        ("Emulator's\nspace", result.emulator_eigenvalue, 0.0, "0.6"),
    )
    bars = [
        _Bar(name, _MILLI * (energy - origin), _MILLI * (error or 0.0), color)
        for name, energy, error, color in candidates
        if energy is not None
    ]
    accuracy = _MILLI * CHEMICAL_ACCURACY
    bottom, top = _energy_range(bars, accuracy)
    # All labels show the hybrid's error bar to one digit, so that rounding favours none of them.
    error = _MILLI * result.std_error
    decimals = min(max(-math.floor(math.log10(error)), 1), 3) if 0 < error < math.inf else 2
    for place, bar in enumerate(bars):
        _draw_bar(ax, place, bar, top, decimals)
    ax.axhline(0, color="0.2", linewidth=1)
    if exact_energy is not None:
        label = f"chemical accuracy, ±{accuracy:.1f} mHa"
        ax.axhspan(-accuracy, accuracy, color="C2", alpha=0.2, linewidth=0, zorder=0, label=label)
        ax.legend(fontsize="small", loc="upper right", frameon=False)
    ax.set_xticks(range(len(bars)), [bar.name for bar in bars])
    zero = "classical only" if exact_energy is None else "exact"
    ax.set(xlim=(-0.6, len(bars) - 0.4), ylim=(bottom, top), ylabel=f"Energy − {zero} (mHa)")
    return ax


class _Bar(NamedTuple):
    """One energy of :func:`plot_energies`. Its height and its error bar are in mHa."""

    name: str
    height: float
    error: float
    color: str


def _energy_range(bars: list[_Bar], accuracy: float) -> tuple[float, float]:
    """Return the ends of the energy axis, with room for the bars' labels and the legend."""
    first, *others = bars
    ends = [-accuracy, accuracy]
    ends += [bar.height + sign * bar.error for bar in others for sign in (-1, 1)]
    if not others or first.height <= _OFF_SCALE * max(map(abs, ends)):
        ends.append(first.height)
    span = max(ends) - min(ends)
    label_below = any(bar.height < 0 for bar in bars)
    return min(ends) - (0.2 if label_below else 0.05) * span, max(ends) + 0.3 * span


def _draw_bar(ax: Axes, place: int, bar: _Bar, top: float, decimals: int) -> None:
    """Draw a bar, with its height written at its end, or inside it if it passes ``top``."""
    ax.bar(place, bar.height, width=0.6, color=bar.color)
    if bar.error:
        ax.errorbar(place, bar.height, bar.error, color="black", capsize=5)
    text = f"{bar.height:z.{decimals}f}".replace("-", "−")
    if bar.error:
        # On one line, a long label would run into those of its neighbours.
        text += (" " if len(text) <= len("0.0") else "\n") + f"± {bar.error:.{decimals}f}"
    if bar.height > top:
        text = f"↑\n{bar.height:.{0 if bar.height >= 100 else 1}f}"
        end, sign, color = top, -1, "white"
    else:
        sign = -1 if bar.height < 0 else 1
        end, color = bar.height + sign * bar.error, "black"
    ax.annotate(
        text,
        (place, end),
        xytext=(0, 4 * sign),
        textcoords="offset points",
        ha="center",
        va="bottom" if sign > 0 else "top",
        color=color,
        fontweight="bold",
    )


def plot_extrapolation(space: SelectedSpace, *, ax: Axes | None = None) -> Axes:
    """Draw each root's energy with PT2 against its correction, and the line to full CI.

    Args:
        space: The result of ``select_determinants(..., extrapolate=True)``.
        ax: The axes to draw on. By default pyplot makes new ones.

    Returns:
        The axes.

    Raises:
        InputError: The space was selected without ``extrapolate``.
        MissingExtraError: Matplotlib is not installed.
    """
    if getattr(space, "extrapolation", None) is None:
        raise InputError("This plot takes what select_determinants gives with extrapolate=True.")
    ax = _axes(ax, [{"source": "classical"}])
    for index, fit in enumerate(filter(None, (root.extrapolation for root in space.roots))):
        energies, corrections, errors = np.array([rung[2:] for rung in fit.rungs]).T
        color, ends = f"C{index}", np.array([0, corrections[0]])
        heights = _MILLI * (energies + corrections - fit.energy)
        label = f"root {index}: {fit.energy:.6f} ± {fit.uncertainty:.6f} Ha"
        ax.errorbar(-_MILLI * corrections, heights, _MILLI * errors, fmt="o", color=color)
        ax.plot(-_MILLI * ends, _MILLI * fit.slope * ends, "--", color=color)
        ax.errorbar(0, 0, _MILLI * fit.uncertainty, fmt="s", capsize=4, color=color, label=label)
    ax.set(xlabel="−PT2 correction (mHa)", ylabel="Selected + PT2 − extrapolated (mHa)")
    ax.legend(fontsize="small")
    return ax


def plot_curve(curve: Curve) -> Figure:
    """Draw a scan's hybrid and classical energies, and each classical one less the hybrid.

    Args:
        curve: The result of ``CANOEEigensolver.scan``.

    Returns:
        A figure that needs no display and is unknown to pyplot. Call its ``savefig``, or end a
        notebook cell with it.

    Raises:
        MissingExtraError: Matplotlib is not installed.
    """
    figure = _offscreen_figure((9, 3.6))
    order = np.argsort(curve.distances)
    whole, gaps = (_axes(ax, curve.points) for ax in figure.subplots(1, 2))
    distances, hybrid, bars = curve.distances[order], curve.energies[order], curve.std_errors[order]
    for name, energies, style in (
        ("Classical only", curve.classical_energies[order], "C0s:"),
        ("Classical + PT2", curve.pt2_energies[order], "C2^--"),
        ("Support", curve.support_energies[order], "C4v-."),
    ):
        if not np.isnan(energies).all():
            whole.plot(distances, energies, style, markersize=4, label=name)
            gaps.plot(distances, _MILLI * (energies - hybrid), style, markersize=4)
    whole.errorbar(distances, hybrid, bars, fmt="C1o-", markersize=4, capsize=2, label="Hybrid")
    gaps.errorbar(distances, 0 * hybrid, _MILLI * bars, fmt="C1o-", markersize=4, capsize=2)
    whole.set(xlabel="Distance (Å)", ylabel="Energy (Ha)")
    gaps.set(xlabel="Distance (Å)", ylabel="Energy − hybrid (mHa)")
    whole.legend(fontsize="small")
    return figure


def plot_summary(result: CANOEResult, *, exact_energy: float | None = None) -> Figure:
    """Draw a result in one picture, as ``canoe run --plot`` does.

    The large panel is :func:`plot_energies`. The two small ones are :func:`plot_weights` and
    :func:`plot_schur_spectrum`.

    Args:
        result: The result to draw.
        exact_energy: The exact energy, in Ha. If it is given, the energies are counted from it, and
            a band marks chemical accuracy. By default they are counted from the energy of the
            classical set alone.

    Returns:
        A figure that needs no display and is unknown to pyplot. Call its ``savefig``, or end a
        notebook cell with it.

    Raises:
        InputError: The exact energy is not finite.
        MissingExtraError: Matplotlib is not installed.
    """
    figure = _offscreen_figure((10, 5.2))
    grid = figure.add_gridspec(2, 2, width_ratios=(3, 2), wspace=0.05)
    energies, weights, spectrum = map(figure.add_subplot, (grid[:, 0], grid[0, 1], grid[1, 1]))
    plot_energies(result, exact_energy=exact_energy, ax=energies)
    plot_weights(result, ax=weights)
    plot_schur_spectrum(result, ax=spectrum)
    for ax, heading in (
        (energies, "Energies" if exact_energy is None else "Distance from the exact energy"),
        (weights, "What the ground state is made of"),
        (spectrum, "What the quantum states add to the basis"),
    ):
        ax.set_title("", loc="right")  # The figure's title names the source once.
        ax.set_title(heading, loc="left", fontsize="medium")

    figures = result.to_dict()
    title = (
        f"Hybrid energy {hartree(result.eigenvalue, result.std_error)}\n"
        f"{counted(result.num_determinants, 'determinant')}, "
        f"{counted(result.num_quantum_states, 'quantum state')}, "
        f"{shots_text(figures['total_shots'])}, {result.source}"
    )
    if result.warnings:
        title += f"; the result carries {counted(len(result.warnings), 'warning')}"
    figure.suptitle(title)
    return figure


def _offscreen_figure(size: tuple[float, float] | None = None) -> Figure:
    """Return an empty figure of this size in inches, which needs no display."""
    import_extra("matplotlib", "plot")
    from matplotlib.figure import Figure

    class NotebookFigure(Figure):
        def _repr_png_(self) -> bytes:  # a notebook draws a bare Figure only after pyplot has run
            self.savefig(picture := io.BytesIO(), format="png")
            return picture.getvalue()

    return NotebookFigure(figsize=size, layout="constrained")


def _figures_of(
    results: Iterable[CANOEResult | Mapping[str, Any]], exact_energy: float
) -> list[Mapping[str, Any]]:
    """Return each result as a dictionary, once the arguments of a plot have been checked."""
    if not math.isfinite(exact_energy):
        raise InputError(f"exact_energy must be a finite number; got {exact_energy!r}.")
    if isinstance(results, Mapping) or not isinstance(results, Iterable):
        raise InputError(f"This plot takes a list of results; got a {type(results).__name__}.")
    runs = [each if isinstance(each, Mapping) else each.to_dict() for each in results]
    if not runs:
        raise InputError("The list of results is empty, so there is nothing to draw.")
    return runs


def _axes(ax: Axes | None, runs: Iterable[Mapping[str, Any]]) -> Axes:
    """Return the given axes or new ones, with the runs' sources added to their corner."""
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    sources = [*ax.get_title(loc="right").split("; "), *(run["source"] for run in runs)]
    ax.set_title("; ".join(filter(None, dict.fromkeys(sources))), loc="right", fontsize="small")
    return ax
