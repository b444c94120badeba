"""Heat-bath CI on its own: the classical half of the method, with no quantum states."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.progress import Progress, silent
from qiskit_canoe._utils.tolerances import ENERGY_ROUNDING
from qiskit_canoe._utils.warning_log import (
    codes_of,
    collected,
    reissue,
    warn,
    warn_unused,
)
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.cluster.hamiltonian import engine_for
from qiskit_canoe.hamiltonians.determinants import Determinants, distinct, to_bitstrings
from qiskit_canoe.hamiltonians.operators import SMALLEST_PAIRED
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.hamiltonians.symmetry.sector import sector_of
from qiskit_canoe.selected_ci.compact import best_among
from qiskit_canoe.selected_ci.extrapolation import (
    LADDER,
    Extrapolation,
    Rung,
    extrapolated,
    same_roots,
)
from qiskit_canoe.selected_ci.heat_bath import Selection, heat_bath_ladder
from qiskit_canoe.selected_ci.orbitals.hint import hint_at_natural_orbitals
from qiskit_canoe.selected_ci.orbitals.rotated_problem import check_orbitals, in_better_orbitals
from qiskit_canoe.selected_ci.pt2 import Correction, estimate_pt2
from qiskit_canoe.selected_ci.ranking import Ranking
from qiskit_canoe.selected_ci.spin_square import MIXED_SPIN, nearest_total_spin, spin_square_in
from qiskit_canoe.selected_ci.starts.disproof import still_standing
from qiskit_canoe.selected_ci.starts.ground_state import electrons_of
from qiskit_canoe.selected_ci.survey import missed_state
from qiskit_canoe.selected_ci.target import Target, seeded_target
from qiskit_canoe.warnings import LowerStateWarning, PerturbationWarning, SpinWarning

# This many of the heaviest determinants tell which state a selection holds, and at little cost.
_TELLING_DETERMINANTS = 100_000


@dataclass(frozen=True, eq=False)
class SelectedSpace:
    """Selected determinants and the lowest state in their span. Energies include the constant.

    Attributes:
        determinants: The determinants as packed 64-bit words, in falling order of their weight
            summed over the roots.
        coefficients: The normalised state, with its largest coefficient positive.
        num_qubits: The number of bits in a determinant.
        energy: The variational energy, which is an upper bound.
        pt2_correction: The Epstein-Nesbet correction, or ``None`` if it was not asked for.
        residual: The norm of ``(H - energy)`` times the state, within the space. With several roots
            it is the largest of their norms.
        warnings: The texts of the warnings about the result, including those of the problem.
        pt2_std_error: The correction's statistical error, which is zero for a full sum.
        extrapolation: The estimate of full CI, or ``None`` if it was not asked for.
        excited: The higher roots on the same determinants, in rising order.
        problem: The problem to which the determinants belong. It is in the rotated orbitals, if
            those were asked for.
    """

    determinants: Determinants
    coefficients: NDArray
    num_qubits: int
    energy: float
    pt2_correction: float | None
    residual: float
    warnings: tuple[str, ...]
    pt2_std_error: float | None = None
    extrapolation: Extrapolation | None = None
    excited: tuple["SelectedSpace", ...] = ()
    problem: Problem | None = None

    @property
    def num_determinants(self) -> int:
        """The size of the space."""
        return len(self.determinants)

    @property
    def warning_codes(self) -> list[str]:
        """The stable code of each of :attr:`warnings`, in the same order."""
        return codes_of(self.warnings)

    @property
    def pt2_energy(self) -> float | None:
        """The energy plus its correction, or ``None`` without PT2. It is not an upper bound."""
        return None if self.pt2_correction is None else self.energy + self.pt2_correction

    @cached_property
    def spin_square(self) -> float | None:
        """The state's ``<S²>``, from at most its 100,000 heaviest determinants.

        It is ``None`` for a bare qubit operator, and if the given orbitals are unrestricted.
        """
        if self.problem is None:
            return None
        heavy = slice(_TELLING_DETERMINANTS)
        return spin_square_in(self.problem, self.determinants[heavy], self.coefficients[heavy])

    @property
    def rotation(self) -> NDArray[np.float64] | None:
        """The orbitals of the determinants, as :attr:`Problem.rotation` gives them."""
        return None if self.problem is None else self.problem.rotation

    @property
    def roots(self) -> tuple["SelectedSpace", ...]:
        """This state, then the excited ones."""
        return (self, *self.excited)

    @property
    def bitstrings(self) -> list[str]:
        """The determinants in Qiskit's order, where qubit 0 is the last character."""
        return to_bitstrings(self.determinants, self.num_qubits)


