"""The warnings that follow from a finished solve."""

import math
from collections.abc import Callable, Iterator

from qiskit_canoe._utils.warning_log import WarningText
from qiskit_canoe.bounds import CHEMICAL_ACCURACY
from qiskit_canoe.measurement.analysis.roots import Solution
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.selected_ci.spin_square import MIXED_SPIN
from qiskit_canoe.warnings import (
    LowerStateWarning,
    NoGainWarning,
    ShotNoiseWarning,
    SmallBasisWarning,
    SpinWarning,
    TrotterWarning,
    TruncationWarning,
)
from qiskit_canoe.workflow.results.summary import millihartree
from qiskit_canoe.workflow.results.wavefunction import Wavefunction

# How far S^2 may be from the value that was asked for. In a singlet, this is 2.5 % of a triplet.
_SPIN_TOLERANCE = 0.05
# A PT2 correction below this, in hartree, shows that the classical set is complete.
_VANISHING_PT2 = 1e-9
# PT2 is only an estimate, which overshoots where correlation is strong. So a root is warned of only
# if it misses more than this share of the gain that PT2 expects. It changes no energy.
_TOLERATED_SHORTFALL = 0.5
# A biased energy has its own warning, and an error bar that was widened to cover the bias. Only an
# excess of more than this many such bars, which chance hardly gives, points to a small basis too.
_BARS_FOR_BIAS = 3
# The kinds of warning that tell the user that an energy is too high.
_TOO_HIGH = (NoGainWarning, ShotNoiseWarning, SmallBasisWarning, TrotterWarning, TruncationWarning)


def _run_warnings(experiment: Experiment, solution: Solution) -> Iterator[str]:
    """Yield the warnings about the run as a whole."""
    work, settings, root = experiment.work, experiment.settings, solution.roots[0]
    if work.screened and len(work.halo) == 0:
        yield WarningText(
            "The halo threshold left the halo empty, so this is the classical energy. Lower it.",
            TruncationWarning,
        )
    correction = work.pt2_correction
    isolated = len(work.block) == 1 and correction is not None and correction.value == 0
    if isolated and experiment.problem.fermions is None and not experiment.problem.searched:
        yield WarningText(
            "The operator connects the reference to no other bitstring, so this is its own energy. "
            "Another reference may give a lower one.",
            LowerStateWarning,
        )
    unfinished = correction is not None and correction.value < -_VANISHING_PT2
    if unfinished and (settings.num_determinants or 0) > len(work.block):
        yield WarningText(
            f"num_determinants={settings.num_determinants} was asked for, but the emulator's space "
            f"holds only {len(work.block):,} determinants. Lower its space_epsilon.",
            TruncationWarning,
        )
    if len(experiment.states) == 0:
        return

    error = max(each.std_error for each in solution.roots)
    if not root.is_hybrid:
        if not root.warnings:
            yield WarningText(
                "The quantum states gained nothing that stands out from the noise, so this is the "
                f"classical energy. Try more shots or {route_of(settings).remedy(experiment)}.",
                NoGainWarning,
            )
        return
    if settings.target_error and error > settings.target_error:
        yield WarningText(
            f"The error bar of {1000 * error:.3g} mHa misses the target of "
            f"{1000 * settings.target_error:.3g} mHa. Allow more shots, or use more determinants.",
            ShotNoiseWarning,
        )
    if not solution.biased and solution.trotter_bias > max(error, CHEMICAL_ACCURACY):
        yield WarningText(
            f"The energy includes {millihartree(solution.trotter_bias)} to outweigh the Trotter "
            "bias of its quantum block, and is probably too high. Use more Trotter steps, or prune "
            "less.",
            TrotterWarning,
        )
    if root.screening_bound > root.std_error:
        yield WarningText(
            f"The halo is screened, and the energy includes {millihartree(root.screening_bound)} "
            "as a bound on what was dropped. Lower the halo threshold, or use the route "
            "'amplitudes' to the quantum block.",
            TruncationWarning,
        )


