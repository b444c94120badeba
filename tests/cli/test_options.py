"""The flags mean what the Python keywords mean."""

import inspect
import io
import json
import re
from dataclasses import fields

import click
import pytest
from click.testing import CliRunner

from qiskit_canoe import CANOEEigensolver, Settings, read_problem
from qiskit_canoe._utils.code_pages import accept_any_text
from qiskit_canoe.cli import main
from tests.cases import EXAMPLES

H2 = str(EXAMPLES / "h2.fcidump")
SCAN = ["scan", str(EXAMPLES / "h2.xyz"), "--backend", "emulator"]
OPTIONS = {flag: option for option in main.commands["run"].params for flag in option.opts}


@pytest.fixture
def solver_of(monkeypatch, tmp_path):
    """Give a function from the flags of ``canoe run`` to the solver that it would use."""

    class Stop(Exception):
        pass

    def solve(solver, problem):
        raise Stop(solver)

    def solver_of(flags):
        with pytest.raises(Stop) as stopped:
            main(["run", H2, *flags.split()], standalone_mode=False)
        return stopped.value.args[0]

    monkeypatch.setattr(CANOEEigensolver, "solve", solve)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "list.txt").write_text("0101\n1010\n")
    return solver_of


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--determinants 1e3", {"num_determinants": 1000}),
        ("--determinants 1000", {"num_determinants": 1000}),
        ("--determinants 0", {"num_determinants": 0}),
        ("--num_determinants=2 --num-roots 2", {"num_determinants": 2, "num_roots": 2}),
        ("--determinants list.txt", {"determinants": ["0101", "1010"]}),
        ("--determinants list.txt --num-determinants 1", {"determinants": ["0101"]}),
        ("--start list.txt --determinants 1", {"determinants": ["0101"]}),
        ("--determinants 1010,0101", {"determinants": ["1010", "0101"]}),
        ("--determinants 0101", {"determinants": ["0101"]}),
        ("--quantum-states on-site", {"quantum_states": "on-site"}),
        ("--states on_site", {"quantum_states": "on-site"}),
        ("--quantum-states 0.5,1", {"quantum_states": (0.5, 1.0)}),
        (
            "--quantum-states 3 --quantum-states lucj",
            {"num_quantum_states": 3, "quantum_states": "lucj"},
        ),
        ("--num-quantum-states 3 --max-gates 2e2", {"num_quantum_states": 3, "max_gates": 200}),
        ("--electrons 1,1", {}),
        ("--electrons=(1,1)", {}),
    ],
)
def test_a_flag_gives_its_keyword(solver_of, flags, keywords):
    assert solver_of(flags).settings.given() == keywords


def test_a_later_count_replaces_an_earlier_one(solver_of):
    assert solver_of("--determinants 2 --determinants 3").settings.num_determinants == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--determinants missing.txt", "a file that exists"),
        ("--determinants -1", "whole number"),
        ("--quantum-states onsite", "on-site"),
        ("--quantum-states 1.5", "whole number"),
        ("--quantum-states lucj --states modes", "Keep one"),
        ("--determinants 2 --num-determinants 3", "Keep one"),
    ],
)
def test_a_value_that_fits_no_form_is_refused(flags, message):
    result = CliRunner().invoke(main, ["run", H2, *flags.split()])
    assert result.exit_code == 2 and message in result.stderr


def test_every_keyword_that_text_can_hold_is_a_flag():
    keywords = {field.name for field in fields(Settings)}
    for function in (CANOEEigensolver, read_problem):
        keywords |= inspect.signature(function).parameters.keys()
    objects = {"sampler", "estimator", "settings", "pass_manager", "client", "progress"}
    flags = {"--" + name.replace("_", "-") for name in keywords - objects - {"more", "path"}}
    assert flags <= OPTIONS.keys()


def test_the_command_has_the_solvers_default_backend(solver_of):
    assert solver_of("")._access.backend == CANOEEigensolver()._access.backend


@pytest.mark.parametrize("page", ["cp932", "cp1250", "cp437", "ascii"])
def test_a_stream_takes_any_text(page):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=page)
    accept_any_text(stream)
    print("1 Å ± 2 ψ", end="", file=stream, flush=True)
    assert re.fullmatch(r"1 [ÅA] (±|\+-) 2 (ψ|\\u03c8)", stream.buffer.getvalue().decode(page))


def test_a_scan_prints_on_a_code_page_without_the_angstrom():
    result = CliRunner(charset="cp932").invoke(main, [*SCAN, "--distances", "0.7"])
    assert result.exit_code == 0 and "Distance (A)" in result.stdout


def test_files_are_written_before_the_result_is_printed(tmp_path, monkeypatch):
    def closed_pipe(*_, **__):
        raise BrokenPipeError

    monkeypatch.setattr(click, "echo", closed_pipe)
    CliRunner().invoke(main, [*SCAN, "--distances", "0.7,1", "--csv", str(tmp_path / "c.csv")])
    assert len((tmp_path / "c.csv").read_bytes().splitlines()) == 3


def test_a_file_that_fails_does_not_cost_the_result(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("qiskit_canoe.workflow.scans.curve.write_atomically", full_disk)
    flags = ["--distances", "0.7", "--csv", str(tmp_path / "c.csv"), "--json"]
    result = CliRunner().invoke(main, [*SCAN, *flags])
    assert result.exit_code == 2 and "No space" in result.stderr
    assert json.loads(result.stdout)["points"][0]["energy"] == pytest.approx(-1.136189, abs=1e-5)
