"""``canoe plan``: what a run would cost."""

from typing import Any

import click

from qiskit_canoe._utils.warning_log import kind_of
from qiskit_canoe.cli.inputs import Source, input_options
from qiskit_canoe.cli.options import device_options, method_options, open_solver
from qiskit_canoe.cli.output import json_option, print_json, print_warning
from qiskit_canoe.cli.topics import TopicCommand
from qiskit_canoe.workflow.results.summary import report_text


@click.command(cls=TopicCommand, short_help="Show what a run would cost, without spending a shot.")
@input_options
@method_options
@device_options
@json_option
def plan(source: Source, as_json: bool, **options: Any) -> None:
    """Show what canoe run would cost with the same options. No shot is spent.

    The exit status is 0 even if the plan cannot run. A script should read the key feasible from
    the output of --json.
    """
    with open_solver(source, options) as (solver, problem):
        figures = solver.plan(problem)
    for message in figures.warnings:
        print_warning(message, kind_of(message))
    if as_json:
        print_json(figures.to_dict())
        return
    from qiskit_canoe.workflow.results.plan import plan_rows, verdict_on

    click.echo(report_text(plan_rows(figures), verdict_on(figures)))
