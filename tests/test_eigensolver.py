import numpy as np
import pytest
from pyscf import fci, gto, mcscf
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms.minimum_eigensolvers import MinimumEigensolverResult
from qiskit_nature.second_q.algorithms import GroundStateEigensolver
from qiskit_nature.second_q.circuit.library import HartreeFock
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.mappers import (
    BravyiKitaevMapper,
    InterleavedQubitMapper,
    JordanWignerMapper,
    ParityMapper,
)
from qiskit_nature.second_q.transformers import ActiveSpaceTransformer

from qiskit_canoe import CANOEEigensolver, InputError, ResourceError, problem_from_integrals
from qiskit_canoe.warnings import (
    BackendWarning,
    LowerStateWarning,
    NoGainWarning,
    ShotNoiseWarning,
    SmallBasisWarning,
    TruncationWarning,
)
from tests.cases import FCI, example, heisenberg, may_warn

# Results list their own warnings, and these tests read them there.

MOLECULES = {
    "H2": ("H 0 0 0; H 0 0 0.735", 0, 0, None),
    "H3+": ("H 0 0 0; H 0 0 0.9; H 0 0.78 0.45", 1, 0, None),
    "H3": ("H 0 0 0; H 0 0 0.9; H 0 0 1.9", 0, 1, None),
    "LiH": ("Li 0 0 0; H 0 0 1.6", 0, 0, (2, 5)),
}
MAPPERS = {
    "jordan-wigner": lambda problem: JordanWignerMapper(),
    "parity": lambda problem: ParityMapper(),
    "reduced": lambda problem: ParityMapper(problem.num_particles),
    "bravyi-kitaev": lambda problem: BravyiKitaevMapper(),
    "tapered": lambda problem: problem.get_tapered_mapper(JordanWignerMapper()),
    "tapered-parity": lambda problem: problem.get_tapered_mapper(
        ParityMapper(problem.num_particles)
    ),
    "interleaved": lambda problem: InterleavedQubitMapper(JordanWignerMapper()),
}


@pytest.fixture(scope="module", params=MOLECULES)
def molecule(request):
    atoms, charge, spin, active = MOLECULES[request.param]
    problem = PySCFDriver(atom=atoms, charge=charge, spin=spin).run()
    mean_field = gto.M(atom=atoms, charge=charge, spin=spin, verbose=0).RHF().run()
    if active is None:
        return problem, fci.FCI(mean_field).kernel()[0]
    exact = mcscf.CASCI(mean_field, active[1], active[0]).kernel()[0]
    return ActiveSpaceTransformer(*active).transform(problem), exact


@pytest.fixture(scope="module")
def h2():
    return PySCFDriver(atom=MOLECULES["H2"][0]).run()


class Untouchable(StatevectorSampler):
    def run(self, pubs, *, shots=None):
        raise AssertionError("A shot was spent.")


@pytest.mark.parametrize("mapper_name", MAPPERS)
def test_molecules_under_every_mapper(molecule, mapper_name):
    problem, exact = molecule
    mapper = MAPPERS[mapper_name](problem)
    solver = CANOEEigensolver.from_problem(
        problem, mapper, num_determinants=1, num_quantum_states=3, shots=10**5, seed=1
    )
    result = GroundStateEigensolver(mapper, solver).solve(problem)
    raw = result.raw_result
    assert isinstance(raw, MinimumEigensolverResult)
    assert raw.classical_eigenvalue - raw.eigenvalue > 0.015
    assert -3.5 * raw.std_error < result.total_energies[0] - exact < 4e-3
    assert result.num_particles[0] == pytest.approx(sum(problem.num_particles), abs=1e-9)
    assert result.spin[0] == pytest.approx(result.magnetization[0], abs=0.02)
    assert "DIPOLE" in str(result) and "Hybrid" in str(raw)


