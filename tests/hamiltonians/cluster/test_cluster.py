"""Worker processes on the loopback address, against one process."""

import itertools
import json
import socket
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from qiskit.quantum_info import SparsePauliOp

from qiskit_canoe._utils.davidson import davidson
from qiskit_canoe.cli import main
from qiskit_canoe.errors import CanoeError, InputError
from qiskit_canoe.hamiltonians import operators
from qiskit_canoe.hamiltonians.cluster import connection, shards, workers
from qiskit_canoe.hamiltonians.cluster import hamiltonian as cluster_module
from qiskit_canoe.hamiltonians.cluster.connection import connect
from qiskit_canoe.hamiltonians.cluster.hamiltonian import ClusterHamiltonian
from qiskit_canoe.hamiltonians.cluster.shards import Shards
from qiskit_canoe.hamiltonians.determinants import from_ints, to_ints
from qiskit_canoe.hamiltonians.engine import KernelHamiltonian
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.hamiltonians.spin_flip import SpinFlip
from qiskit_canoe.hamiltonians.symmetry.spin import spin_projector
from qiskit_canoe.selected_ci import pt2
from qiskit_canoe.selected_ci.heat_bath import heat_bath
from qiskit_canoe.selected_ci.parity import lowest_states
from qiskit_canoe.selected_ci.pt2 import pt2_correction
from tests.hamiltonians import twins

distributed = pytest.importorskip("distributed")


def loopback_cluster(count):
    return distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def client():
    with loopback_cluster(2) as cluster, connect(cluster.scheduler_address) as connected:
        yield connected


@pytest.fixture(scope="module")
def molecule():
    return twins.random_molecule(8, (4, 3))[:2]


def test_selection_and_pt2_match_one_process(client, molecule):
    local, determinants = molecule
    remote = ClusterHamiltonian(local, client)
    alone, spread = (heat_bath(h, determinants[:1], epsilon=4e-3) for h in (local, remote))
    assert 500 < len(alone.determinants) < len(determinants)
    assert np.array_equal(spread.determinants, alone.determinants)
    assert spread.energies[0] == pytest.approx(alone.energies[0], abs=1e-9)
    state = alone.determinants, alone.vectors[:, 0], alone.energies[0]
    assert pt2_correction(remote, *state) == pytest.approx(pt2_correction(local, *state), abs=1e-12)


def test_sampled_pt2_matches_one_process(client, molecule, monkeypatch):
    monkeypatch.setattr(pt2, "_CHEAP_TERMS", 0)
    monkeypatch.setattr(pt2, "_FIRST_TERMS", (5000, 0))
    local, determinants = molecule
    found = heat_bath(local, determinants[:1], epsilon=1e-2)
    state = found.determinants, found.vectors[:, 0], found.energies[0]
    alone = pt2.estimate_pt2(local, *state, error=1.0)
    assert alone.std_error > 0
    assert pt2.estimate_pt2(ClusterHamiltonian(local, client), *state, error=1.0) == alone


def test_complex_blocks_match_the_dense_matrix(client, monkeypatch):
    monkeypatch.setattr(cluster_module, "_BYTES_PER_REPLY", 10**5)
    operator = twins.random_paulis(range(10), 10, 0)
    remote, dense = ClusterHamiltonian(PauliHamiltonian(operator), client), operator.to_matrix()
    states, vectors = from_ints(range(1024), 10), np.random.default_rng(0).normal(size=(1024, 11))
    assert_allclose(remote.project(states) @ vectors, dense @ vectors, atol=1e-11)
    coupling = remote.couple(states[:600], states[600:])
    assert_allclose(coupling @ vectors[600:], dense[:600, 600:] @ vectors[600:], atol=1e-11)
    assert_allclose(coupling.H @ vectors[:600], dense[600:, :600] @ vectors[:600], atol=1e-11)
    assert (remote.couple(states[:0], states) @ vectors).shape == (0, 11)
    summed = np.zeros((1024, 11), dtype=complex)
    for batch, values in remote.scatter(states[:100], vectors[:100]):
        summed[to_ints(batch)] += values
    assert_allclose(summed[100:], dense[100:, :100] @ vectors[:100], atol=1e-11)


