"""The help, the docstring of Settings and the manual state the defaults that the code has."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

from qiskit_canoe import Emulator, Settings
from qiskit_canoe.cli import main
from qiskit_canoe.cli.defaults import DERIVED_DEFAULTS
from qiskit_canoe.execution.backends import device
from qiskit_canoe.execution.backends.access import Access
from qiskit_canoe.execution.backends.protocol import backend_type
from qiskit_canoe.measurement.sizing import LEAST_SHOTS
from qiskit_canoe.workflow.planning.defaults import fill_defaults
from tests.cases import example

HELP = {flag: option.help for option in main.commands["run"].params[1:] for flag in option.opts}
# Where a flag takes several kinds of value, the default is stated under the one that people use.
FLAGS = {
    "num_determinants": "--determinants",
    "num_quantum_states": "--quantum-states",
    "quantum_states": "--states",
}
PAGE = (Path(__file__).parents[2] / "docs/reference/defaults.md").read_text("utf-8")


def help_of(name):
    return HELP[FLAGS.get(name, "--" + name.replace("_", "-"))]


def docstring_of(name):
    entry = re.search(rf"^    {name}: (.*(?:\n        .*)*)", inspect.getdoc(Settings), re.M)
    return " ".join(entry[1].split())


def row_of(heading):
    """Return the cells for Aer, the emulator and a device, from the manual's table."""
    return re.search(rf"^\| {heading} \| (.*) \|$", PAGE, re.M)[1].split(" | ")


def filled(access, **settings):
    backend = backend_type(access)(access, 1)
    return fill_defaults(Settings(**settings), example("h2"), backend)


def power(count):
    return f"{count:.0e}".replace("e+0", "e")


def superscript(count):
    digit, exponent = power(count).split("e")
    assert digit == "1"
    return "10" + "⁰¹²³⁴⁵⁶⁷⁸⁹"[int(exponent)]


@pytest.fixture(scope="module")
def places():
    chip = GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), seed=1)
    return Access(), Access(backend=Emulator()), Access(backend=chip)


@pytest.mark.parametrize("name", DERIVED_DEFAULTS)
def test_a_derived_default_has_the_same_words_everywhere(name):
    assert getattr(Settings(), name) is None
    assert help_of(name).endswith(DERIVED_DEFAULTS[name])
    assert docstring_of(name).endswith(DERIVED_DEFAULTS[name])


@pytest.mark.parametrize("name", [f.name for f in fields(Settings) if f.default is not None])
def test_a_fixed_default_is_stated_with_its_value(name):
    value = getattr(Settings(), name)
    in_help = re.search(r"\[default: (.*)\]$", help_of(name))[1]
    in_docstring = re.search(r"The default is [`\"]*([\w-]+)", docstring_of(name))[1]
    assert type(value)(in_help) == type(value)(in_docstring) == value


def test_the_emulators_threshold_is_stated_with_its_value():
    stated = re.search(r"\[default: (.*)\]$", HELP["--space-epsilon"])[1]
    assert float(stated) == Emulator().space_epsilon


def test_the_stated_total_shots_are_those_of_the_backends(places):
    aer, emulator, chip = (filled(each, quantum_block="hadamard", num_roots=2) for each in places)
    own = filled(Access(sampler=StatevectorSampler()))
    text = DERIVED_DEFAULTS["total_shots"]
    assert f"{power(aer.total_shots / 2)} shots per root on Aer" in text
    assert f"{power(chip.total_shots)} shots on a device" in text
    assert f"{power(own.total_shots)} shots per root on a simulator of your own" in text
    assert filled(places[0], overlaps="shadow").total_shots == own.total_shots
    assert filled(places[2], quantum_block="hadamard", target_error=1e-3).total_shots is None
    assert row_of("Shots with Hadamard tests") == [
        f"{superscript(aer.total_shots / 2)} shots per root in all",
        f"{superscript(emulator.shots / 2)} shots per root in histograms, and more in the tests",
        f"{superscript(chip.total_shots)} shots in all",
    ]


def test_the_stated_histogram_shots_are_those_of_the_backends(places):
    aer, emulator, chip = (filled(each, quantum_block="amplitudes", num_roots=2) for each in places)
    assert chip.shots is chip.total_shots is None  # they are fitted to the noise later
    minutes = f"{device._DEFAULT_SECONDS / 60:g} minutes of device time"
    text = DERIVED_DEFAULTS["shots"]
    assert f"{power(aer.shots / 2)} shots per root on Aer" in text
    assert f"{power(emulator.shots / 2)} shots per root on the emulator" in text
    assert f"from {power(LEAST_SHOTS)} shots up to {minutes}" in text
    assert row_of("Shots without them") == [
        f"{superscript(aer.shots / 2)} shots per root",
        f"{superscript(emulator.shots / 2)} shots per root",
        f"From {superscript(LEAST_SHOTS)} shots up to {minutes}",
    ]


def test_the_stated_routes_and_protocols_are_those_of_the_backends(places):
    aer, emulator, chip = runs = [filled(each) for each in places]
    routes = (
        f"{aer.quantum_block} on Aer, {emulator.quantum_block} on the emulator and "
        f"{chip.quantum_block} on a device"
    )
    assert routes in DERIVED_DEFAULTS["quantum_block"]
    assert aer.overlaps == emulator.overlaps
    protocols = f"{aer.overlaps} on Aer and the emulator, and {chip.overlaps} on a device"
    assert protocols in DERIVED_DEFAULTS["overlaps"]
    assert row_of("Route") == [f"`{each.quantum_block}`" for each in runs]
    assert row_of("Overlaps") == [f"`{each.overlaps}`" for each in runs]