def test_h4_on_aer():
    settings = {"num_determinants": 4, "num_quantum_states": 4, "shots": 10**6, "precision": 1e-4}
    first = CANOEEigensolver(seed=1, **settings).solve(example("h4"))
    assert first.classical_eigenvalue - FCI["h4"] > 0.015
    assert abs(first.eigenvalue - FCI["h4"]) < 1.6e-3
    assert (first.histogram_shots, len(first.schur_spectrum)) == (10**6, 4)
    assert first.source == "simulated on Aer" and first.warnings == []


def test_a_heisenberg_chain_with_defaults():
    operator = heisenberg(6)
    solver = CANOEEigensolver(reference="010101", seed=1)
    result = solver.compute_minimum_eigenvalue(operator)
    assert result.eigenvalue == pytest.approx(np.linalg.eigvalsh(operator.to_matrix())[0], abs=5e-3)


@may_warn(SmallBasisWarning, ShotNoiseWarning)
def test_a_seed_repeats_the_answer_and_a_constant_only_shifts_it():
    settings = {"num_determinants": 2, "num_quantum_states": 3, "shots": 10**5, "seed": 3}
    solver = CANOEEigensolver(reference="0101", **settings)
    plain = solver.compute_minimum_eigenvalue(heisenberg(4))
    shifted = solver.compute_minimum_eigenvalue(heisenberg(4) + SparsePauliOp("IIII", 10))
    assert solver.compute_minimum_eigenvalue(heisenberg(4)).eigenvalue == plain.eigenvalue
    assert plain.eigenvalue < plain.classical_eigenvalue - 0.1
    assert shifted.eigenvalue == pytest.approx(plain.eigenvalue + 10, abs=1e-8)


@may_warn(ShotNoiseWarning)
def test_integer_seeded_primitives_keep_the_error_bar_true():
    operator, results = SparsePauliOp(["XX", "YY", "ZI"], [0.1, 0.1, 0.5]), []
    for seed in range(25):
        primitives = StatevectorSampler(seed=seed), StatevectorEstimator(seed=seed)
        settings = {"num_determinants": 1, "num_quantum_states": 3, "precision": 1e-3}
        solver = CANOEEigensolver(*primitives, reference="10", shots=6000, **settings)
        results.append(solver.compute_minimum_eigenvalue(operator))
    spread = np.std([result.eigenvalue for result in results])
    assert 0.5 < spread / np.median([result.std_error for result in results]) < 2


def test_aux_operators_keep_their_shape(h2):
    operator = JordanWignerMapper().map(h2.second_q_ops()[0])
    reference = HartreeFock(2, (1, 1), JordanWignerMapper())
    solver = CANOEEigensolver(reference=reference, num_determinants=1, shots=10**5, seed=1)
    listed = solver.compute_minimum_eigenvalue(operator, [operator, None, 0 * operator])
    values = [value for value, _ in listed.aux_operators_evaluated]
    assert values == pytest.approx([np.linalg.eigvalsh(operator.to_matrix())[0], 0, 0], abs=1e-3)
    named = solver.compute_minimum_eigenvalue(operator, {"z": SparsePauliOp("ZZZZ", 1j)})
    value, metadata = named.aux_operators_evaluated["z"]
    assert value == pytest.approx(1j) and "support" in metadata["method"]


@may_warn(LowerStateWarning)
def test_cases_that_need_no_shot():
    def solve(problem, **settings):
        result = CANOEEigensolver(Untouchable(), **settings).solve(problem)
        assert (result.total_shots, result.std_error) == (0, 0)
        return result

    assert solve(example("h4"), num_determinants=4, num_quantum_states=0).eigenvalue > -2.15
    assert solve(example("h4"), num_determinants=10**6).eigenvalue == pytest.approx(FCI["h4"])
    solver = CANOEEigensolver(Untouchable(), reference="1" * 70, num_quantum_states=0)
    wide = solver.compute_minimum_eigenvalue(SparsePauliOp(["Z" + "I" * 69, "I" * 70], [2, 1]))
    assert wide.eigenvalue == -1 and not hasattr(wide, "eigenstate")
    solver = CANOEEigensolver(Untouchable(), reference="01")
    assert solver.compute_minimum_eigenvalue(SparsePauliOp(["ZZ", "IZ"])).eigenvalue == -2


