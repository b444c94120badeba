import json

import pytest
from click.testing import CliRunner

from qiskit_canoe.cli import main
from qiskit_canoe.warnings import InputWarning, UnstableSolveWarning
from tests.cases import EXAMPLES, FCI, may_warn

H4 = str(EXAMPLES / "h4.fcidump")
STARVED = ["--determinants", "4", "--quantum-states", "4", "--seed", "1"]


def run(*arguments):
    return CliRunner().invoke(main, ["run", *arguments], catch_exceptions=False)


def test_the_table_from_an_xyz_file_on_aer():
    lines = run(str(EXAMPLES / "h4.xyz"), *STARVED, "--shots", "3e5").stdout.splitlines()
    rows = {line[:15].strip(): line[15:].split() for line in lines}
    assert float(rows["Reference"][0]) == pytest.approx(-2.098546)
    assert float(rows["Hybrid"][0]) == pytest.approx(FCI["h4"], abs=1.6e-3)
    assert rows["Cost"][-3:] == ["simulated", "on", "Aer"]


@pytest.mark.parametrize(
    "route",
    [
        "--shots inf",
        "--shots 1e7 --quantum-block exact --overlaps uniform --batch-size 8",
        pytest.param(
            "--shots 1e9 --quantum-block hadamard --solver deflation --rank-tol 1e-4",
            marks=may_warn(UnstableSolveWarning),
        ),
        "--target-error 2e-4 --overlaps product --time-step 1.2",
    ],
)
def test_json_is_one_object_with_totals(route):
    emulator = ["--backend", "emulator", "--space-epsilon", "1e-8"]
    report = json.loads(run(H4, *STARVED, *emulator, *route.split(), "--json").stdout)
    assert report["emulator_energy"] == pytest.approx(FCI["h4"])
    assert report["energy"] == pytest.approx(FCI["h4"], abs=1.6e-3)
    assert report["classical_energy"] > report["pt2_energy"] > -2.17
    assert (report["num_determinants"], report["num_quantum_states"]) == (4, 4)
    assert {"std_error", "total_shots", "warnings", "energies"} <= report.keys()
    assert len(report["warning_codes"]) == len(report["warnings"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--determinants 4 --shots 5", "too few"),
        ("--shots many", "whole number"),
        ("--shots inf", "emulator"),
        ("--space-epsilon 1e-4", "--backend emulator"),
        ("--time-step -1", "above zero"),
        ("--backend nowhere", "nowhere"),
    ],
)
def test_a_mistake_exits_with_2_and_one_message(arguments, message):
    result = run(H4, *arguments.split(), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr and "Traceback" not in result.stderr


@pytest.mark.parametrize("command", ["run", "plan", "scan --from 0.7 --to 0.8 --points 2"])
@may_warn(InputWarning)
def test_each_warning_has_its_code(command, tmp_path):
    (tmp_path / "h2.xyz").write_text('2\npbc="T T T"\nH 0 0 0\nH 0 0 0.74')
    arguments = [*command.split(), str(tmp_path / "h2.xyz"), "--shots", "1e4", "--json"]
    report = json.loads(CliRunner().invoke(main, arguments, catch_exceptions=False).stdout)
    pairs = zip(report["warnings"], report["warning_codes"], strict=True)
    assert [code for text, code in pairs if "periodic" in text] == ["input"]
