"""The jobs of the classical benchmarks, done by TrimCI."""

import numpy as np
from threadpoolctl import threadpool_limits
from trimci import trimci_core

from qiskit_canoe.hamiltonians.determinants import Determinants, from_bits, to_bits
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian

RESIDUAL = 1e-6


class TrimCI:
    """Holds the integrals in TrimCI's layout, so that converting them is not timed."""

    def __init__(self, hamiltonian: IntegralHamiltonian) -> None:
        self._size, self._constant = hamiltonian.num_orbitals, hamiltonian.constant
        self._one, self._two = hamiltonian.one_body[0].copy(), hamiltonian.two_body[0].flatten()
        self._as_lists = self._one.tolist(), self._two.tolist()

    def strings(self, determinants: Determinants) -> list[np.ndarray]:
        """Split determinants into alpha and beta words."""
        halves = np.split(to_bits(determinants, 2 * self._size), 2, axis=1)
        return [from_bits(half)[:, 0] for half in halves]

    def solve(self, strings: list[np.ndarray], guess: np.ndarray, threads: int = 1) -> tuple:
        """Build the matrix of a fixed set; return the lowest energy, its strings and vector."""
        config = trimci_core.fast_expansion.ExpansionConfig()
        config.evaluate_only = config.use_connection_cache = True
        config.verbose = config.davidson_params.verbose = 0
        config.davidson_params.residual_tol = RESIDUAL
        with threadpool_limits(threads):
            result = trimci_core.fast_expansion.run_expansion(
                *strings, guess, self._one, self._two, self._size, config
            )
        found = [np.ravel(words) for words in result.get_alpha_beta()]
        return result.energy_var + self._constant, found, np.array(result.get_coefficients())

    def pt2(
        self, strings: list[np.ndarray], vector: np.ndarray, energy: float, threads: int
    ) -> float:
        """Return the second-order correction, at TrimCI's default settings."""
        config = trimci_core.fast_expansion.PT2Config()
        config.verbose = 0
        state = *strings, vector, energy - self._constant
        with threadpool_limits(threads):
            return trimci_core.fast_expansion.compute_pt2(
                *state, self._one, self._two, self._size, config
            ).delta_pt2

    def heat_bath(self, start: Determinants, epsilon: float) -> tuple[float, int]:
        """Select and solve on one thread until a pass adds under 0.1 %."""
        strings, vector = self.strings(start), np.ones(1)
        while True:
            old = list(zip(*(words.tolist() for words in strings), strict=True))
            with threadpool_limits(1):
                # A target one above the present size makes it do exactly one pass.
                pool, _ = trimci_core.pool_build(
                    [trimci_core.Determinant(*pair) for pair in old],
                    vector.tolist(),
                    self._size,
                    *self._as_lists,
                    epsilon,
                    len(old) + 1,
                    {},
                    "",
                    threshold_decay=1e6,
                    verbosity=0,
                )
            new = sorted({(each.alpha, each.beta) for each in pool} - set(old))
            grown = list(np.array(old + new, dtype=np.uint64).T.copy())
            energy, strings, vector = self.solve(grown, np.pad(vector, (0, len(new))))
            if len(new) < 1e-3 * len(old):
                return energy, len(vector)
