"""The interface of a route to the quantum block. Its defaults suit a route with no tests."""

import math
from dataclasses import replace
from typing import Protocol

from numpy.typing import NDArray

from qiskit_canoe.choices import ROUTES, option
from qiskit_canoe.measurement.experiment import Budget, Experiment, Measurements
from qiskit_canoe.measurement.tasks import HadamardTask
from qiskit_canoe.settings import Settings
from qiskit_canoe.solvers.blocks import HybridBasis


class Route(Protocol):
    """A way to ``<j|k>`` and ``<j|H|k>`` between the quantum states.

    Attributes:
        runs_on_circuits: Whether primitives can take this route, as well as the emulator.
        uses_estimator: Whether it spends shots beyond those of the histograms.
        sees_whole_states: Whether its block describes the states off the support too. Device noise
            then sets the block at odds with the histograms.
        fallback: The route to solve by instead, if the counts show such noise.
    """

    runs_on_circuits: bool = True
    uses_estimator: bool = False
    sees_whole_states: bool = True
    fallback: str | None = None

    def unmet_requirement(self, experiment: Experiment) -> str | None:
        """Check that the route can serve an experiment.

        Args:
            experiment: The experiment that is planned.

        Returns:
            ``None`` if it can. Otherwise, the rest of a sentence that begins with the route's name,
            which says what the route needs and how to provide it.
        """
        return None

    def trotter_penalty(self, experiment: Experiment) -> NDArray | None:
        """Find what the route adds to the block of H to outweigh the error of Trotter steps.

        Args:
            experiment: The experiment that is planned.

        Returns:
            A positive semidefinite matrix over the states, or ``None`` if the route needs none.

        Raises:
            InputError: The error cannot be estimated for these states.
            ResourceError: Estimating the error would take too long.
        """
        return None

    def uses_whole_space(self, settings: Settings) -> bool:
        """Tell whether the emulator's whole space takes the place of the halo.

        Args:
            settings: The run's settings.

        Returns:
            Whether it does. By default it does without shot noise, when more determinants cost
            nothing.
        """
        return settings.shots == math.inf

    def with_tests(self, experiment: Experiment, folds: tuple[int, ...]) -> Experiment:
        """Plan how the Hadamard tests are taken, if the route has any.

        Args:
            experiment: The experiment that is planned.
            folds: The backend's gate folds for zero-noise extrapolation, as in ``HadamardScheme``.

        Returns:
            The experiment with its scheme of tests, or unchanged if it has no tests.
        """
        return experiment

    def budget(self, experiment: Experiment, precision: float | None) -> Budget:
        """Work out what the histograms and the tests may spend.

        Args:
            experiment: The experiment that is planned.
            precision: The standard error of an element of H that the user or the backend asks for.
                With ``None`` it follows from the shots.

        Returns:
            The budget for all rounds together.

        Raises:
            InputError: ``total_shots`` is too small for the histograms and the tests.
        """
        return experiment.budget

    def elements(self, experiment: Experiment) -> list[HadamardTask]:
        """List the real numbers of the block that are measured one by one.

        Args:
            experiment: The experiment that is planned.

        Returns:
            One task for each number, with no precision yet. By default there are none.
        """
        return []

    def tasks(
        self, experiment: Experiment, budget: Budget, mix: NDArray | None, round: int
    ) -> list[HadamardTask]:
        """List the Hadamard tests of one round.

        Args:
            experiment: The experiment to measure.
            budget: What this round may spend.
            mix: The quantum states' coefficients in the solution so far. States with larger
                coefficients get more shots. With ``None``, all count alike.
            round: The index of the round.

        Returns:
            The tasks of :meth:`elements`, each with its precision.
        """
        return [replace(task, round=round) for task in self.elements(experiment)]

    def basis(self, experiment: Experiment, measurements: Measurements) -> HybridBasis:
        """Turn measurements into the matrices of the hybrid eigenproblem.

        Args:
            experiment: The experiment that was measured.
            measurements: What the backend gave.

        Returns:
            The classical block, the amplitudes and the quantum block, with their noise.

        Raises:
            InputError: A histogram has not been measured yet.
        """

    def remedy(self, experiment: Experiment) -> str:
        """Suggest what to try, beside more shots, if the quantum states gained nothing.

        Args:
            experiment: The experiment that was measured.

        Returns:
            A phrase that completes "Try more shots or ...".
        """
        return "a lower halo threshold" if experiment.work.screened else "a finer precision"


def route_of(settings: Settings) -> Route:
    """Look up the route to the quantum block.

    Args:
        settings: The run's settings, with their defaults filled in.

    Returns:
        The route that ``settings.quantum_block`` names.
    """
    return option(ROUTES, str(settings.quantum_block))()