class _Stage(NamedTuple):
    """A selection without its matrix, which would take memory from PT2."""

    epsilon: float
    determinants: Determinants
    energies: NDArray[np.float64]
    vectors: NDArray
    residual: float


def select_determinants(
    problem: Problem,
    *,
    epsilon: float | None = None,
    num_determinants: int | None = None,
    pt2: bool = False,
    pt2_error: float | None = None,
    extrapolate: bool = False,
    num_roots: int = 1,
    total_spin: float | None = None,
    orbitals: str = "given",
    seed: int | None = None,
    start: Determinants | None = None,
    client: Any = None,
    progress: Progress = silent,
) -> SelectedSpace:
    """Select determinants by heat-bath CI at a threshold, or search for the best set of a size.

    Give one of ``epsilon`` and ``num_determinants``.

    Heat-bath CI is due to Holmes, Tubman and Umrigar, J. Chem. Theory Comput. 12, 3674 (2016), and
    semistochastic PT2 to Sharma et al., J. Chem. Theory Comput. 13, 1595 (2017).

    Args:
        problem: The Hamiltonian and its reference determinant.
        epsilon: The selection threshold. A determinant ``a`` is added if ``|H_ai c_i|`` exceeds it
            for a selected determinant ``i``. Passes are made until one adds less than 0.1 % to the
            set. Zero gives full CI.
        num_determinants: The size of the set. It is grown past that size, ranked by energy and
            pruned, several times over. It ends smaller if no more determinants matter, or if the
            symmetry of the spins needs whole groups of them.
        pt2: Whether to add the Epstein-Nesbet second-order correction. It is off by default. A long
            sum is sampled, with an error of about 0.2 %.
        pt2_error: The largest standard error to accept in that correction. Zero asks for the full
            sum. Giving it turns ``pt2`` on.
        extrapolate: Whether to estimate full CI from selections at 16, 8, 4, 2 and 1 times
            ``epsilon``. It is off by default, and turns ``pt2`` on.
        num_roots: How many of the lowest states to find. The default is one.
        total_spin: The total spin S of those states, such as 0 for a singlet or 0.5 for a doublet.
            By default the spin is not constrained.
        orbitals: The orbitals to select in. The default, ``"given"``, keeps the problem's own.
            ``"natural"`` and ``"optimized"`` rotate them first.
        seed: The seed of PT2's sample. Without one, every call draws the same sample.
        start: Determinants to grow from in place of the reference, as ``read_determinants`` or an
            earlier selection gives them. With ``epsilon`` all of them are kept. If the orbitals
            are to be rotated, they only start the search for the orbitals.
        client: A Dask client, on whose workers the Hamiltonian is applied. By default all work is
            done in this process.
        progress: A function that is called after each pass. By default nothing is reported.

    Returns:
        The lowest state. Any higher roots are in its ``excited``.

    Raises:
        InputError: An argument is invalid, ``start`` lies outside the reference's symmetry sector,
            or the problem does not have the roots, the spin or the orbitals that are asked for.
        ResourceError: The selection does not fit in memory.
    """
    _check_size(epsilon, num_determinants, extrapolate=extrapolate)
    _check_number("num_roots", num_roots, least=1, step=1)
    if pt2_error is not None:
        _check_number("pt2_error", pt2_error)
    if total_spin is not None:
        _check_number("total_spin", total_spin, step=0.5)
    if seed is not None:
        _check_number("seed", seed, step=1)
    check_orbitals(problem, orbitals)
    pt2 = pt2 or extrapolate or pt2_error is not None
    with collected() as raised:
        if seed is not None and not pt2:
            warn_unused(["seed"], "only PT2 draws at random")
        problem, target = _target(problem, start, int(num_roots), total_spin)
        count = None if num_determinants is None else int(num_determinants)
        choices = [(problem, target)]
        if orbitals != "given":
            rotations = _rotations(problem, target, orbitals, epsilon or 0.0, count, progress)
            choices = [_target(each, None, int(num_roots), total_spin) for each in rotations]
        engines = [(engine_for(each.hamiltonian, client), wanted) for each, wanted in choices]

        def select(engines: list[tuple[Hamiltonian, Target]]) -> tuple[int, list[_Stage]]:
            if count is not None:
                choice, found = best_among(engines, count, progress)
                return choice, [_stage(0.0, found)]
            steps = LADDER if extrapolate and epsilon else [1]
            return 0, _select(*engines[0], [(epsilon or 0.0) * s for s in steps], progress)

        choice, stages = select(engines)
        (problem, target), hamiltonian = choices[choice], engines[choice][0]
        if start is None and (missed := _missed(problem, target, stages[-1])) is not None:
            again = select([(hamiltonian, target.also_from(missed))])[1]
            stages = min(stages, again, key=lambda each: each[-1].energies[0])
        roots = [_root(stages[-1], root, problem.num_qubits) for root in range(target.num_roots)]
        lowest = roots[0]
        hint_at_natural_orbitals(
            problem, target, lowest.determinants, lowest.coefficients, lowest.energy
        )
        if count is not None and total_spin is None:
            _warn_of_mixed_spin(replace(lowest, problem=problem))
        if pt2:
            ladders = _ladders(hamiltonian, stages, pt2_error, int(seed or 0), progress)
            for index, rungs in enumerate(ladders):
                roots[index] = replace(
                    roots[index],
                    pt2_correction=rungs[-1].pt2_correction,
                    pt2_std_error=rungs[-1].pt2_std_error,
                    extrapolation=extrapolated(rungs, index) if extrapolate else None,
                )
        # A determinant that mixes spins can lie below every state of the spin that was asked for.
        if total_spin is None and lowest.energy > problem.reference_energy + ENERGY_ROUNDING:
            warn(
                "The energy is above the reference determinant's, "
                f"{problem.reference_energy:.8f} Ha, so the starting determinants did not lead to "
                "the ground state.",
                LowerStateWarning,
            )
    energies = [root.energy for root in roots]
    problem = replace(problem, warnings=still_standing(problem.warnings, energies))
    warnings = tuple(dict.fromkeys([*problem.warnings, *raised]))
    reissue(warnings)
    ground, *excited = (replace(root, warnings=warnings, problem=problem) for root in roots)
    return replace(ground, excited=tuple(excited))


