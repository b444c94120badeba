"""The solver that users hold."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit_algorithms.eigensolvers import Eigensolver
from qiskit_algorithms.minimum_eigensolvers import MinimumEigensolver

from qiskit_canoe._utils.progress import Progress, silent
from qiskit_canoe._utils.warning_log import collected, reissue
from qiskit_canoe.errors import InputError
from qiskit_canoe.execution.backends.access import Access, Mode
from qiskit_canoe.execution.backends.protocol import backend_type
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.settings import Settings, settings_from
from qiskit_canoe.workflow.pipeline import Pipeline
from qiskit_canoe.workflow.planning.given_reference import (
    problem_without_reference,
    reference_determinant,
)
from qiskit_canoe.workflow.results.aux_operators import (
    checked_aux_operators,
    evaluate_aux_operators,
)
from qiskit_canoe.workflow.results.excited import CANOERootsResult
from qiskit_canoe.workflow.results.plan import Plan, plan_of
from qiskit_canoe.workflow.results.result import CANOEResult
from qiskit_canoe.workflow.runs.directory import RunDirectory, run_path
from qiskit_canoe.workflow.runs.stored_pipeline import StoredPipeline
from qiskit_canoe.workflow.solver_attributes import SolverAttributes

if TYPE_CHECKING:
    from qiskit_nature.second_q.mappers import QubitMapper
    from qiskit_nature.second_q.problems import BaseProblem

    from qiskit_canoe.problems.nature.mapped import MappedProblem
    from qiskit_canoe.problems.nature.site_problems import SiteProblem
    from qiskit_canoe.workflow.scans.curve import Curve


class CANOEEigensolver(SolverAttributes, MinimumEigensolver, Eigensolver):
    """Finds a ground state in a basis of many determinants and a few quantum states.

    This is CANOE, the Classically Assisted Non-Orthogonal Eigensolver. The keywords from
    ``num_determinants`` to ``seed`` are fields of :class:`Settings`, which gives their details. By
    default most of them are derived from the problem.

    Args:
        sampler: Any SamplerV2. By default it is Aer's, or that of ``backend``.
        estimator: Any EstimatorV2. By default it is Aer's, or that of ``backend``.
        num_determinants: The number of determinants in the classical set.
        num_quantum_states: The number of quantum states.
        quantum_states: The quantum states, as the name of a family such as ``"on-site"``, as a list
            of evolution times, or as a list of circuits.
        quantum_block: The route to the matrix elements between the quantum states.
        total_shots: The number of shots for the whole run.
        shots: The number of shots for the histograms alone.
        target_error: If given, the run measures in rounds until its error bar is this small, in Ha.
        max_device_seconds: The most time that the run may take on a device, in seconds.
        max_gates: The most two-qubit gates that any circuit may have.
        num_roots: How many of the lowest states to return, by default 1.
        total_spin: The total spin S of those states. By default any spin is allowed.
        orbitals: The orbitals to work in: ``"given"``, the default, ``"natural"`` or
            ``"optimized"``.
        seed: A number that makes the run repeatable.
        settings: A :class:`Settings` to start from. A keyword that is given as well overrides it.
        reference: The determinant to start from, which fixes the symmetry sector. It is a bitstring
            with qubit 0 last, or a circuit such as ``HartreeFock``. By default it is the problem's
            own. A qubit operator needs one only if it conserves a particle number.
        backend: Where to measure. Give ``"aer"``, ``"emulator"``, an :class:`Emulator`, a Qiskit
            backend, or a name such as ``"fake_fez"`` or ``"ibm_fez"``. By default it is Aer. If Aer
            cannot hold the circuits or would take over five minutes, the default is the emulator,
            and you get a warning.
        noise_scale: A factor on all errors of a fake backend, such as 0.1 for a device that is ten
            times better. By default the errors are those of its calibration.
        pass_manager: The pass manager that transpiles the circuits for your own runtime primitives.
        mode: How jobs are sent to IBM's service. With ``"job"``, the default, each is sent alone.
            With ``"batch"`` or ``"session"`` they share a new Batch or Session.
        twirling: Whether runtime primitives twirl gates and readout. By default they do, unless
            their own options say otherwise.
        dynamical_decoupling: Whether runtime primitives apply dynamical decoupling to idle qubits.
            By default they do, unless their own options say otherwise.
        force: Whether to run even a plan that would be refused as too long or too noisy.
        run_dir: A directory that keeps the problem, job ids and counts, so that a broken run can go
            on. The same call on the same directory resumes; see :class:`RunDirectory`. By default
            nothing is stored.
        client: A Dask client, whose workers then do the classical work. By default this process
            does it.
        progress: A function that is called as ``progress(stage, done, total)``.
        **more: Any other field of :class:`Settings`. You can also change a setting later, as an
            attribute of the solver. The same holds for ``reference``, and for qiskit-nature's
            ``filter_criterion`` if it picks a total spin. As an attribute, ``k`` is another name
            for ``num_roots``.

    Raises:
        InputError: A setting is unknown or not valid, or two arguments contradict each other.

    Example:
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> dimer = SparsePauliOp(["XX", "YY", "ZZ"])
        >>> solver = CANOEEigensolver(reference="01", num_determinants=1, backend="emulator")
        >>> result = solver.compute_minimum_eigenvalue(dimer)
        >>> result.classical_energy, round(result.energy, 1)
        (-1.0, -3.0)
    """

    def __init__(
        self,
        sampler: BaseSamplerV2 | None = None,
        estimator: BaseEstimatorV2 | None = None,
        *,
        num_determinants: int | None = None,
        num_quantum_states: int | None = None,
        quantum_states: Any = None,
        quantum_block: str | None = None,
        total_shots: int | None = None,
        shots: float | None = None,
        target_error: float | None = None,
        max_device_seconds: float | None = None,
        max_gates: int | None = None,
        num_roots: int | None = None,
        total_spin: float | None = None,
        orbitals: str | None = None,
        seed: int | None = None,
        settings: Settings | None = None,
        reference: str | QuantumCircuit | None = None,
        backend: Any = None,
        noise_scale: float | None = None,
        pass_manager: Any = None,
        mode: Mode = "job",
        twirling: bool | None = None,
        dynamical_decoupling: bool | None = None,
        force: bool = False,
        run_dir: str | os.PathLike[str] | None = None,
        client: Any = None,
        progress: Progress | None = None,
        **more: Any,
    ) -> None:
        more.update(
            num_determinants=num_determinants,
            num_quantum_states=num_quantum_states,
            quantum_states=quantum_states,
            quantum_block=quantum_block,
            total_shots=total_shots,
            shots=shots,
            target_error=target_error,
            max_device_seconds=max_device_seconds,
            max_gates=max_gates,
            num_roots=num_roots,
            total_spin=total_spin,
            orbitals=orbitals,
            seed=seed,
        )
        self.settings = settings_from(more, settings)
        self.reference = reference
        self._client = client
        self._run_dir: Path | None = None if run_dir is None else run_path(run_dir)
        switches = twirling, dynamical_decoupling, force
        access = Access(sampler, estimator, backend, pass_manager, mode, *switches, noise_scale)
        self._access = backend_type(access).accept(access, stored=run_dir is not None)
        self._progress = progress or silent
        self._mapped: MappedProblem | SiteProblem | None = None

    @classmethod
    def from_problem(
        cls,
        problem: BaseProblem,
        mapper: QubitMapper,
        *,
        electrons: tuple[int, int] | None = None,
        **keywords: Any,
    ) -> Self:
        """Return a solver for the qubit operator of a qiskit-nature problem.

        The solver knows the reference in the mapper's qubits, and can be used again along a scan.
        It then recovers the integrals from each new operator, and searches for the reference again.

        An operator does not state its electrons. Unless you give ``electrons``, a new molecule gets
        the counts for which its orbitals satisfy Brillouin's theorem, with a warning if those have
        changed or cannot be told. Two problems with the same operator cannot be told apart, so make
        a solver for each charge and spin.

        Args:
            problem: A molecule's electronic or vibrational structure, or a lattice model. For
                spins and vibrations, the lowest state is sought in every symmetry sector.
            mapper: The mapper that makes its qubit operator.
            electrons: The alpha and beta counts, as for :func:`problem_from_nature`. By default
                they are the problem's own.
            **keywords: The constructor's keywords, ``sampler`` and ``estimator`` among them.

        Returns:
            The solver.

        Raises:
            InputError: The problem, the mapper or a keyword cannot be used.
        """
        from qiskit_canoe.problems.nature.mapped import MappedProblem
        from qiskit_canoe.problems.nature.site_problems import SiteProblem, has_integrals

        solver = cls(**keywords)
        kind = MappedProblem if has_integrals(problem) else SiteProblem
        solver._mapped = kind.of(problem, mapper, electrons)
        return solver

    @classmethod
    def supports_aux_operators(cls) -> bool:
        """Tell whether aux operators are evaluated.

        Returns:
            True. They are evaluated for the hybrid state, with no further shot.
        """
        return True

    def solve(self, problem: Problem) -> CANOEResult:
        """Find the lowest state of a problem, or the lowest ``num_roots`` states.

        Args:
            problem: A :class:`Problem`, such as :func:`read_problem` gives.

        Returns:
            The result. Its energies are totals, with the core energy included.

        Raises:
            InputError: The settings do not suit the problem or the backend, or ``run_dir`` holds a
                different run.
            CanoeError: The plan is refused as too long or too noisy, or a job gave no result.
        """
        if not isinstance(problem, Problem):
            raise InputError(
                f"solve takes a Problem; got {type(problem).__name__}. Make one with read_problem, "
                "problem_from_integrals or problem_from_nature, or give a qubit operator to "
                "compute_minimum_eigenvalue."
            )
        return self._pipeline(problem).run()

    def plan(self, problem: Any) -> Plan:
        """Work out what a solve would cost. No shot is spent.

        Args:
            problem: A :class:`Problem` or a qubit operator.

        Returns:
            The size and price of the run. A plan that would be refused is returned too. Its
            ``feasible`` is then false, and its ``advice`` says what to change.

        Raises:
            InputError: The backend is the emulator, which runs no circuit, or the settings do not
                suit the problem.
        """
        backend_type(self._access).accept(self._access, priced=True)
        pipeline = self._pipeline(self._as_problem(problem), stored=False)
        with collected() as raised:
            experiment = pipeline.prepare(must_fit=False)
        reissue(raised)  # from here, so that they point to the user's line
        self._progress("costing", 0, None)
        return plan_of(experiment, pipeline.backend)

    def submit(self, problem: Any) -> RunDirectory:
        """Submit the jobs of a run, and return without waiting for their results.

        A simulator has no queue, so its jobs run before this returns.

        Args:
            problem: A :class:`Problem` or a qubit operator.

        Returns:
            The run's directory, whose :meth:`~RunDirectory.resume` collects the jobs and solves.

        Raises:
            InputError: The solver has no ``run_dir``, or :meth:`solve` would refuse the problem.
            CanoeError: The plan is refused as too long or too noisy, or a job could not be
                submitted.
        """
        if self._run_dir is None:
            raise InputError("submit needs a run_dir, in which to keep the job ids.")
        self._pipeline(self._as_problem(problem)).submit()
        given = ("sampler", "estimator", "backend", "pass_manager", "force")
        keywords = {name: getattr(self._access, name) for name in given}
        return RunDirectory(self._run_dir, progress=self._progress, **keywords)

    def scan(
        self,
        path: str | os.PathLike[str],
        distances: Iterable[float],
        *,
        bond: tuple[int, int] | None = None,
        basis: str | None = None,
        charge: int | None = None,
        spin: int | None = None,
        active: tuple[int, int] | None = None,
        run_dir: str | os.PathLike[str] | None = None,
    ) -> Curve:
        """Stretch the molecule of an XYZ file, and follow one state along the way.

        That state is the lowest at the first distance, or the lowest of ``total_spin``.

        Args:
            path: The XYZ file.
            distances: The lengths of the bond in ångström. Each gets the whole budget of shots.
            bond: Two atoms, counted from 1. The second moves, with the atoms on its side. By
                default the whole molecule is scaled, and a distance is its shortest one.
            basis: The name of a PySCF basis, by default ``"sto-3g"``.
            charge: The charge of the molecule. By default it is what the file states, or 0.
            spin: The number of unpaired electrons, 2S. By default it is what the file states, or
                the fewest possible.
            active: The numbers of active electrons and orbitals. By default all are active.
            run_dir: A directory that keeps each point, on any backend, so that the same call
                resumes a broken scan or adds distances to it. By default it is the solver's own.

        Returns:
            The energies at each distance.

        Raises:
            InputError: The file, the distances or the bond cannot be used, the settings ask for
                several roots or give determinants or circuits, or ``run_dir`` holds another scan.
            MissingExtraError: PySCF, from the ``chemistry`` extra, is not installed.
        """
        from qiskit_canoe.workflow.scans.scanning import Stretch, scan

        molecule = {"basis": basis, "charge": charge, "spin": spin, "active": active}
        molecule = {name: value for name, value in molecule.items() if value is not None}
        return scan(
            Stretch(path, distances, bond, molecule),
            self.settings.with_one_spin(),
            self._access,
            as_asked=self._as_asked,
            run_dir=self._run_dir if run_dir is None else run_path(run_dir),
            progress=self._progress,
            client=self._client,
        )

    def compute_minimum_eigenvalue(self, operator: Any, aux_operators: Any = None) -> CANOEResult:
        """Find the lowest state of a qubit operator in the symmetry sector of the reference.

        Args:
            operator: The Hamiltonian, as a qubit operator.
            aux_operators: A list or dictionary of further operators, whose means are wanted. By
                default there are none.

        Returns:
            The result, with the means in ``aux_operators_evaluated``. The metadata of each has its
            ``std_error``.

        Raises:
            InputError: A reference is needed, an operator cannot be used, or :meth:`solve` would
                refuse the problem.
        """
        problem = self._problem(operator, aux_operators)
        aux_operators = self._checked_aux_operators(aux_operators, problem)
        result = self.solve(problem)
        result.aux_operators_evaluated = evaluate_aux_operators(aux_operators, result)
        return result

    def compute_eigenvalues(self, operator: Any, aux_operators: Any = None) -> CANOERootsResult:
        """Find the lowest ``num_roots`` states of a qubit operator in the sector of the reference.

        Args:
            operator: The Hamiltonian, as a qubit operator.
            aux_operators: A list or dictionary of further operators, whose means are wanted. By
                default there are none.

        Returns:
            The result, with the means for each root in ``aux_operators_evaluated``.

        Raises:
            InputError: A reference is needed, an operator cannot be used, or :meth:`solve` would
                refuse the problem.
        """
        problem = self._problem(operator, aux_operators)
        aux_operators = self._checked_aux_operators(aux_operators, problem)
        return CANOERootsResult(self.solve(problem), aux_operators)

    def _checked_aux_operators(self, aux_operators: Any, problem: Problem) -> Any:
        rotating = self.settings.orbitals != "given"
        return checked_aux_operators(aux_operators, problem, rotating=rotating)

    def _pipeline(self, problem: Problem, *, stored: bool = True) -> Any:
        backend = backend_type(self._access)(self._access, self.settings.seed)
        problem, settings = self._as_asked(problem)
        if stored and self._run_dir is not None:
            return StoredPipeline(
                problem, settings, backend, self._progress, self._client, path=self._run_dir
            )
        return Pipeline(problem, settings, backend, self._progress, self._client)

    def _as_problem(self, problem: Any) -> Problem:
        return problem if isinstance(problem, Problem) else self._problem(problem, None)

    def _problem(self, operator: Any, aux_operators: Any) -> Problem:
        hamiltonian = PauliHamiltonian(operator)
        if self.reference is not None:
            reference = reference_determinant(self.reference, hamiltonian.num_qubits)
            if self._mapped is not None and hasattr(self._mapped, "check_reference"):
                self._mapped.check_reference(reference, hamiltonian.num_qubits)
            return Problem(hamiltonian, reference)
        if self._mapped is not None:
            return self._mapped.problem_for(hamiltonian, aux_operators)
        return problem_without_reference(hamiltonian)
