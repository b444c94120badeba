"""A Sphinx extension that makes the types in the API's entries readable.

Autodoc expands NumPy's aliases into their private parts, and names each class by the internal
module that defines it. This extension writes both as the source does.
"""

import re

from docutils import nodes
from sphinx import addnodes

_SHORTER = [
    (r"~?\b(?:numpy|collections\.abc|qiskit_canoe)\.(?:\w+\.)*", ""),
    (r"~?\btyping\.", ""),
    (r"_?Buffer \| _SupportsArray.*?_NestedSequence\[complex \| bytes \| str\]", "ArrayLike"),
    (r"ndarray\[tuple\[Any, (?:\.\.\.|…)\], dtype\[(\w+)\]\]", r"NDArray[\1]"),
    (r"\[_Scalar\w+\]", ""),
]


def _shortened(text):
    for pattern, replacement in _SHORTER:
        text = re.sub(pattern, replacement, text)
    return text


def _tidy_fields(fields):
    """Shorten each type, and put the return type straight after what is returned."""
    by_kind = {}
    for field in fields:
        name, body = field
        kind = name.astext().split()[0]
        by_kind[kind] = field
        if kind in ("type", "vartype", "rtype"):
            body[:] = [nodes.paragraph("", _shortened(body.astext()))]
    if "returns" in by_kind and "rtype" in by_kind:
        fields.remove(by_kind["rtype"])
        fields.insert(fields.index(by_kind["returns"]) + 1, by_kind["rtype"])


def _tidy_entry(app, domain, kind, content):
    if domain != "py":
        return
    for child in content:
        if isinstance(child, nodes.field_list):
            _tidy_fields(child)
    if kind == "property":
        for annotation in content.parent[0].findall(addnodes.desc_annotation):
            if "ndarray" in annotation.astext():
                annotation[:] = [nodes.Text(_shortened(annotation.astext()))]


def setup(app):
    # Autodoc adds the types at the default priority, 500.
    app.connect("object-description-transform", _tidy_entry, priority=600)
    return {"parallel_read_safe": True}
