"""Which columns of an XYZ file hold the element and the position.

Other programs put freeze flags, charges, masses or row numbers before x. Read as x, any of them
gives another molecule with a plausible energy.
"""

import re
from collections.abc import Callable

from qiskit_canoe.errors import InputError, import_extra
from qiskit_canoe.formats.text import parse_real

Row = list[str]
Refuse = Callable[[int, str], InputError]
"""Builds the error for a row."""

_PROPERTIES = re.compile(r"""\bProperties\s*=\s*["']?([^\s"',;]+)""", re.I)
_COLUMN = re.compile(r"([^:]+):[SRIL]:(\d{1,4})(?::|$)", re.I)
_DECLARE = "Take it out, or name the columns in the comment: Properties=species:S:1:pos:R:3:q:R:1."
_HYDROGENS = [1.008, 2.014, 3.016]


def declared_columns(comment: str, rows: list[Row], refuse: Refuse) -> list[Row] | None:
    """Return each row's element and position by extended XYZ's ``Properties=``, if it is there."""
    if not (declared := _PROPERTIES.search(comment)) or ":" not in declared[1]:
        return None
    spans, width = {}, 0
    for name, count in _COLUMN.findall(declared[1]):
        spans[name.lower()] = range(width, width := width + int(count))
    element = next((spans[name] for name in ("species", "z", "numbers") if name in spans), ())
    position = next((spans[name] for name in ("pos", "positions") if name in spans), ())
    if _COLUMN.sub("", declared[1]) or (len(element), len(position)) != (1, 3):
        raise refuse(0, f"the comment's {declared[0]} must name species:S:1 (or Z) and pos:R:3.")
    for index, row in enumerate(rows):
        if len(row) != width:
            raise refuse(index, f"Properties= declares {width} columns, but this has {len(row)}.")
    return [[row[column] for column in (*element, *position)] for row in rows]


def guessed_columns(
    rows: list[Row], element: Callable[[str], str | None], refuse: Refuse
) -> tuple[list[Row], bool]:
    """Return each row from its element and x on, and whether x might yet be another column."""
    if all(
        len(row) > 4 and row[0] == str(number) and element(row[1])
        for number, row in enumerate(rows, 1)
    ) and (len(rows) > 1 or not rows[0][1].isdigit()):
        rows = [row[1:] for row in rows]
    wide = [index for index, row in enumerate(rows) if _leads_with_numbers(row, 4)]
    if not wide:
        return rows, False
    symbols = [element(rows[index][0]) or "X" for index in wide]
    columns = [[rows[index][place] for index in wide] for place in range(1, 5)]
    values = [parse_real(field) or 0.0 for field in columns[0]]
    decimals = [{len(field.partition(".")[2]) for field in column} for column in columns]
    whole = all(re.fullmatch(r"[+-]?\d+", field) for field in columns[0])
    before_coordinates = whole and all("." in field for column in columns[1:] for field in column)

    kind = _atomic_property(symbols, values) if len(wide) == len(rows) else None
    flags = set(values) - {0} == {-1} or (len(rows) > 1 and values == [*range(1, len(rows) + 1)])
    # With one element, a charge or a mass could as well be a constant x.
    if (kind and len(set(symbols)) > 1) or (before_coordinates and (kind or flags)):
        rows = [row[:1] + row[2:] if index in wide else row for index, row in enumerate(rows)]
        return guessed_columns(rows, element, refuse)
    if kind:
        raise refuse(wide[0], f"the second column looks like a {kind}. {_DECLARE}")
    first_alike, last_alike = (len(set.union(*part)) == 1 for part in (decimals[:3], decimals[1:]))
    if before_coordinates or (last_alike and not first_alike and decimals[1] != {0}):
        raise refuse(
            wide[0],
            "the second column is written unlike the next three, so either it or the fifth is no "
            f"coordinate. {_DECLARE}",
        )
    return rows, last_alike or not first_alike


def _leads_with_numbers(row: Row, count: int) -> bool:
    return len(row) > count and all(parse_real(field) is not None for field in row[1 : count + 1])


def _atomic_property(symbols: list[str], values: list[float]) -> str | None:
    elements = import_extra("pyscf.data.elements", "chemistry")
    charges = [elements.charge(symbol) for symbol in symbols]
    if values == charges:
        return "nuclear charge"
    for charge, value in zip(charges, values, strict=True):
        masses, spread = ([elements.MASSES[charge]], 0.1) if charge > 1 else (_HYDROGENS, 0.01)
        if not any(abs(value - mass) < spread * mass for mass in masses):
            return None
    return "mass"
