"""Packed blocks and their product, against SciPy's sparse matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, random_array

from qiskit_canoe.hamiltonians.kernels.packing import SHORT_RANGE
from qiskit_canoe.hamiltonians.sparse import Recipe, Strips, build_strips


class GivenRows:
    """A slow source of rows, which copies them from a SciPy matrix."""

    def __init__(self, matrix):
        self.matrix = matrix

    def fill(self, part, first, starts, found, values):
        rows = self.matrix[first : first + len(starts) - 1]
        done = np.searchsorted(rows.indptr, len(found), side="right") - 1
        count = rows.indptr[done]
        starts[: done + 1] = rows.indptr[: done + 1]
        found[:count], values[:count] = rows.indices[:count], rows.data[:count]
        return done


def packed_and_checked(matrix, width):
    rng = np.random.default_rng(0)
    rows, columns = (rng.permutation(size).astype(np.uint32) for size in matrix.shape)
    recipe = Recipe(GivenRows(matrix), rows, columns, parts=1)
    strips = Strips(tuple(build_strips(recipe, [slice(0, len(rows))], reserve=0)))
    assert strips.nonzeros == matrix.nnz
    right, left = rng.normal(size=(len(columns), width)), rng.normal(size=(len(rows), width))
    forward = strips.multiply(right, len(rows), forward=True, adjoint=False)
    backward = strips.multiply(left, len(columns), forward=False, adjoint=True)
    assert_allclose(forward[rows], matrix @ right[columns], atol=1e-9)
    assert_allclose(backward[columns], matrix.T @ left[rows], atol=1e-9)
    return strips


@pytest.mark.parametrize("width", [1, 4])
@pytest.mark.parametrize("shape", [(50, 200_000), (70_000, 140), (3000, 3000)])
def test_more_rows_columns_and_values_than_16_bits_hold(shape, width):
    matrix = random_array(shape, density=0.016, format="csr", rng=1)
    assert len(np.unique(matrix.data)) > 2 * SHORT_RANGE
    packed_and_checked(matrix, width)


@pytest.mark.parametrize("width", [1, 2, 4, 8])
def test_a_product_with_the_adjoint_too_across_windows(width):
    size, rng = 2 * SHORT_RANGE + 5, np.random.default_rng(3)
    rows = rng.integers(size, size=300_000)  # This gives rows of every length up to about ten.
    columns = (rows + rng.integers(1, size, size=len(rows))) % size  # None is on the diagonal.
    matrix = csr_array((rng.normal(size=len(rows)), (rows, columns)), shape=(size, size))
    labels = np.arange(size, dtype=np.uint32)
    recipe = Recipe(GivenRows(matrix), labels, labels, parts=1)
    strips = Strips(tuple(build_strips(recipe, [slice(0, size)], reserve=0)))
    panel = rng.normal(size=(size, width))
    product = strips.multiply(panel, size, forward=True, adjoint=True)
    assert_allclose(product, (matrix + matrix.T) @ panel, atol=1e-12)


def test_full_rows_of_few_values_take_four_bytes_an_element():
    values = np.random.default_rng(2).choice([-0.5, 0.5, 1e-300, 3.0], (3, 2 * SHORT_RANGE + 1))
    strips = packed_and_checked(csr_array(values), 1)
    assert strips.nbytes < 4.01 * values.size