@may_warn(LowerStateWarning)
def test_zero_beta_electrons():
    integrals = example("h4").hamiltonian
    tensors = integrals.one_body[0], integrals.two_body[0]
    problem = problem_from_integrals(*tensors, electrons=(2, 0))
    exact = fci.direct_spin1.kernel(*tensors, 4, (2, 0))[0]
    result = CANOEEigensolver(num_determinants=1, shots=2 * 10**5, seed=1).solve(problem)
    assert result.classical_eigenvalue - exact > 5e-3
    assert result.eigenvalue == pytest.approx(exact, abs=1.6e-3)


def superposition():
    circuit = QuantumCircuit(4)
    circuit.h(0)
    return circuit


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reference": None}, "from_problem"),
        ({"reference": "01"}, "has 2 bits"),
        ({"reference": "01x1"}, "not a bitstring"),
        ({"reference": QuantumCircuit(3)}, "has 3 qubits"),
        ({"reference": superposition()}, "superposition"),
        ({"shots": 20}, "too few"),
        ({"shots": 0}, "too few"),
        ({"shots": np.inf}, "only on the emulator"),
        ({"shots": 1.5}, "whole number"),
        ({"quantum_block": "exact"}, "only on the emulator"),
        ({"precision": 0}, "above zero"),
        ({"time_step": np.nan}, "finite"),
        ({"num_quantum_states": -1}, "whole number"),
        ({"quantum_states": 4}, "num_quantum_states"),
        ({"quantum_states": [0.0, 1.0]}, "none may be 0"),
        ({"solver": "magic"}, "noise-aware"),
        ({"shot": 5}, "Did you mean 'shots'"),
        ({"determinants": ["0101"]}, "not both"),
    ],
)
def test_mistakes_are_refused_before_any_shot(keywords, message):
    keywords = {"reference": "0101", "num_determinants": 1} | keywords
    with pytest.raises(InputError, match=message):
        CANOEEigensolver(Untouchable(), **keywords).compute_minimum_eigenvalue(heisenberg(4))


def test_bad_operators_are_refused_before_any_shot():
    solver = CANOEEigensolver(Untouchable(), reference="0101", num_determinants=1)
    with pytest.raises(InputError, match="Hermitian"):
        solver.compute_minimum_eigenvalue(SparsePauliOp("XXII", 1j))
    with pytest.raises(InputError, match="aux operator 'wide'"):
        solver.compute_minimum_eigenvalue(heisenberg(4), {"wide": heisenberg(5)})
    with pytest.raises(ResourceError, match="emulator"):
        wide = CANOEEigensolver(reference="01" * 30, backend="aer")
        wide.compute_minimum_eigenvalue(heisenberg(60))


@may_warn(BackendWarning, SmallBasisWarning, NoGainWarning)
def test_a_default_run_on_a_long_chain_ends_and_says_that_it_was_cut_off(monkeypatch):
    monkeypatch.setattr("qiskit_canoe.execution.backends.aer._LARGEST_DEFAULT_SPACE", 300)
    solver = CANOEEigensolver(reference="01" * 30, num_determinants=20, seed=1)
    with pytest.warns(TruncationWarning, match="cut off at 300"):
        result = solver.compute_minimum_eigenvalue(heisenberg(60))
    assert result.emulator_energy - 1e-3 < result.energy < result.reference_eigenvalue


def test_mismatched_mappers_are_refused(h2):
    solver = CANOEEigensolver.from_problem(h2, JordanWignerMapper(), sampler=Untouchable())
    with pytest.raises(InputError, match="same ones"):
        GroundStateEigensolver(BravyiKitaevMapper(), solver).solve(h2)
    with pytest.raises(InputError, match="wrong two"):
        CANOEEigensolver.from_problem(h2, InterleavedQubitMapper(ParityMapper((1, 1))))
    with pytest.raises(InputError, match="built for"):
        CANOEEigensolver.from_problem(h2, ParityMapper((2, 1)))