def _shortfall_warnings(experiment: Experiment, solution: Solution) -> Iterator[str]:
    """Yield a warning for each root that the quantum states did too little for."""
    if solution.biased:
        return  # its own warning says that the energy may be too low as well as too high
    for index, root in enumerate(solution.roots):
        gained = float(experiment.work.block.energies[index]) - root.energy
        expected = float(experiment.work.block.halo_gains[:, index].sum())
        name = f"root {index}" if index else "the energy"
        tolerated = max(_TOLERATED_SHORTFALL * expected, CHEMICAL_ACCURACY)
        # A ground state that gained nothing has its own warning.
        if (index or root.is_hybrid) and expected - gained > tolerated:
            yield WarningText(
                f"The quantum states lowered {name} by {millihartree(gained)}, where PT2 expects "
                f"about {millihartree(expected)}, so it is probably too high. Use more "
                "determinants, quantum states or shots.",
                SmallBasisWarning,
                root=index,
            )
        elif root.noise_cost > CHEMICAL_ACCURACY:
            yield WarningText(
                f"Noise keeps {name} too high by roughly {millihartree(root.noise_cost)}, which "
                "the error bar does not show. Use more shots.",
                ShotNoiseWarning,
                root=index,
            )


def _outdone_warnings(
    experiment: Experiment, solution: Solution, earlier: list[str]
) -> Iterator[str]:
    """Yield a warning for each root that is clearly above an energy which took no shot.

    Such an energy is variational, so the root is certainly too high. A root is passed over if an
    ``earlier`` warning says so already.
    """
    work = experiment.work
    if len(work.halo) == 0:  # A purely classical run promises only the energy of its determinants.
        return
    explained = {
        text.facts.get("root", 0)
        for text in earlier
        if isinstance(text, WarningText) and text.kind in _TOO_HIGH
    }
    for index, root in enumerate(solution.roots):
        bounds = {"a larger selection of determinants": work.ranked_energies[index : index + 1]}
        if index == 0 and work.support_energy is not None:
            bounds["its own support, diagonalised with no shot"] = (work.support_energy,)
        excess, source = max(
            ((root.energy - energy, name) for name, known in bounds.items() for energy in known),
            default=(0.0, ""),
        )
        allowed = CHEMICAL_ACCURACY + (_BARS_FOR_BIAS * root.std_error if solution.biased else 0.0)
        if excess > allowed and index not in explained:
            yield WarningText(
                f"{f'Root {index}' if index else 'The energy'} lies {1000 * excess:.1f} mHa above "
                f"that of {source}, so it is too high by at least as much. Use more determinants, "
                "quantum states or shots.",
                SmallBasisWarning,
                root=index,
            )


def nearest_spin(state: Wavefunction) -> float:
    """Return the total spin S that is nearest to a state's, of those that its electrons allow."""
    half = round(state.natural_occupations().sum()) % 2 / 2
    return half + max(round(math.sqrt(state.spin_square() + 0.25) - 0.5 - half), 0)


def _spin_warnings(
    experiment: Experiment, wavefunction: Callable[[int], Wavefunction]
) -> Iterator[str]:
    """Yield a warning for each root of the wrong spin or, if there are several, of mixed spin."""
    settings, fermions = experiment.settings, experiment.problem.fermions
    if settings.spin is None and settings.num_roots == 1:
        return
    if fermions is None or not fermions.share_orbitals:
        return
    for index in range(settings.num_roots):
        state = wavefunction(index)
        square, spin = state.spin_square(), settings.spin
        if spin is None:
            nearest = nearest_spin(state)
            if abs(square - nearest * (nearest + 1)) > MIXED_SPIN:
                yield WarningText(
                    f"Root {index} has S^2 = {square:.3f}, so it mixes spin states. Ask for a "
                    "total spin, or use more determinants.",
                    SpinWarning,
                    root=index,
                )
        elif abs(square - spin * (spin + 1)) > _SPIN_TOLERANCE:
            yield WarningText(
                f"Root {index} has S^2 = {square:.3f}, not {spin * (spin + 1):g}: the quantum "
                "states brought in another spin. Use more determinants, or states of pure spin.",
                SpinWarning,
                root=index,
            )


def warnings_about(
    experiment: Experiment, solution: Solution, wavefunction: Callable[[int], Wavefunction]
) -> Iterator[str]:
    """Yield each warning about a solution. ``wavefunction`` returns the state of a root."""
    found = [text for root in solution.roots for text in root.warnings]
    found += [*_run_warnings(experiment, solution), *_shortfall_warnings(experiment, solution)]
    yield from found
    yield from _outdone_warnings(experiment, solution, found)
    yield from _spin_warnings(experiment, wavefunction)
