"""A program written against the release afb34d0 keeps working."""

import inspect
import json
import pkgutil
from dataclasses import fields
from pathlib import Path

import pytest

from qiskit_canoe import Settings
from tests.released import surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_bytes())


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_name_keeps_its_path_and_its_parameters(path):
    thing, then = pkgutil.resolve_name(path), RELEASED["names"][path]
    if then is None:
        return
    now = {name: (kind, default) for name, kind, default in surface.parameters(thing)}
    positional = [name for name, kind, _ in then if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(now)[: len(positional)] == positional
    for name, kind, default in then:
        if kind.startswith("VAR_"):
            assert kind in {each[0] for each in now.values()}
        else:
            assert now[name][0] in (kind, "POSITIONAL_OR_KEYWORD")
            assert default is None or now[name][1] == default
    added = {name for name, (kind, default) in now.items() if not (default or "VAR_" in kind)}
    assert added <= {name for name, *_ in then}


def test_the_solver_takes_every_released_setting():
    released = {name for name, *_ in RELEASED["names"]["qiskit_canoe:Settings"]}
    assert released <= {field.name for field in fields(Settings)}
    solver = pkgutil.resolve_name("qiskit_canoe:CANOEEigensolver")
    inspect.signature(solver).bind(**dict.fromkeys(released))
    assert solver(**dict.fromkeys(released)).settings.num_roots == 1


@pytest.mark.parametrize("part", ["flags", "attributes", "json_keys"])
def test_nothing_is_taken_away(part):
    now = getattr(surface, part)()
    lost = {name: set(then) - set(now[name]) for name, then in RELEASED[part].items()}
    assert not any(lost.values()), lost