def _target(
    problem: Problem, start: Determinants | None, num_roots: int, spin: float | None
) -> tuple[Problem, Target]:
    """Return the problem with the reference that the roots need, and what they grow from."""
    keep_counts = start is not None
    problem, target = seeded_target(
        problem, num_roots=num_roots, spin=spin, keep_counts=keep_counts
    )
    if start is None:
        return problem, target
    seeded = num_roots > 1 or spin is not None
    _check_start(problem, start, any_symmetry=seeded)
    if seeded:
        start = distinct(np.concatenate([start, target.start]))
    return problem, replace(target, start=start)


def _rotations(
    problem: Problem,
    target: Target,
    orbitals: str,
    epsilon: float,
    count: int | None,
    progress: Progress,
) -> list[Problem]:
    """Return the problem in each set of better orbitals that may give the lowest selection.

    Small trials can favour separate orbitals for each spin. But only shared ones let a set restore
    the symmetry between the spins, by which a large best set may gain more.
    """
    options: dict[str, Any] = {"epsilon": epsilon, "count": count, "progress": progress}
    first = in_better_orbitals(problem, target, orbitals, compact=True, **options)
    assert problem.fermions is not None
    assert first.fermions is not None
    alpha, beta = electrons_of(problem)
    has_separated = problem.fermions.share_orbitals and not first.fermions.share_orbitals
    if not has_separated or alpha != beta or count is None or count <= SMALLEST_PAIRED:
        return [first]
    shared = in_better_orbitals(problem, target, orbitals, keep_spin=True, compact=True, **options)
    return [first, shared]


def _select(
    hamiltonian: Hamiltonian, target: Target, epsilons: list[float], progress: Progress
) -> list[_Stage]:
    """Select at each threshold in turn, and check that the last set holds every root."""
    selections = heat_bath_ladder(
        hamiltonian,
        target.start,
        epsilons,
        num_roots=target.num_roots,
        complete=target.complete,
        restrict=target.restrict,
        progress=progress,
    )
    stages = [_stage(epsilon, next(selections)) for epsilon in epsilons]
    count = len(stages[-1].energies)
    if count < target.num_roots:
        raise InputError(
            f"{target.num_roots} roots were asked for, but the selected determinants hold only "
            f"{count}. Lower epsilon, or ask for fewer roots."
        )
    return stages


def _stage(epsilon: float, found: Selection) -> _Stage:
    """Return a selection without its matrix, which no variable may then keep alive."""
    return _Stage(epsilon, found.determinants, found.energies, found.vectors, found.residual)


def _missed(problem: Problem, target: Target, stage: _Stage) -> Determinants | None:
    """Return the heavier determinants of a lower state that a selection has passed by, if any."""
    heavy = slice(_TELLING_DETERMINANTS)
    selected = Ranking(stage.determinants[heavy], stage.energies, stage.vectors[heavy])
    return missed_state(problem, target, selected, least_amplitude=stage.epsilon)


