"""A result's figures as the rows of a short table, for the terminal and for notebooks."""

from collections.abc import Mapping
from html import escape
from typing import Any


def _count(value: float | None) -> str:
    if value is None:
        return "infinite"
    return f"{value:,}" if value < 10**9 else f"{value:.2e}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, in the plural where that is due."""
    return f"{count:,} {noun}" + "s" * (count != 1)


def hartree(energy: float, error: float | None = None, digits: int = 6) -> str:
    """Return an energy with its unit, and with its error if it has one."""
    return f"{energy:.{digits}f}" + (f" ± {error:.{digits}f}" if error else "") + " Ha"


def summary_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return a label and a value for each row, from a result's ``to_dict()``."""
    rotated = figures["rotation"] is not None
    energies = {
        "Rotated reference" if rotated else "SCF (reference)": figures["reference_energy"],
        "Classical only": figures["classical_energy"],
    }
    rows = [(name, f"{value:.6f} Ha") for name, value in energies.items()]
    if figures["pt2_energy"] is not None:
        rows.append(("Classical + PT2", hartree(figures["pt2_energy"], figures["pt2_std_error"])))
    if figures["support_energy"] is not None:
        verdict = (
            "the hybrid beats it" if figures["beats_support"] else "the hybrid does not beat it"
        )
        rows.append(
            ("Listed strings", f"{figures['support_energy']:.6f} Ha with no shot: {verdict}")
        )
    for index, pair in enumerate(zip(figures["energies"], figures["std_errors"], strict=True)):
        rows.append(
            (f"Hybrid, root {index}" if index else "Hybrid", "{:.6f} ± {:.6f} Ha".format(*pair))
        )
    if figures["trotter_bias"]:
        rows.append(("Trotter bias", f"{figures['trotter_bias']:.6f} Ha, included above"))
    if figures["emulator_energy"] is not None:
        rows.append(("Emulator's space", f"{figures['emulator_energy']:.6f} Ha"))

    basis = counted(figures["num_determinants"], "determinant")
    basis += f", {counted(figures['num_quantum_states'], 'quantum state')}"
    if figures["orbitals"] != "given":
        basis += f", {figures['orbitals']} orbitals"
    if figures["time_step"] is not None:
        basis += f", time step {figures['time_step']:.3g}"
    if figures["trotter_steps"] is not None:
        basis += f" in {counted(figures['trotter_steps'], 'Trotter step')}"
    cost = f"{_count(figures['total_shots'])} shots"
    if figures["hadamard_shots"]:
        cost += f" ({_count(figures['histogram_shots'])} in histograms, the rest in Hadamard tests)"
    method = f"{figures['overlaps']} overlaps, {figures['quantum_block']} block"
    return [
        *rows,
        ("Basis", basis),
        ("Method", f"{method}, {figures['solver']} solver"),
        ("Cost", f"{cost}, {figures['source']}"),
    ]


def summary_html(figures: Mapping[str, Any]) -> str:
    """Return the table, with the warnings and the error bar's note, as HTML."""
    rows = summary_rows(figures) + [("Warning", message) for message in figures["warnings"]]
    cells = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for name, value in rows
    )
    return f"<table>{cells}</table><p><small>{escape(figures['std_error_note'])}</small></p>"
