"""XYZ geometries, in ångström."""

import re
from dataclasses import dataclass

import numpy as np

from qiskit_canoe.errors import InputError, import_extra
from qiskit_canoe.formats.text import FilePath, line_error, parse_real
from qiskit_canoe.formats.xyz_columns import declared_columns, guessed_columns

MAX_ATOMS = 1000
CLOSEST_APPROACH = 0.05
_FARTHEST_COORDINATE = 1e5
_DECIMAL_COMMA = re.compile(r'"?[+-]?\d+,\d+\S*')
_PERIODIC = re.compile(r"""\bpbc\s*=\s*["'[]?(?:F(?:alse)?[\s,]+){0,2}T(?:rue)?\b""", re.I)
_ISOTOPES = {"D": "H", "T": "H"}

Atom = tuple[str, tuple[float, float, float]]


@dataclass(frozen=True)
class Geometry:
    """Element symbols with positions in ångström, the file's comment line, and any doubt."""

    atoms: tuple[Atom, ...]
    comment: str = ""
    warnings: tuple[str, ...] = ()


def parse_xyz(lines: list[str], path: FilePath) -> Geometry:
    """Read one geometry. The count and comment lines may be missing."""
    filled = [index for index, line in enumerate(lines) if _fields(line)]
    if not filled:
        raise InputError(f"{path} holds no atoms.")
    count = _count(lines[filled[0]])
    if count is None:
        rows, comment = filled, ""
    else:
        rows, comment = _counted_rows(lines, filled, count, path)
    if len(rows) > MAX_ATOMS:
        raise InputError(f"{path} has {len(rows)} atoms, above the limit of {MAX_ATOMS}.")
    if re.search(r"\bbohrs?\b", comment, re.I) and not re.search("ngstr", comment, re.I):
        raise line_error(
            path,
            lines,
            filled[0] + 1,
            "the comment mentions bohr, but XYZ files are read in ångström. Convert the "
            "coordinates if need be, and take that word out.",
        )

    def refuse(row: int, complaint: str) -> InputError:
        return line_error(path, lines, rows[row], complaint)

    for row, index in enumerate(rows):
        columns = re.split("[!#]", lines[index])[0].replace(";", " ").split()
        has_points = sum("." in column for column in columns) >= 3
        if len(columns) >= 4 and not has_points and any(map(_DECIMAL_COMMA.fullmatch, columns)):
            raise refuse(row, "write coordinates with decimal points, not commas.")
    fields = [_fields(lines[index]) for index in rows]
    table, unsure = declared_columns(comment, fields, refuse), False
    if table is None:
        table, unsure = guessed_columns(fields, _element, refuse)
    atoms = tuple(_atom(row, lines, index, path) for row, index in zip(table, rows, strict=True))
    _check_distances(atoms, rows, lines, path)
    doubt = (
        f"{path} has more than three numbers on a line. The first three were taken as the "
        f"position, so its first atom is at {atoms[0][1]}. To be sure, take the others out, or "
        "name the columns with Properties= in the comment."
    )
    periodic = (
        f"{path} declares periodic boundaries, but its atoms were solved as one isolated molecule."
    )
    doubts = (doubt,) * unsure + (periodic,) * bool(_PERIODIC.search(comment))
    return Geometry(atoms, comment, doubts)


def _fields(line: str) -> list[str]:
    return re.findall(r"""[^\s,;"]+""", re.split("[!#]", line)[0])


def _count(line: str) -> int | None:
    fields = _fields(line)
    if 1 <= len(fields) <= 2 and re.fullmatch(r"[0-9]{1,9}", fields[0]):
        return int(fields[0])
    return None


def _is_atom(line: str) -> bool:
    fields = _fields(line)
    return (
        len(fields) >= 4
        and _element(fields[0]) is not None
        and all(parse_real(field) is not None for field in fields[1:4])
    )


def _is_like(line: str, atom: str) -> bool:
    """Tell whether a line has its numbers in the same columns as an atom's."""
    kinds = ([parse_real(field) is None for field in _fields(each)] for each in (line, atom))
    return next(kinds) == next(kinds)


def _counted_rows(
    lines: list[str], filled: list[int], count: int, path: FilePath
) -> tuple[list[int], str]:
    top, rows = filled[0], filled[1:]
    comment = lines[top + 1] if top + 1 < len(lines) else ""
    if rows and rows[0] == top + 1:
        # An atom in the comment's place is one, unless the count is met without it.
        if _is_atom(comment) and len(rows) != count + 1:
            comment = ""
        else:
            rows = rows[1:]
    elif len(rows) > count and not _is_atom(lines[rows[0]]):
        comment, rows = lines[rows[0]], rows[1:]
    if count == 0:
        raise line_error(path, lines, top, "the geometry has no atoms.")
    if len(rows) < count:
        raise line_error(
            path,
            lines,
            top,
            f"the count is {count}, but {len(rows)} atom lines follow. Mend the count, or the "
            "file is cut off.",
        )
    for index in rows[count:]:
        if _count(lines[index]) is not None:
            raise line_error(
                path, lines, index, "a second geometry starts here. Keep one frame in the file."
            )
        if _is_atom(lines[index]) or _is_like(lines[index], lines[rows[0]]):
            raise line_error(
                path, lines, index, f"one atom more than the count of {count} on line {top + 1}."
            )
    return rows[:count], comment


def _element(label: str) -> str | None:
    symbols = import_extra("pyscf.data.elements", "chemistry").ELEMENTS
    if re.fullmatch("[0-9]{1,3}", label):
        return symbols[int(label)] if 0 < int(label) < len(symbols) else None
    match = re.fullmatch(r"([A-Za-z]{1,2})(?:_?\d+|\(\w+\))?", label)
    symbol = match[1].capitalize() if match else ""
    symbol = _ISOTOPES.get(symbol, symbol)
    return symbol if symbol in symbols[1:] else None


def _atom(fields: list[str], lines: list[str], index: int, path: FilePath) -> Atom:
    if len(fields) < 4:
        raise line_error(path, lines, index, "expected an element and three coordinates.")
    symbol = _element(fields[0])
    if symbol is None:
        raise line_error(
            path, lines, index, f"{fields[0]!r} is not an element's symbol or atomic number."
        )
    position = []
    for field in fields[1:4]:
        number = parse_real(field)
        if number is None or abs(number) > _FARTHEST_COORDINATE:
            raise line_error(path, lines, index, f"{field!r} is not a usable coordinate.")
        position.append(number)
    return symbol, (position[0], position[1], position[2])


def _check_distances(
    atoms: tuple[Atom, ...], rows: list[int], lines: list[str], path: FilePath
) -> None:
    positions = np.array([position for _, position in atoms])
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    for later, earlier in np.argwhere(np.tril(distances < CLOSEST_APPROACH, -1)):
        raise line_error(
            path,
            lines,
            rows[later],
            f"this atom overlaps the one on line {rows[earlier] + 1}: they are "
            f"{distances[later, earlier]:.3g} Å apart.",
        )
