"""A Sphinx extension that adapts the command's help, which is plain text, to the manual."""

import re

from qiskit_canoe.cli import main

# Unless they are marked as code, "--" becomes a dash and "|x|" a substitution.
_CODE = re.compile(r"(?<![\w`-])--[a-z][\w-]*|\|\w[^|]*\w\||\bcanoe (?:run|resume)\b")
_OPTION = ".. option:: "
_LIKE_RUN = ("plan", "scan")


def _mark_code(app, context, lines):
    lines[:] = [
        line if line.startswith(_OPTION) else _CODE.sub(r"``\g<0>``", line) for line in lines
    ]


def _refer_to_run(app, context, lines):
    """Replace the entries that would repeat those of ``canoe run`` with links to them."""
    if context.command.name not in _LIKE_RUN:
        return
    of_run = {
        (option.opts[0], getattr(option, "help", None)) for option in main.commands["run"].params
    }
    shared = [
        option.opts[0]
        for option in context.command.params
        if option.param_type_name == "option" and not option.hidden
        if (option.opts[0], option.help) in of_run
    ]
    own, repeated = [], False
    for line in lines:
        if line.startswith(_OPTION):
            repeated = not set(shared).isdisjoint(re.findall(r"--[\w-]+", line))
        if not repeated:
            own.append(line)
    links = ", ".join(f":option:`{flag} <canoe-run {flag}>`" for flag in shared)
    lines[:] = [*own, "", f"These options mean the same as for ``canoe run``: {links}.", ""]


def _drop_arguments(app, context, lines):
    """Leave out entries that say only "Required argument", as the usage line does."""
    lines.clear()


def setup(app):
    app.setup_extension("sphinx_click")
    app.connect("sphinx-click-process-description", _mark_code)
    app.connect("sphinx-click-process-options", _mark_code)
    app.connect("sphinx-click-process-options", _refer_to_run)
    app.connect("sphinx-click-process-arguments", _drop_arguments)
    return {"parallel_read_safe": True}
