"""What a scan returns."""

import csv
import io
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_canoe._utils.storage import write_atomically
from qiskit_canoe._utils.warning_log import WarningText, codes_of, kind_of, restored
from qiskit_canoe.workflow.results.summary import report_html, report_text

_ENERGIES = {
    "classical_energy": "Classical only",
    "pt2_energy": "Classical + PT2",
    "support_energy": "Support",
    "energy": "Hybrid",
    "std_error": "Error bar",
}
_COLUMNS = (
    "distance",
    *_ENERGIES,
    "total_shots",
    "num_determinants",
    "num_quantum_states",
    "source",
)


def plain_warnings(texts: Sequence[str]) -> dict[str, list[str]]:
    """Return ``warnings`` and ``warning_codes`` as plain strings, which any serialiser takes."""
    return {"warnings": [str(text) for text in texts], "warning_codes": codes_of(texts)}


class Curve:
    """The energies along a dissociation curve, from :meth:`CANOEEigensolver.scan`.

    Energies are in Ha. An energy that is not known is NaN.

    Attributes:
        distances: The distances in Å, in the order in which they were given.
        energies: The hybrid energy at each distance.
        std_errors: The statistical error bar of each hybrid energy.
        classical_energies: The energy of the classical set alone at each distance.
        pt2_energies: The classical energies with their PT2 corrections.
        support_energies: The lowest energy on the support at each distance.
        total_spin: The total spin S of the state that was followed.
        total_shots: The shots of all the points, or None if they have no shot noise.
        points: Each point's :meth:`CANOEResult.to_dict`, with its ``distance``.
        warnings: The text of each warning, with the distances at which it was given.
    """

    def __init__(self, points: Sequence[Mapping[str, Any]], total_spin: float) -> None:
        def column(key: str) -> np.ndarray:
            return np.array([point[key] for point in points], dtype=float)

        given = [restored(point["warnings"], point.get("warning_codes", ())) for point in points]
        self.points = [
            {**point, **plain_warnings(texts)} for point, texts in zip(points, given, strict=True)
        ]
        self.total_spin = total_spin
        self.distances = column("distance")
        self.energies = column("energy")
        self.std_errors = column("std_error")
        self.classical_energies = column("classical_energy")
        self.pt2_energies = column("pt2_energy")
        self.support_energies = column("support_energy")
        shots = [point["total_shots"] for point in points]
        self.total_shots = None if None in shots else sum(shots)
        places: dict[str, list[str]] = {}
        for point, texts in zip(points, given, strict=True):
            for message in texts:
                places.setdefault(message, []).append(f"{point['distance']:g}")
        self.warnings = [
            WarningText(f"At {', '.join(at)} Å: {message}", kind_of(message))
            for message, at in places.items()
        ]

    @property
    def warning_codes(self) -> list[str]:
        """The stable code of each of ``warnings``, as listed in :mod:`qiskit_canoe.warnings`."""
        return codes_of(self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as ``canoe scan --json`` prints them.

        Returns:
            A dictionary with the keys ``total_spin``, ``total_shots``, ``points``, ``warnings`` and
            ``warning_codes``.
        """
        figures = {name: getattr(self, name) for name in ("total_spin", "total_shots", "points")}
        return figures | plain_warnings(self.warnings)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write a table with one row per distance. An energy that is not known is left empty.

        Args:
            path: The file to write.

        Raises:
            OSError: The file cannot be written.
        """
        text = io.StringIO()
        writer = csv.DictWriter(text, _COLUMNS, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.points)
        write_atomically(Path(path).expanduser(), text.getvalue().encode())

    def table(self) -> str:
        """Return what ``canoe scan`` prints: ``str(curve)`` without the warnings.

        :meta private:
        """
        return report_text(self._rows(), [self._note()])

    def _rows(self) -> list[list[str]]:
        rows = [["Distance (Å)", *(f"{name} (Ha)" for name in _ENERGIES.values())]]
        for point in self.points:
            energies = ("-" if point[key] is None else f"{point[key]:.6f}" for key in _ENERGIES)
            rows.append([f"{point['distance']:g}", *energies])
        return rows

    def _note(self) -> str:
        shots = (
            "no shot noise" if self.total_shots is None else f"{self.total_shots:,} shots in all"
        )
        return f"Total spin {self.total_spin:g}, {shots}, {self._sources()}."

    def _sources(self) -> str:
        """Say where the points come from. With no backend named, only some may be emulated."""
        return " or ".join(dict.fromkeys(point["source"] for point in self.points))

    def __repr__(self) -> str:
        return f"<Curve of {len(self.points)} points, {self._sources()}>"

    def __str__(self) -> str:
        return report_text(self._rows(), [self._note()], self.warnings)

    def _repr_html_(self) -> str:
        return report_html(self._rows(), [self._note()], self.warnings)
