"""The options that shape a run. Each keyword of the solver is a flag, with hyphens."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from qiskit_canoe.choices import NAMED_FAMILIES, ORBITALS, OVERLAPS, ROUTES
from qiskit_canoe.cli.defaults import DERIVED_DEFAULTS
from qiskit_canoe.cli.inputs import Source, opened, together
from qiskit_canoe.cli.values import Count, CountOrDeterminants, CountOrFamily

if TYPE_CHECKING:
    from qiskit_canoe._utils.progress import Progress
    from qiskit_canoe.eigensolver import CANOEEigensolver
    from qiskit_canoe.hamiltonians.problem import Problem


def _with_default(setting: str, meaning: str) -> str:
    """Return the help of an option whose default depends on the problem or the backend."""
    return f"{meaning} {DERIVED_DEFAULTS[setting]}"


solver_options = together(
    click.option(
        "--solver",
        type=click.Choice(["noise-aware", "deflation", "pseudo-inverse", "lobpcg"]),
        help="The solver of the hybrid eigenproblem. The last three are those of the CANOE "
        "paper.  [default: noise-aware]",
    ),
    click.option(
        "--rank-tol",
        type=float,
        help="The solvers deflation and pseudo-inverse drop each combination of quantum states "
        "whose Schur eigenvalue is at most this.  [default: 1e-6]",
    ),
)

orbitals_option = click.option(
    "--orbitals",
    type=click.Choice(ORBITALS),
    help="The orbitals to work in. In natural or optimized ones, fewer determinants may "
    "suffice.  [default: given]",
)

root_options = together(
    click.option(
        "--roots",
        "--num-roots",
        "num_roots",
        type=Count(),
        help="How many of the lowest states to find.  [default: 1]",
    ),
    click.option(
        "--total-spin",
        type=float,
        metavar="S",
        help="The total spin to ask for, such as 0 for a singlet or 0.5 for a doublet. By "
        "default any spin is allowed.",
    ),
)

force_option = click.option(
    "--force", is_flag=True, help="Run even a plan that would be refused as too long or too noisy."
)

no_wait_option = click.option(
    "--no-wait",
    is_flag=True,
    help="Submit the jobs and exit. Collect them later with canoe resume.",
)

mode_option = click.option(
    "--mode",
    type=click.Choice(["job", "batch", "session"]),
    help="Whether IBM's service runs the jobs one by one, in a batch or in a session. By "
    "default it is job, and a resumed run keeps its last mode.",
)

device_options = together(
    mode_option,
    click.option(
        "--max-device-seconds",
        type=float,
        help="The most time that the run may take on a device, in seconds. If you give no "
        "number of shots, the run is sized to fit. Otherwise a longer run is refused.",
    ),
    click.option(
        "--max-gates",
        type=Count(),
        help="The gate budget, which is the most two-qubit gates that any circuit may have. "
        "The solver chooses circuits that fit. By default there is no limit.",
    ),
    click.option(
        "--twirling/--no-twirling",
        default=None,
        help="Whether an IBM backend twirls its gates and its readout, which turns systematic "
        "errors into random ones.  [default: on]",
    ),
    click.option(
        "--dynamical-decoupling/--no-dynamical-decoupling",
        default=None,
        help="Whether an IBM backend protects idle qubits with pulses.  [default: on]",
    ),
    force_option,
)

method_options = together(
    click.option(
        "--determinants",
        "classical_set",
        type=CountOrDeterminants(),
        multiple=True,
        help=_with_default(
            "num_determinants",
            "The classical set, which is the determinants in the basis. Give their number, a "
            "file that lists them, or bitstrings such as 0101,1010. With 0, the run is a pure "
            "Krylov method.",
        ),
    ),
    click.option(
        "--num-determinants",
        type=Count(),
        help="The number of determinants in the classical set. Together with a file, it takes "
        "that many from the top of the file.",
    ),
    click.option(
        "--start",
        metavar="FILE",
        help="A file that lists the classical set. It is the same as --determinants FILE.",
    ),
    click.option(
        "--quantum-states",
        "states",
        type=CountOrFamily(),
        multiple=True,
        help=_with_default(
            "num_quantum_states",
            "The quantum states in the basis. Give their number, the name of a family as for "
            "--states, or evolution times in 1/Ha such as 0.5,1.0.",
        ),
    ),
    click.option(
        "--num-quantum-states",
        type=Count(),
        help="The number of quantum states, not counting the reference.",
    ),
    click.option(
        "--states",
        "quantum_states",
        type=click.Choice(list(NAMED_FAMILIES)),
        help=_with_default("quantum_states", "The family of the quantum states."),
    ),
    click.option(
        "--time-step",
        type=float,
        help=_with_default("time_step", "The time between Krylov states, in 1/Ha."),
    ),
    click.option(
        "--krylov-start",
        type=click.Choice(["reference", "classical"]),
        help=_with_default("krylov_start", "The state from which the Krylov states evolve."),
    ),
    click.option(
        "--trotter-steps",
        type=Count(),
        help=_with_default("trotter_steps", "The number of Trotter steps in each time step."),
    ),
    click.option(
        "--trotter-formula",
        type=click.Choice(["pauli", "double-factorized"]),
        help="How H is split for a Trotter step.  [default: pauli]",
    ),
    click.option(
        "--prune",
        type=float,
        help="Leave terms of H below this size, in Ha, out of the time evolution. They still "
        "count in the energy.  [default: 0]",
    ),
    click.option(
        "--total-shots",
        type=Count(),
        help=_with_default(
            "total_shots",
            "The total budget of the run, which the solver splits between histograms and "
            "Hadamard tests. Give it in place of --shots and --precision.",
        ),
    ),
    click.option(
        "--shots",
        type=Count(infinite=True),
        help=_with_default(
            "shots",
            "The shots of all the histograms together. On the emulator, inf gives the limit "
            "without shot noise.",
        ),
    ),
    click.option(
        "--precision",
        type=float,
        help=_with_default(
            "precision",
            "The standard error, in Ha, to which Hadamard tests measure one matrix element of H.",
        ),
    ),
    click.option(
        "--target-error",
        type=float,
        help="Measure in rounds, until the error bar is this small, in Ha, or the shots are spent.",
    ),
    click.option(
        "--overlaps",
        type=click.Choice(list(OVERLAPS)),
        help=_with_default(
            "overlaps",
            "The protocol that measures the overlaps between the quantum states and the "
            "determinants.",
        ),
    ),
    click.option(
        "--batch-size",
        type=Count(),
        help="The number of determinants in one probe of --overlaps uniform.  [default: 5000]",
    ),
    click.option(
        "--quantum-block",
        type=click.Choice(list(ROUTES)),
        help=_with_default(
            "quantum_block", "The route to the matrix elements between the quantum states."
        ),
    ),
    click.option(
        "--halo-threshold",
        type=float,
        help=_with_default(
            "halo_threshold",
            "The halo is the determinants outside the classical set that H connects to it. "
            "Keep only those whose |H_ai c_i| exceeds this, in Ha.",
        ),
    ),
    solver_options,
    root_options,
    orbitals_option,
    click.option(
        "--backend",
        metavar="NAME",
        help="Where to measure. Give aer for noiseless circuits, emulator for shot noise "
        "without circuits, fake_NAME for a simulated device, or ibm_NAME for a real one. "
        "By default it is aer, or the emulator if Aer would take too long.",
    ),
    click.option(
        "--noise-scale",
        type=float,
        help="Multiply all errors of a fake backend by this factor.  [default: 1]",
    ),
    click.option(
        "--space-epsilon",
        type=float,
        help="The heat-bath threshold, in Ha, that selects the determinants on which the "
        "emulator holds its states.  [default: 1e-4]",
    ),
    click.option(
        "--seed", type=click.IntRange(min=0), help="A number that makes the run repeatable."
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Share the classical work on this Dask cluster."
    ),
)


def as_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options, with ``--determinants`` and ``--quantum-states`` as what they stand for.

    Raises:
        click.UsageError: Two options give one keyword different values.
    """
    keywords = dict(options)
    for flag, key in (("--determinants", "classical_set"), ("--quantum-states", "states")):
        # As with any other flag, a later value of the same kind replaces an earlier one.
        for name, value in dict(keywords.pop(key)).items():
            if keywords.get(name) not in (None, value):
                raise click.UsageError(
                    f"{flag} gives {value}, but {keywords[name]} was given too. Keep one."
                )
            keywords[name] = value
    if keywords["start"] is not None and "determinants" in keywords:
        raise click.UsageError("Give the determinants as a file or as bitstrings, not both.")
    return keywords


