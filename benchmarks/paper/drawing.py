"""What the studies' pictures share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_canoe.bounds import CHEMICAL_ACCURACY
from qiskit_canoe.plotting import plot_error_map

ERROR_LABEL = "|Error| (mHa)"


def panels(title: str, rows: int, columns: int, **options) -> tuple[Figure, np.ndarray]:
    """Return a figure that says it is emulated, and its table of axes."""
    figure = Figure(figsize=(4.1 * columns, 3.1 * rows + 0.4), layout="constrained")
    figure.suptitle(f"{title} (emulated)")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def millihartree(errors) -> np.ndarray:
    """Return the sizes of errors in mHa, with a floor for logarithmic axes."""
    return np.maximum(1e3 * np.abs(errors), 1e-6)


def mark_accuracy(ax: Axes) -> None:
    """Draw the line of chemical accuracy on an axis in mHa."""
    ax.axhline(1e3 * CHEMICAL_ACCURACY, color="0.4", linestyle=":", label="chemical accuracy")


def error_map(ax: Axes, determinants: Sequence[int], states: Sequence[int], errors) -> None:
    """Draw the product's map from a table with one row a determinant count."""
    runs = [
        {"num_determinants": size, "num_quantum_states": count, "energy": error, "source": ""}
        for size, row in zip(determinants, errors, strict=True)
        for count, error in zip(states, row, strict=True)
    ]
    plot_error_map(runs, exact_energy=0.0, ax=ax)


def heat_map(ax: Axes, columns: Sequence[str], rows: Sequence[str], table, label: str, **colors):
    """Draw a table with named rows and columns."""
    mesh = ax.pcolormesh(range(len(columns)), range(len(rows)), table, **colors)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.set_xticks(range(len(columns)), columns, rotation=45, ha="right")
    ax.set_yticks(range(len(rows)), rows)


def error_table(ax: Axes, columns: Sequence[str], rows: Sequence[str], errors: np.ndarray) -> None:
    """Print errors in mHa in coloured cells, which need no colour bar. Yellow is accurate."""
    colors = {"norm": "log", "vmin": 0.1, "vmax": 100, "cmap": "viridis_r"}
    ax.pcolormesh(range(len(columns)), range(len(rows)), errors, **colors)
    for (y, x), error in np.ndenumerate(errors):
        text = f"{error:.0f}" if error >= 10 else f"{error:.2g}" if error >= 0.01 else "<0.01"
        ax.text(x, y, text, ha="center", va="center", color="white" if error > 2 else "black")
    ax.set_xticks(range(len(columns)), columns)
    ax.set_yticks(range(len(rows)), rows)


def power_of_ten(value: float) -> str:
    """Return a label such as 1e-6."""
    return f"1e{round(np.log10(value))}"
