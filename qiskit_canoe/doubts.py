"""The warnings that a finished solve has earned."""

from collections.abc import Iterator

import numpy as np

from qiskit_canoe.measurement.bounds import CHEMICAL_ACCURACY
from qiskit_canoe.planning.design import Design
from qiskit_canoe.solving import Measurements, Solution


def doubts_about(design: Design, measurements: Measurements, solution: Solution) -> Iterator[str]:
    """Yield each reason to doubt the energy, with its mend."""
    experiment, settings, root = design.experiment, design.settings, solution.roots[0]
    yield from experiment.problem.warnings
    yield from solution.warnings
    for each in solution.roots:
        yield from each.warnings
    if experiment.screened and len(experiment.halo) == 0:
        yield "The halo threshold left no string, so this is the classical energy. Lower it."
    isolated = experiment.num_classical == 1 and design.work.pt2_correction == 0
    if isolated and experiment.problem.fermions is None:
        yield (
            "The operator connects the reference to no other bitstring, so this is its own energy. "
            "Another reference may give a lower one."
        )
    if len(experiment.states) == 0:
        return

    error = max(each.std_error for each in solution.roots)
    if not root.is_hybrid:
        if not root.warnings:
            mend = "a lower halo threshold" if experiment.screened else "a finer precision"
            mend = "fewer determinants" if experiment.quantum_block == "amplitudes" else mend
            yield (
                "The quantum states gained nothing that stands out from the noise, so this is the "
                f"classical energy. Try more shots or {mend}."
            )
        return
    if settings.target_error and error > settings.target_error:
        yield (
            f"The shots ran out at an error bar of {error:.1e}, above the target of "
            f"{settings.target_error:.1e}. Allow more shots."
        )
    if root.screening_bound > root.std_error:
        yield (
            f"The halo is screened, and the energy includes {root.screening_bound:.1e} as a bound "
            "on what was dropped. Lower the halo threshold, or use the amplitudes block."
        )
    gained = float(design.block.energies[0]) - root.energy
    promised = float(np.sum(design.block.halo_gains[:, 0]))
    if gained < promised / 2 and promised - gained > CHEMICAL_ACCURACY:
        yield (
            f"The quantum states lowered the energy by {gained:.1e}, where perturbation theory "
            f"expects about {promised:.1e}, so it is probably well above the exact one. Use more "
            "determinants, quantum states or shots."
        )
