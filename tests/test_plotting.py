import math
import sys
from pathlib import Path

import numpy as np
import pytest

from qiskit_canoe import CANOEEigensolver, InputError, MissingExtraError, plotting, read_problem

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def ax():
    return Figure().subplots()


def solve(**settings):
    problem = read_problem(Path(__file__).parents[1] / "examples" / "h4.fcidump")
    solver = CANOEEigensolver(backend="emulator", seed=1, **{"num_determinants": 4, **settings})
    return solver.solve(problem)


def figures(energy, *, shots=100, determinants=1, states=1, source="emulated"):
    return {
        "energy": energy,
        "std_error": 1e-3,
        "total_shots": shots,
        "num_determinants": determinants,
        "num_quantum_states": states,
        "source": source,
    }


def test_errors_are_sorted_by_shots_and_hollow_below_the_exact_energy(ax):
    runs = [figures(-1.002, shots=1000), figures(-0.99, shots=10)]
    assert plotting.plot_error_against_shots(runs, exact_energy=-1, ax=ax) is ax
    curve, _, (bars,) = ax.containers[0]
    np.testing.assert_allclose(curve.get_xydata(), [[10, 10], [1000, 2]])
    np.testing.assert_allclose(bars.get_segments()[0][:, 1], [9, 11])
    (hollow,) = (line for line in ax.lines if line.get_markerfacecolor() == "white")
    np.testing.assert_allclose(hollow.get_xydata(), [[1000, 2]])


def test_a_second_curve_adds_its_source_and_no_second_accuracy_line(ax):
    for source in ("emulated", "simulated on Aer", "emulated"):
        plotting.plot_error_against_shots([figures(1, source=source)], exact_energy=0, ax=ax)
    assert ax.get_title(loc="right") == "emulated; simulated on Aer"
    assert [text.get_text() for text in ax.get_legend().texts] == ["chemical accuracy"]


def test_the_map_takes_medians_and_leaves_gaps_blank(ax):
    runs = [figures(error) for error in (0.001, 0.002, 0.1)]
    runs += [figures(0.005, determinants=10), figures(0.0, determinants=10, states=4)]
    table = plotting.plot_error_map(runs, exact_energy=0, ax=ax).collections[0].get_array()
    np.testing.assert_allclose(table[0], [2, 5])
    assert table.mask.tolist() == [[False, False], [True, False]]


def test_the_contour_crosses_where_the_error_is_chemical_accuracy(ax):
    runs = [
        figures(1.5936e-3 * factor, determinants=count, states=states)
        for count, factor in ((1, 10), (2, 0.1))
        for states in (1, 2)
    ]
    contour = plotting.plot_error_map(runs, exact_energy=0, ax=ax).collections[1]
    np.testing.assert_allclose(contour.get_paths()[0].vertices[:, 0], 0.5)


def test_the_drawn_weights_are_those_of_the_result(ax):
    result = solve(shots=math.inf)
    inside, outside = plotting.plot_weights(result, ax=ax).lines
    assert len(inside.get_ydata()) == 4
    assert outside.get_ydata().sum() == pytest.approx(result.quantum_weight, rel=1e-6)


def heights(ax):
    names = [label.get_text() for label in ax.get_xticklabels()]
    return {name: bars[0].get_height() for name, bars in zip(names, bar_groups(ax), strict=True)}


def bar_groups(ax):
    return [each for each in ax.containers if hasattr(each, "patches")]


def test_the_summary_counts_energies_from_the_exact_one():
    result = solve(num_determinants=1)
    exact = result.emulator_energy
    ax = plotting.plot_summary(result, exact_energy=exact).axes[0]
    error, bar = 1e3 * (result.energy - exact), 1e3 * result.std_error
    assert ax.get_ylabel() == "Energy − exact (mHa)"
    assert heights(ax)["Hybrid"] == pytest.approx(error)
    assert heights(ax)["Support"] == pytest.approx(1e3 * (result.support_energy - exact))
    (drawn,) = ax.collections
    np.testing.assert_allclose(drawn.get_segments()[0][:, 1], [error - bar, error + bar])
    assert "chemical accuracy" in ax.get_legend().texts[0].get_text()
    # The classical set alone is far off. It is labelled, and does not squash the others.
    far = 1e3 * (result.classical_energy - exact)
    assert heights(ax)["Support"] < ax.get_ylim()[1] < far
    assert ax.texts[0].get_text() == f"↑\n{far:.1f}"


def test_with_no_exact_energy_they_are_counted_from_the_classical_one(ax):
    result = solve()
    drawn = heights(plotting.plot_energies(result, ax=ax))
    assert drawn["Hybrid"] == pytest.approx(1e3 * (result.energy - result.classical_energy))
    assert ax.get_ylim()[0] < min(drawn.values())
    assert ax.get_legend() is None
    decimals = {len(text.get_text().split()[0].partition(".")[2]) for text in ax.texts}
    assert len(decimals) == 1  # or rounding could show a tie with the support as a win
    with pytest.raises(InputError, match="finite"):
        plotting.plot_energies(result, exact_energy=math.nan, ax=ax)


@pytest.mark.parametrize(
    "settings",
    [{}, {"shots": math.inf}, {"num_quantum_states": 0}, {"num_determinants": 0}, {"num_roots": 2}],
)
@pytest.mark.filterwarnings("error")
def test_the_summary_draws_every_kind_of_result(settings):
    result = solve(**settings)
    figure = plotting.plot_summary(result)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert f"{result.eigenvalue:.6f}" in figure.get_suptitle()
    assert "emulated" in figure.get_suptitle()


@pytest.mark.parametrize(
    ("runs", "exact", "cause"),
    [
        ([], 0, "empty"),
        (figures(1), 0, "list of results"),
        ([figures(1)], math.nan, "finite"),
        ([figures(1, shots=None)], 0, "noiseless"),
    ],
)
def test_what_cannot_be_drawn_is_refused(ax, runs, exact, cause):
    with pytest.raises(InputError, match=cause):
        plotting.plot_error_against_shots(runs, exact_energy=exact, ax=ax)


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(MissingExtraError, match=r"\[plot\]"):
        plotting.plot_error_map([figures(1)], exact_energy=0)