@contextmanager
def open_solver(
    source: Source, options: dict[str, Any]
) -> Iterator[tuple["CANOEEigensolver", "Problem"]]:
    """Give the problem and its solver, with the progress bar and any cluster held open."""
    keywords = as_keywords(options)
    with opened(source, keywords.pop("scheduler")) as (problem, client, progress):
        if (start := keywords.pop("start")) is not None:
            from qiskit_canoe.hamiltonians.determinants import to_bitstrings

            problem, determinants = source.read_start(problem, start)
            determinants = determinants[: keywords.pop("num_determinants")]
            keywords["determinants"] = to_bitstrings(determinants, problem.num_qubits)
        yield solver_from(keywords | {"client": client}, progress), problem


def solver_from(options: dict[str, Any], progress: "Progress") -> "CANOEEigensolver":
    """Return the solver for options that have been through :func:`as_keywords`."""
    from qiskit_canoe.eigensolver import CANOEEigensolver
    from qiskit_canoe.execution.backends.emulator import Emulator

    keywords = {name: value for name, value in options.items() if value is not None}
    if "space_epsilon" in keywords:
        if keywords.get("backend") != "emulator":
            raise click.UsageError("--space-epsilon belongs to --backend emulator.")
        keywords["backend"] = Emulator(keywords.pop("space_epsilon"))
    return CANOEEigensolver(progress=progress, **keywords)
