import json
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

from qiskit_canoe.cli import main
from qiskit_canoe.cli.output import json_option, print_json, progress_bar
from qiskit_canoe.warnings import InputWarning
from tests.cases import may_warn

EXAMPLES = Path(__file__).parents[2] / "examples"
WATER, WATER_FCI = EXAMPLES / "h2o.fcidump", -75.01258473


def select(*arguments):
    return CliRunner().invoke(main, ["select", *map(str, arguments)], catch_exceptions=False)


def report(*arguments):
    return json.loads(select(*arguments, "--json").stdout)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "qiskit_canoe", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "select" in run.stdout
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "numba", "qiskit", "pyscf"}


def test_full_ci_and_pt2():
    full = report(WATER, "--epsilon", 0)
    assert full["energy"] == pytest.approx(WATER_FCI, abs=1e-8)
    assert (full["num_determinants"], full["pt2_energy"], full["warnings"]) == (133, None, [])
    rough = report(WATER, "--epsilon", 0.02, "--pt2")
    assert rough["pt2_energy"] == rough["energy"] + rough["pt2_correction"]
    assert abs(rough["pt2_energy"] - WATER_FCI) < (rough["energy"] - WATER_FCI) / 5


def test_extrapolated_roots_are_printed_and_drawn(tmp_path):
    arguments = (WATER, "--epsilon", 0.002, "--extrapolate", "--roots", 2, "--total-spin", 0)
    found = report(*arguments, "--seed", 3, "--plot", tmp_path / "fit.svg")
    fit = found["extrapolation"]
    assert abs(fit["energy"] - WATER_FCI) < 2 * fit["uncertainty"] + 1e-8 < 1e-4
    assert fit["rungs"][-1]["pt2_correction"] == found["pt2_correction"]
    assert (found["pt2_std_error"], found["warnings"]) == (0, [])
    assert found["roots"][0]["energy"] == found["energy"] < found["roots"][1]["energy"]
    assert f"{fit['energy']:.6f}" in (tmp_path / "fit.svg").read_text()
    assert "Extrapolated, root 1" in select(*arguments).stdout


def test_a_saved_list_seeds_a_run(tmp_path):
    saved = report(WATER, "--epsilon", 0.003, "--output", tmp_path / "list.txt")
    again = report(WATER, "--epsilon", 100, "--start", tmp_path / "list.txt")
    assert again["num_determinants"] == saved["num_determinants"] > 10
    assert again["energy"] == pytest.approx(saved["energy"], abs=1e-10)
    assert np.linalg.norm(np.loadtxt(tmp_path / "list.txt", usecols=1)) == pytest.approx(1)


@pytest.mark.filterwarnings("always::qiskit_canoe.warnings.LowerStateWarning")
def test_a_start_of_another_symmetry_is_reported(tmp_path):
    (tmp_path / "list.txt").write_text("2222ab0")
    assert "did not lead" in report(WATER, "--start", tmp_path / "list.txt")["warnings"][0]


@pytest.mark.filterwarnings("always::qiskit_canoe.warnings.LowerStateWarning")
def test_the_table_and_warnings_go_to_different_streams():
    result = select(EXAMPLES / "h2.fcidump", "--electrons", 2, 0)
    assert [line.split("  ")[0] for line in result.stdout.splitlines()] == [
        "Reference",
        "Selected",
        "Spin",
        "Determinants",
    ]
    assert result.stderr.count("Warning: A state with 1 alpha and 1 beta") == 1
    assert " [lower-state]\n" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.fcidump"], "no file 'absent.fcidump'"),
        ([EXAMPLES], "Cannot read"),
        ([WATER, "--epsilon", -1], "--epsilon"),
        ([WATER, "--epsilon", "nan"], "epsilon must be"),
        ([WATER, "--plot", "fit.png"], "needs --extrapolate"),
        ([WATER, "--extrapolate", "--plot", "fit.doc"], "Cannot draw"),
        ([WATER, "--roots", 0], "num_roots must be"),
        ([WATER, "--total-spin", 0.5], "cannot have total spin"),
        ([WATER, "--electrons", 8, 2], "do not fit"),
        ([WATER, "--basis", "6-31g"], "--basis is for XYZ"),
        ([WATER, "--start", EXAMPLES / "h2.xyz"], "expected 14 bits"),
        ([WATER, "--output", EXAMPLES / "absent" / "list.txt"], "not a writable folder"),
    ],
)
def test_mistakes_exit_with_2_and_one_message(arguments, message):
    result = select(*arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("Error:") == 1
    assert message in result.stderr


def test_the_input_is_never_overwritten(tmp_path):
    path = tmp_path / "FCIDUMP"
    path.write_text(WATER.read_text())
    assert select(path, "--output", path).exit_code == 2
    assert path.read_text() == WATER.read_text()


def test_json_is_strict_and_alone_on_standard_output():
    @click.command()
    @json_option
    def noisy(as_json):
        print("chatter")
        print_json({"values": np.array([1.0, np.inf]), "count": np.int64(3)})

    assert json.loads(CliRunner().invoke(noisy, ["--json"]).stdout) == {
        "values": [1.0, None],
        "count": 3,
    }


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress_bar() as progress:
        progress("Measuring", 1, 4)
    printed = capsys.readouterr()
    assert ("Measuring" in printed.err, printed.out) == (terminal, "")


def test_a_cluster_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    arguments = (WATER, "--epsilon", 0.01, "--pt2")
    with distributed.LocalCluster(
        n_workers=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        shared = report(*arguments, "--scheduler", cluster.scheduler_address)
    alone = report(*arguments)
    assert shared["num_determinants"] == alone["num_determinants"]
    assert shared["pt2_energy"] == pytest.approx(alone["pt2_energy"], abs=1e-10)


@may_warn(InputWarning)
def test_each_warning_has_its_code(tmp_path):
    (tmp_path / "h2.xyz").write_text('2\npbc="T T T"\nH 0 0 0\nH 0 0 0.74')
    found = report(tmp_path / "h2.xyz")
    assert ["periodic" in text for text in found["warnings"]] == [True]
    assert found["warning_codes"] == ["input"]


def test_the_best_set_of_a_size_and_its_spin():
    path = EXAMPLES / "h2o.fcidump"
    found = json.loads(select(path, "--determinants", "2e1", "--json").stdout)
    assert (found["num_determinants"], found["epsilon"]) == (20, None)
    assert found["spin_square"] < 0.01
    assert "S^2 = 2.000" in select(path, "--determinants", 20, "--total-spin", 1).stdout
    assert select(path, "--determinants", 20, "--epsilon", 1e-3).exit_code == 2