def _root(stage: _Stage, root: int, num_qubits: int) -> SelectedSpace:
    """Return one root of a stage, with the phase that makes its largest coefficient positive."""
    vector = stage.vectors[:, root]
    leading = vector[np.abs(vector).round(11).argmax()]
    state, energy = vector * (abs(leading) / leading), float(stage.energies[root])
    return SelectedSpace(stage.determinants, state, num_qubits, energy, None, stage.residual, ())


def _ladders(
    hamiltonian: Hamiltonian,
    stages: list[_Stage],
    error: float | None,
    seed: int,
    progress: Progress,
) -> list[list[Rung]]:
    """Return each root's rungs: the last, and the earlier ones at which its PT2 is reliable."""
    last = stages[-1]
    ladders: list[list[Rung]] = [[] for _ in last.energies]
    for index, stage in enumerate(stages):
        progress("adding PT2", index, len(stages))
        if stage is last:
            roots = {root: root for root in range(len(ladders))}
        else:
            roots = same_roots(stage.determinants, stage.vectors, last.determinants, last.vectors)
        allowed = error
        if error and stage is not last:  # Coarse rungs weigh little in the fit.
            allowed = error * stage.epsilon / last.epsilon
        for root, index_in_stage in roots.items():
            energy = float(stage.energies[index_in_stage])
            correction = estimate_pt2(
                hamiltonian,
                stage.determinants,
                stage.vectors[:, index_in_stage],
                energy,
                error=allowed,
                seed=(seed, len(stages) - index, root),
            )
            if not correction.is_reliable:
                if stage is not last:
                    continue
                _warn_of_intruder(correction, root)
            size = len(stage.determinants)
            ladders[root].append(
                Rung(stage.epsilon, size, energy, correction.value, correction.std_error)
            )
    return ladders


def _warn_of_mixed_spin(space: SelectedSpace) -> None:
    """Warn if pruning has left a mixture of spins, as it may where that is lower for the size."""
    problem = space.problem
    assert problem is not None
    # Separate orbitals for each spin have a warning of their own.
    if problem.fermions is None or not problem.fermions.share_orbitals or space.spin_square is None:
        return
    spin = nearest_total_spin(space.spin_square, sum(electrons_of(problem)) % 2 / 2)
    if abs(space.spin_square - spin * (spin + 1)) > MIXED_SPIN:
        warn(
            f"These determinants give S^2 = {space.spin_square:.3f}, so they mix spin states. Ask "
            "for a total spin, or for more determinants.",
            SpinWarning,
        )


def _warn_of_intruder(correction: Correction, root: int) -> None:
    prefix = f"Root {root}: " if root else ""
    warn(
        f"{prefix}A determinant outside the set has a first-order amplitude of "
        f"{correction.largest_amplitude:.2g}, so the PT2 correction is unreliable. Select more "
        "determinants.",
        PerturbationWarning,
        root=root,
    )


def _check_size(epsilon: Any, num_determinants: Any, *, extrapolate: bool) -> None:
    """Refuse all but one valid way to size a selection."""
    if (epsilon is None) == (num_determinants is None):
        raise InputError(
            "Give one of epsilon, which selects at a threshold such as 1e-3, and num_determinants, "
            "which searches for the best set of a size."
        )
    if epsilon is not None:
        _check_number("epsilon", epsilon)
        return
    _check_number("num_determinants", num_determinants, least=1, step=1)
    if extrapolate:
        raise InputError(
            "extrapolate needs selections at several thresholds. Give epsilon in place of "
            "num_determinants, or ask for pt2 alone."
        )


def _check_number(name: str, value: Any, *, least: int = 0, step: float = 0) -> None:
    """Refuse all but a finite number of at least ``least``, which is a multiple of any ``step``."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and least <= value < math.inf and (step == 0 or value % step == 0):
        return
    kind = {0.0: "a finite number", 1.0: "a whole number"}.get(step, f"a multiple of {step}")
    raise InputError(f"{name} must be {kind}, {least} or more; got {value!r}.")


def _check_start(problem: Problem, start: Determinants, *, any_symmetry: bool) -> None:
    """Refuse starting determinants that are not packed words in the problem's sector."""
    words = problem.reference.shape[1]
    if not isinstance(start, np.ndarray) or start.dtype != np.uint64 or start.shape[1:] != (words,):
        raise InputError(
            f"start must be packed determinants, a uint64 array of shape (count, {words}), such as "
            "read_determinants returns."
        )
    sector = problem.sector() if any_symmetry else sector_of(problem.hamiltonian, problem.reference)
    if not (inside := sector.contains(start)).all():
        stray = to_bitstrings(start[~inside][:1], problem.num_qubits)[0]
        reference = to_bitstrings(problem.reference, problem.num_qubits)[0]
        raise InputError(
            f"The starting determinant {stray} is not in the sector of the reference {reference}. "
            "Check its electron counts."
        )
