"""Unbiased estimates of ``Σ_a w_a |Σ_i H_ai c_i|²`` outside a set, from a sample of its terms.

A term ``x = H_ai c_i`` is kept with the chance ``p = min(1, |x| / threshold)``. Each source ``i``
draws one ``u`` in (0, 1] and keeps its terms with ``p > u``, which heat-bath lists yield without
a look at the others. Sources draw independently, so with ``y = x / p`` and ``S_a = Σ y`` the sum

    ``Σ w_a (|x|² / p + Re y* (S_a - y))``

over the kept terms has the right mean. A term adds ``g = w_a (|x|² / p + 2 Re y* (S_a - y))`` to
it, and two terms of one source are both kept with the lesser of their chances. So Horvitz and
Thompson's estimate of the variance is

    ``Σ_i Σ_jk (1 - max(p_j, p_k)) g_j g_k = Σ_i ∫ (Σ_{j: p_j < s} g_j)² ds``, for ``s`` in (0, 1).

That counts the product of two sources' noises twice, and so errs on the large side.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.errors import ResourceError
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.kernels.sampled_terms import add_terms, weigh_terms
from qiskit_canoe.hamiltonians.kernels.table import DeterminantTable
from qiskit_canoe.hamiltonians.outside import (
    MOST_SHARES,
    Excitations,
    Exciter,
    Share,
    batch_limit,
    cutoffs_for,
    excitations,
    few_excitations,
)

_SIZES = 2.0 ** np.arange(-128, 128, 0.25)
_STEPS = 16  # of the integral over s
_LEAST_SHARES = 8
_TERMS_IN_A_SHARE = 2**23  # within the largest batch


def _terms(run: Excitations, vector: NDArray) -> NDArray:
    elements = run.values[0] if len(run.values) == 1 else run.values[0] + 1j * run.values[1]
    return elements * vector[run.sources]


class TermSizes(NamedTuple):
    """Roughly how many of the terms ``H_ai c_i`` have each size."""

    sizes: NDArray[np.float64]
    counts: NDArray[np.float64]

    @classmethod
    def of(cls, exciter: Exciter, determinants: Determinants, vector: NDArray) -> "TermSizes":
        """Estimate them from one share of a few sources of every weight."""
        counts, share = np.zeros(len(_SIZES)), Share(_LEAST_SHARES)
        ranks, cutoffs = -np.abs(vector), cutoffs_for(vector, 0.0)
        for run, represents in few_excitations(exciter, determinants, cutoffs, ranks, share):
            bins = np.searchsorted(_SIZES[:-1], np.abs(_terms(run, vector)))
            counts += np.bincount(bins, represents * share.divisor, len(_SIZES))
        return cls(_SIZES[counts > 0], counts[counts > 0])

    def threshold_keeping(self, count: float) -> float:
        """Return the threshold at which a sample has about ``count`` terms."""
        thresholds = _SIZES[np.searchsorted(_SIZES, self.sizes[0]) :]
        kept = np.minimum(1, self.sizes / thresholds[:, None]) @ self.counts
        return float(np.exp(np.interp(-count, -kept, np.log(thresholds))))


@dataclass(frozen=True, eq=False)
class TermSample:
    """The terms that were kept, of those that lead into one share of the determinants.

    Attributes:
        targets: The determinants that they lead to, some of which are in the set.
        sums: For each target, ``Σ x / p`` and ``Σ x``.
        runs: Each term's target number, value and source, with a source's terms together.
    """

    targets: Determinants
    sums: NDArray
    runs: list[tuple[NDArray, NDArray, NDArray]]
    threshold: float

    @property
    def couplings(self) -> NDArray:
        """``H @ vector`` on the targets, from the kept terms as they are."""
        return self.sums[:, 1]

    def weighted(self, weights: NDArray[np.float64]) -> tuple[float, float]:
        """Return the estimate for these weights of the targets, and its variance."""
        rows, scratch = np.column_stack([self.sums[:, 0], weights]), np.zeros(_STEPS + 1)
        parts = [weigh_terms(*run, self.threshold, rows, scratch) for run in self.runs]
        return sum(part[0] for part in parts), sum(part[1] for part in parts)


@dataclass(frozen=True, eq=False)
class Sampling:
    """One sample of the terms of ``H @ vector``, to be drawn a share at a time.

    Attributes:
        expected: About how many terms it has.
        seed: With a share, it fixes what that share draws.
    """

    determinants: Determinants
    vector: NDArray
    threshold: float
    expected: float
    seed: tuple[int, ...]

    def shares(self) -> list[Share]:
        """Split the work in a way that does not depend on the threads or the workers."""
        count = _LEAST_SHARES
        while self.expected > count * _TERMS_IN_A_SHARE and count < MOST_SHARES:
            count *= 2
        return [Share(count, number) for number in range(count)]

    def term_limit(self) -> int:
        """Return how many terms each thread has the memory for."""
        words, value_bytes = self.determinants.shape[1], 3 * self.vector.itemsize
        return batch_limit(self.expected, words, value_bytes)

    def draw(self, exciter: Exciter, whole: Share, most: int) -> Iterator[TermSample]:
        """Yield one share's sample, in several parts if it has over ``most`` terms."""
        pending = [whole]
        while pending:
            share = pending.pop()
            # Halving only after a draw has come out large would favour small draws.
            if self.expected / share.divisor <= most:
                yield self._draw(exciter, share)
            elif share.divisor < MOST_SHARES:
                pending += share.halves()
            else:
                raise ResourceError(
                    f"The {self.expected:.2g} terms of the PT2 sample cannot be summed in the "
                    "memory left. Allow a larger error, or more memory."
                )

    def _draw(self, exciter: Exciter, share: Share) -> TermSample:
        uniform = 1 - np.random.default_rng([*self.seed, *share]).random(len(self.vector))
        cutoffs = cutoffs_for(self.vector, self.threshold) * uniform
        table = DeterminantTable(self.determinants[:0], int(self.expected / share.divisor))
        runs = [
            (table.add(run.targets), _terms(run, self.vector), run.sources)
            for run in excitations(exciter, self.determinants, cutoffs, share)
        ]
        sums = np.zeros((len(table), 2), dtype=np.result_type(self.vector, exciter.dtype))
        for numbers, terms, _ in runs:
            add_terms(numbers, terms, self.threshold, sums)
        return TermSample(table.determinants, sums, runs, self.threshold)