@pytest.fixture
def vectors_on_workers(monkeypatch):
    """Send even short vectors to the workers, and fail if the client multiplies any."""
    monkeypatch.setattr(shards, "_SHORT_VECTORS", 0)
    monkeypatch.delattr(Shards, "multiply")


def test_complex_roots_from_vectors_on_the_workers(client, vectors_on_workers):
    ladder = SparsePauliOp.from_sparse_list([("Z", [q], 5 * 1.5**q) for q in range(8)], 8)
    operator = ladder + 0.2 * twins.random_paulis(range(8), 8, 0)
    matrix = ClusterHamiltonian(PauliHamiltonian(operator), client).project(
        from_ints(range(256), 8)
    )
    found, dense = davidson(matrix, matrix.diagonal(), num_roots=2), operator.to_matrix()
    assert_allclose(found.values, np.linalg.eigvalsh(dense)[:2], atol=1e-10, rtol=0)
    assert_allclose(dense @ found.vectors, found.vectors * found.values, atol=1e-6)


def test_one_parity_and_spin_on_the_workers(client, vectors_on_workers, monkeypatch):
    monkeypatch.setattr(operators, "SMALLEST_PAIRED", 0)
    local, determinants, _ = twins.random_molecule(6, (3, 3))
    matrix = ClusterHamiltonian(local, client).project(determinants)
    options = {"num_roots": 1, "tolerance": 1e-6, "guard_root": True, "guess": np.eye(400, 1)}
    singlets = spin_projector(determinants, 6, 0)
    found = lowest_states(matrix, matrix.diagonal(), project=singlets, **options)
    lowest = np.linalg.eigvalsh(local.project(determinants) @ np.eye(400))[0]
    assert found.values[0] == pytest.approx(lowest, abs=1e-10)


def test_each_shard_stays_on_the_worker_that_built_it(client, molecule):
    local, determinants = molecule
    matrix = ClusterHamiltonian(local, client).project(determinants)
    for _ in range(3):
        matrix @ np.ones(len(determinants))
    held = matrix.elements.shards
    assert matrix.elements.nonzeros == local.project(determinants).elements.nonzeros
    assert len({shard.worker for shard in held}) == 2
    for shard in held:
        assert list(client.who_has([shard.strips])[shard.strips.key]) == [shard.worker]
        assert shard.nonzeros < 0.65 * matrix.elements.nonzeros


