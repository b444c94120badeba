"""A result's figures as the rows of a short table, for the terminal and for notebooks."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from qiskit_canoe._utils.code_pages import printable
from qiskit_canoe._utils.warning_log import kind_of
from qiskit_canoe.errors import CanoeWarning

_WIDTH = 100  # characters, at which notes and warnings wrap


def shots_text(value: float | None) -> str:
    """Return a number of shots with its unit. None stands for the noiseless limit."""
    if value is None:
        return "infinite shots"
    return f"{value:,} shots" if value < 10**9 else f"{value:.2e} shots"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, in the plural where that is due."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def hartree(energy: float, error: float | None = None, digits: int = 6) -> str:
    """Format an energy.

    Args:
        energy: The energy in hartree.
        error: Its error bar, which is shown unless it is None, the default, or zero.
        digits: The number of decimals, by default 6.

    Returns:
        A text such as ``"-1.137306 ± 0.000120 Ha"``.
    """
    return f"{energy:.{digits}f}" + (f" ± {error:.{digits}f}" if error else "") + " Ha"


def millihartree(energy: float) -> str:
    """Format a small energy, given in hartree, as a text such as ``"0.31 mHa"``."""
    size = 1e3 * energy
    return f"{size:,.1f} mHa" if abs(size) >= 1 else f"{size:.2g} mHa"


def summary_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the table of a result.

    Args:
        figures: A result's ``to_dict()``, to which the caller may have added ``exact_energy``.

    Returns:
        A label and a value for each row.
    """
    rotated = figures["rotation"] is not None
    energies = {
        "Rotated reference" if rotated else "Reference": figures["reference_energy"],
        "Classical only": figures["classical_energy"],
    }
    rows = [(name, f"{value:.6f} Ha") for name, value in energies.items()]
    if figures["pt2_energy"] is not None:
        rows.append(("Classical + PT2", hartree(figures["pt2_energy"], figures["pt2_std_error"])))
    if figures["support_energy"] is not None:
        verdict = (
            "the hybrid beats it" if figures["beats_support"] else "the hybrid does not beat it"
        )
        rows.append(("Support", f"{figures['support_energy']:.6f} Ha, using no shots: {verdict}"))
    for index, energy in enumerate(figures["energies"]):
        label = f"Hybrid, root {index}" if index else "Hybrid"
        rows.append((label, f"{energy:.6f} ± {figures['std_errors'][index]:.6f} Ha"))
    if squares := figures.get("spin_squares"):  # The stored points of an older scan have none.
        rows.append(("Spin", "S^2 = " + ", ".join(f"{square:.3f}" for square in squares)))
    if figures["trotter_bias"]:
        bias = millihartree(figures["trotter_bias"])
        rows.append(("Trotter bias", f"{bias}, included in the hybrid energy"))
    if figures["emulator_energy"] is not None:
        rows.append(("Emulator's space", f"{figures['emulator_energy']:.6f} Ha"))
    if figures.get("exact_energy") is not None:
        error = figures["energy"] - figures["exact_energy"]
        verdict = f"the hybrid is {1e3 * abs(error):.2f} mHa {'below' if error < 0 else 'above'} it"
        rows.append(("Exact (full CI)", f"{hartree(figures['exact_energy'])}: {verdict}"))

    basis = counted(figures["num_determinants"], "determinant")
    basis += f", {counted(figures['num_quantum_states'], 'quantum state')}"
    if figures["orbitals"] != "given":
        basis += f", {figures['orbitals']} orbitals"
    if figures["time_step"] is not None:
        basis += f", time step {figures['time_step']:.3g}/Ha"
    if figures["trotter_steps"] is not None:
        basis += f" in {counted(figures['trotter_steps'], 'Trotter step')}"
    cost = shots_text(figures["total_shots"])
    if figures["hadamard_shots"]:
        in_histograms = shots_text(figures["histogram_shots"]).removesuffix(" shots")
        cost += f" ({in_histograms} in histograms, the rest in Hadamard tests)"
    method = f"{figures['overlaps']} overlaps, {figures['quantum_block']} route"
    return [
        *rows,
        ("Basis", basis),
        ("Method", f"{method}, {figures['solver']} solver"),
        ("Cost", f"{cost}, {figures['source']}"),
        *_no_circuit_rows(figures),
    ]


def _no_circuit_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the rows that say why a run took no quantum state, and how to make it take one."""
    reason, roots = figures.get("no_circuit_reason"), len(figures["energies"])
    if reason is None:
        return []
    if reason == "asked":
        why = "No quantum state was asked for."
        remedy = "Ask for some: num_quantum_states=4, or --quantum-states 4 in the command."
    elif reason == "truncated":
        why = "A threshold left the halo empty, so there was nothing to measure."
        remedy = "Lower the halo threshold, or the emulator's space_epsilon."
    else:
        why = "The determinants alone give an exact eigenstate, which no shot can improve."
        remedy = "Take a larger or more correlated problem."
        if figures["num_determinants"] > roots:
            fewer = max(figures["num_determinants"] // 2, roots)
            remedy = (
                f"Take fewer: num_determinants={fewer}, or --determinants {fewer} in the command."
            )
    return [("Why no circuit", why), ("To run circuits", remedy)]


def columns_text(rows: Iterable[Sequence[str]]) -> str:
    """Lay out a table in left-aligned columns.

    Args:
        rows: The cells of each row. Rows may differ in length, and an empty one is a blank line.

    Returns:
        The lines of the table, with no final newline.
    """
    table = list(rows)
    # A row's last cell needs no padding, so a long one does not widen its column.
    widths = [
        max((len(row[column]) for row in table if column < len(row) - 1), default=0)
        for column in range(max(map(len, table), default=0))
    ]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def report_text(
    rows: Iterable[Sequence[str]], notes: Iterable[str], warnings: Iterable[str] = ()
) -> str:
    """Lay out a report for the terminal.

    Args:
        rows: The cells of each row of its table.
        notes: The paragraphs that stand below the table.
        warnings: The texts of the warnings that follow those. By default there are none.

    Returns:
        The report, with its paragraphs wrapped.
    """
    below = [*notes, *(f"Warning: {with_code(text, kind_of(text))}" for text in warnings)]
    wrap = textwrap.TextWrapper(_WIDTH, break_on_hyphens=False).fill
    lines = [columns_text(rows), "", *(wrap(each) for each in below)]
    return printable("\n".join(lines))


def report_html(
    rows: Iterable[Sequence[str]], notes: Iterable[str], warnings: Iterable[str]
) -> str:
    """Lay out the report of :func:`report_text` as HTML, for a notebook."""

    def cell(tag: str, text: str) -> str:
        return f'<{tag} style="text-align:left">{escape(text)}</{tag}>'

    lines = (cell("th", name) + "".join(cell("td", each) for each in rest) for name, *rest in rows)
    table = "".join(f"<tr>{line}</tr>" for line in lines)
    coded = (with_code(text, kind_of(text)) for text in warnings)
    warned = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in coded)
    return f"<table>{table}</table>{warned}<p><small>{escape(' '.join(notes))}</small></p>"


def with_code(warning: str, kind: type[Warning]) -> str:
    """Append the code by which the manual lists a warning. Another package's warning has none."""
    return f"{warning} [{kind.code}]" if issubclass(kind, CanoeWarning) else warning
