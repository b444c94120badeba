"""Warnings about excited roots and about spin."""

import math
from collections.abc import Callable, Iterator

from qiskit_canoe.measurement.bounds import CHEMICAL_ACCURACY
from qiskit_canoe.planning.design import Design
from qiskit_canoe.solving import Solution
from qiskit_canoe.wavefunction import Wavefunction

_SPIN_TOLERANCE = 0.05  # in S^2: about 2.5 % of the next spin state
_MIXED_SPIN = 0.25


def excited_root_doubts(design: Design, solution: Solution) -> Iterator[str]:
    """Yield a warning for each excited root that the quantum states did little for."""
    for index, root in enumerate(solution.roots[1:], start=1):
        gained = float(design.block.energies[index]) - root.energy
        promised = float(design.block.halo_gains[:, index].sum())
        if gained < promised / 2 and promised - gained > CHEMICAL_ACCURACY:
            yield (
                f"Root {index} gained {gained:.1e} from the quantum states, where perturbation "
                f"theory expects about {promised:.1e}, so it is probably too high. Use more "
                "determinants, quantum states or shots."
            )


def spin_doubts(design: Design, wavefunction: Callable[[int], Wavefunction]) -> Iterator[str]:
    """Yield a warning for each root that misses the spin asked for, or among several, any spin."""
    settings, fermions = design.settings, design.experiment.problem.fermions
    if settings.spin is None and settings.num_roots == 1:
        return
    if fermions is None or not fermions.share_orbitals:
        return
    for index in range(settings.num_roots):
        state = wavefunction(index)
        square, spin = state.spin_square(), settings.spin
        if spin is None:
            half = round(state.natural_occupations().sum()) % 2 / 2
            nearest = half + max(round(math.sqrt(square + 0.25) - 0.5 - half), 0)
            if abs(square - nearest * (nearest + 1)) > _MIXED_SPIN:
                yield (
                    f"Root {index} has S^2 = {square:.3f}, so it mixes spin states. Ask for a "
                    "total spin, or use more determinants."
                )
        elif abs(square - spin * (spin + 1)) > _SPIN_TOLERANCE:
            yield (
                f"Root {index} has S^2 = {square:.3f}, not {spin * (spin + 1):g}: the quantum "
                "states brought in another spin. Use more determinants, or states of pure spin."
            )
