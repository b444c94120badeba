"""A Sphinx extension that writes parts of the reference from the code.

A page asks for a part with a line such as ``<!-- generated: warning-table -->``. That line is
replaced by Markdown before the page is parsed.
"""

import re
from dataclasses import fields

from qiskit_canoe import CanoeWarning, Settings, settings
from qiskit_canoe import warnings as warning_kinds
from qiskit_canoe.cli import defaults

_MARKER = re.compile(r"^<!-- generated: ([\w-]+) -->$", re.MULTILINE)


def _kinds():
    return sorted(CanoeWarning.__subclasses__(), key=lambda kind: kind.code)


def _warning_table():
    lines = ["| Code | What it means |", "|---|---|"]
    for kind in _kinds():
        lines.append(f"| [`{kind.code}`](#{kind.code}) | {kind.__doc__.splitlines()[0]} |")
    return "\n".join(lines)


def _warning_entries():
    return "\n".join(
        f"### {kind.code}\n\n"
        "```{eval-rst}\n"
        f".. autoexception:: qiskit_canoe.warnings.{kind.__name__}\n"
        "   :no-members:\n"
        "```\n"
        for kind in _kinds()
    )


def _with_powers_of_ten(text):
    """Write the help's 1e8 as the manual's 10⁸."""
    return re.sub(r"\b1e(\d)\b", lambda power: "10" + "⁰¹²³⁴⁵⁶⁷⁸⁹"[int(power[1])], text)


def _with_choices_as_code(text):
    """Mark the names of protocols and routes, which would be read as ordinary words."""
    return re.sub(r"\b(weighted|product|hadamard|amplitudes)\b", r"`\1`", text)


def _derived_defaults():
    rows = (
        f"| `{name}` | {_with_choices_as_code(_with_powers_of_ten(text))} |"
        for name, text in defaults.DERIVED_DEFAULTS.items()
    )
    return "\n".join(["| Setting | Default |", "|---|---|", *rows])


def _fixed_defaults():
    fixed = (field for field in fields(Settings) if field.default is not None)
    rows = (f"| `{field.name}` | `{field.default!r}` |" for field in fixed)
    return "\n".join(["| Setting | Default |", "|---|---|", *rows])


_SECTIONS = {
    "warning-table": _warning_table,
    "warning-entries": _warning_entries,
    "derived-defaults": _derived_defaults,
    "fixed-defaults": _fixed_defaults,
}


def expanded(text):
    """Return the text of a page with each of its markers replaced."""
    return _MARKER.sub(lambda marker: _SECTIONS[marker[1]](), text)


def _expand_page(app, name, source):
    if _MARKER.search(source[0]):
        source[0] = expanded(source[0])
        for module in (defaults, settings, warning_kinds):
            app.env.note_dependency(module.__file__)


def setup(app):
    app.connect("source-read", _expand_page)
    return {"parallel_read_safe": True}
