"""``canoe plan``: what a run would cost."""

from typing import TYPE_CHECKING, Any

import click

from qiskit_canoe.cli.inputs import Source, input_options
from qiskit_canoe.cli.options import design_options, device_options, open_solver
from qiskit_canoe.cli.output import json_option, print_json, print_table, print_warning

if TYPE_CHECKING:
    from qiskit_canoe.runs.plan import Plan


@click.command(short_help="Show what a run would cost, without spending a shot.")
@input_options
@design_options
@device_options
@json_option
def plan(source: Source, as_json: bool, **options: Any) -> None:
    """Show what canoe run would cost with the same options. No shot is spent.

    The exit status is 0 even if the plan cannot run; the report says so.
    """
    with open_solver(source, options) as (solver, problem):
        figures = solver.plan(problem)
    for message in figures.warnings:
        print_warning(message)
    if as_json:
        print_json(figures.to_dict())
        return
    print_table(_rows(figures))
    click.echo("\nThis plan can run." if figures.feasible else "\nThis plan is not feasible.")
    for sentence in figures.advice:
        click.echo(sentence)


def _rows(plan: "Plan") -> list[tuple[str, str]]:
    shots, jobs = f"{plan.total_shots:,}", f"{plan.num_jobs:,}"
    if plan.total_shots > plan.histogram_shots:
        shots += f" ({plan.histogram_shots:,} in histograms, the rest in Hadamard tests)"
    if plan.target_error:
        shots = f"at most {shots}, in rounds until the error bar is {plan.target_error:g} Ha"
        jobs += " if in one round"
    rows = [
        ("Backend", plan.backend),
        ("Classical only", f"{plan.classical_energy:.6f} Ha"),
        (
            "Basis",
            f"{plan.num_determinants:,} determinants, {plan.num_quantum_states} quantum states, "
            f"{plan.halo_size:,} halo strings",
        ),
        ("Method", f"{plan.overlaps} overlaps, {plan.quantum_block} block"),
        ("Circuits", f"{plan.num_circuits:,}, on up to {plan.num_qubits} qubits"),
        ("Longest", f"{plan.max_two_qubit_gates:,} two-qubit gates, depth {plan.max_depth:,}"),
        ("Shots", shots),
        ("Jobs", jobs),
    ]
    if not plan.on_hardware:
        return [*rows, ("Simulation time", f"roughly {_duration(plan.device_seconds)}")]
    return [
        *rows,
        ("Device time", f"about {_duration(plan.device_seconds)}, queue aside"),
        ("Surviving signal", f"{plan.surviving_signal:.3g}"),
    ]


def _duration(seconds: float) -> str:
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"