def test_a_growing_set_is_sent_once_and_indexed_on_the_workers(client, monkeypatch):
    monkeypatch.setattr(operators, "SMALLEST_PAIRED", 0)
    local, determinants, _ = twins.random_molecule(6, (3, 3))
    dense = local.project(determinants) @ np.eye(400)
    remote, sent, share = ClusterHamiltonian(local, client), [], workers.Workers.share

    def noted(self, value, *arguments):
        sent.append(len(value))
        return share(self, value, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(workers.Workers, "share", noted)
        patch.delattr(SpinFlip, "partners")
        patch.delattr(KernelHamiltonian, "label")
        # The first and the last determinant are their own partners.
        matrix = remote.project(determinants[:1]).extended(determinants[1:399])
        matrix = matrix.reordered(np.arange(399)[::-1]).extended(determinants[399:])
    assert sent == [1, 398, 1]
    assert matrix.partners is not None
    order = [*range(398, -1, -1), 399]
    assert_allclose(matrix @ np.eye(400, 3), dense[np.ix_(order, order[:3])], atol=1e-12)


def test_a_repeated_determinant_is_refused(client, molecule):
    with pytest.raises(InputError, match="appears twice"):
        ClusterHamiltonian(molecule[0], client).project(molecule[1][[0, 1, 0]])


def test_many_partial_products_are_summed_on_the_workers(client, molecule):
    local, determinants = molecule
    elements = ClusterHamiltonian(local, client).project(determinants).elements
    # Owners that have left: their tasks run on whichever worker holds the data.
    orphans = [s._replace(worker=f"inproc://gone/{i}") for i, s in enumerate(3 * elements.shards)]
    panel = np.ones((len(determinants), 1))
    once, thrice = (
        each.multiply(panel, len(panel), forward=True, adjoint=True)
        for each in (elements, Shards(elements.workers, tuple(orphans)))
    )
    assert once.any()
    assert_allclose(thrice, 3 * once, atol=1e-11)


@pytest.mark.filterwarnings("error:Sending large graph")
def test_a_large_value_is_shared_without_a_warning(client):
    pool = workers.Workers(client)
    (returned,) = pool.gather([pool.share(np.ones(2 * 10**6))])  # Dask warns above 10 MB
    assert returned.sum() == 2 * 10**6


def test_the_commands_give_the_same_energies(client):
    path = str(Path(__file__).parents[3] / "examples" / "h4.fcidump")
    emulated = ["--backend", "emulator", "--determinants", "4", "--shots", "inf"]
    for command in (["select", path, "--pt2", "--json"], ["run", path, *emulated, "--json"]):
        alone, spread = (
            json.loads(CliRunner().invoke(main, command + extra, catch_exceptions=False).stdout)
            for extra in ([], ["--scheduler", client.scheduler.address])
        )
        assert spread["energy"] == pytest.approx(alone["energy"], abs=1e-9)


def test_other_versions_are_refused(client, molecule, monkeypatch):
    monkeypatch.setattr(connection.importlib.metadata, "version", lambda package: "0.0.1")
    with pytest.raises(InputError, match=r"worker at .* but this process has 0\.0\.1"):
        ClusterHamiltonian(molecule[0], client)


def test_a_worker_is_not_a_scheduler(client):
    with pytest.raises(InputError, match="is a Dask Worker"):
        connect(min(client.nthreads()))


def test_a_closed_client_is_named(client, molecule):
    with connect(client.scheduler.address) as brief:
        matrix = ClusterHamiltonian(molecule[0], brief).project(molecule[1][:50])
    with pytest.raises(CanoeError, match="closed"):
        matrix @ np.ones(50)


@pytest.mark.parametrize("holds_vectors", [False, True])
def test_a_worker_killed_in_a_solve_changes_nothing(client, molecule, monkeypatch, holds_vectors):
    local, determinants = molecule
    expected = davidson(local.project(determinants), local.diagonal(determinants))
    client.wait_for_workers(2)
    matrix = ClusterHamiltonian(local, client).project(determinants)
    victim = matrix.elements.shards[0].worker
    process = psutil.Process(client.run(lambda: psutil.Process().pid, workers=[victim])[victim])

    summed, products = Shards._summed, itertools.count(1)

    def sabotaged(*arguments):
        if next(products) == 4:
            process.kill()
        return summed(*arguments)

    monkeypatch.setattr(Shards, "_summed", sabotaged)
    if holds_vectors:
        monkeypatch.setattr(shards, "_SHORT_VECTORS", 0)
    survived = davidson(matrix, matrix.diagonal())
    assert victim not in client.nthreads()
    assert survived.values[0] == pytest.approx(expected.values[0], abs=1e-11)
    assert_allclose(survived.vectors, expected.vectors, atol=1e-9)


def test_a_cluster_without_workers(monkeypatch):
    monkeypatch.setattr(connection, "_FIRST_WORKER_SECONDS", 0.1)
    monkeypatch.setattr(workers, "_RESTART_SECONDS", 0.1)
    monkeypatch.setattr(workers, "_POLL_SECONDS", 0.1)
    with loopback_cluster(0) as cluster, distributed.Client(cluster, set_as_default=False) as idle:
        with pytest.raises(InputError, match="has no workers"):
            connect(cluster.scheduler_address)
        nobody = workers.Workers(idle)
        with pytest.raises(CanoeError, match="has had no workers"):
            nobody.gather([nobody.share(1)])


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler(listening):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listening:
            own.listen()
        with pytest.raises(InputError, match="No Dask scheduler answered"):
            connect(f"tcp://127.0.0.1:{own.getsockname()[1]}", timeout=0.5)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address(address):
    with pytest.raises(InputError, match="is not a scheduler address"):
        connect(address)


def test_an_address_is_not_a_client(molecule):
    with pytest.raises(InputError, match=r"must be a distributed\.Client"):
        ClusterHamiltonian(molecule[0], "tcp://127.0.0.1")
