"""The search with several roots stays short, however many open shells its starts have."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_canoe.hamiltonians.determinants import from_bits
from qiskit_canoe.hamiltonians.symmetry.spin import spin_completed
from qiskit_canoe.problems.from_integrals import problem_from_integrals
from qiskit_canoe.selected_ci import heat_bath
from qiskit_canoe.selected_ci.spin_square import spin_square
from qiskit_canoe.selected_ci.starts import lowest_state, seeds
from qiskit_canoe.selected_ci.starts.ground_state import lowest_of_search
from qiskit_canoe.warnings import LowerStateWarning
from tests.cases import may_warn
from tests.models import hubbard_chain


def chain(size, pairs):
    return problem_from_integrals(*hubbard_chain(size, 8.0), electrons=(pairs, pairs))


@may_warn(LowerStateWarning)
@pytest.mark.parametrize(("size", "pairs"), [(14, 6), (16, 8), (32, 16)])
def test_many_open_shells_do_not_enlarge_the_search(monkeypatch, size, pairs):
    solve, sizes = heat_bath.lowest_states, []

    def counted(matrix, diagonal, **options):
        if options["num_roots"] > 1:
            assert len(diagonal) <= lowest_state._ROOT_SEARCH_SIZE
            sizes.append(len(diagonal))
        return solve(matrix, diagonal, **options)

    monkeypatch.setattr(heat_bath, "lowest_states", counted)
    chain(size, pairs)
    assert 0 < sum(sizes) < 2 * lowest_state._ROOT_SEARCH_SIZE


@may_warn(LowerStateWarning)
def test_bare_starts_end_lower_than_too_many_arrangements(monkeypatch):
    problem = chain(16, 8)
    bare = lowest_of_search(problem, None)
    monkeypatch.setattr(seeds, "_ARRANGEMENTS_PER_ROOT", np.inf)
    assert bare.energy < lowest_of_search(problem, None).energy


@may_warn(LowerStateWarning)
def test_a_total_spin_gets_its_arrangements_whatever_their_number(monkeypatch):
    monkeypatch.setattr(seeds, "_ARRANGEMENTS_PER_ROOT", 0)
    state = lowest_of_search(chain(10, 5), 0.0)
    assert spin_square(state.determinants, state.vector, 10) == pytest.approx(0, abs=1e-6)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 7), st.integers(0, 7), st.integers(0, 1000))
def test_the_arrangements_are_counted_without_being_made(alpha, beta, seed):
    filled = np.tile(np.arange(7) < np.array([[alpha], [beta]]), (20, 1, 1))
    starts = from_bits(np.random.default_rng(seed).permuted(filled, axis=2).reshape(20, 14))
    assert seeds._completed_size(starts, 7) == len(spin_completed(starts, 7))
