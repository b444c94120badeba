"""A quantum block that is read off the amplitudes, and so shares their noise.

State ``j`` is its start ``ψ_a`` evolved for some time. Evolution commutes with H, so for a later
state ``k`` there is a state ``l``, the start of ``k`` evolved for the difference in time, with::

    <j|k> = ψ_a† A_l        <j|H|k> = (H ψ_a)† A_l

``A_l`` is a column of amplitudes. ``H ψ_a`` lies on the support, where those are measured.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Readout:
    """The linear map from amplitudes to the elements between states of different times.

    Attributes:
        weights: One column ``w_a`` on the support for each start, such as ``ψ_a`` or ``H ψ_a``.
        places: Four rows of indices, ``j, k, a, l``. Element ``(j, k)`` is ``z_al = w_a† A_l``, and
            element ``(k, j)`` is its conjugate.
    """

    weights: NDArray
    places: NDArray[np.int64]

    def block(self, values: NDArray) -> NDArray:
        """Apply the map.

        Args:
            values: The amplitudes on the support, with one column for each state.

        Returns:
            The Hermitian block, with zeros between states of equal times.
        """
        bras, kets, starts, lags = self.places
        upper = np.zeros((values.shape[1],) * 2, dtype=complex)
        upper[bras, kets] = (self.weights.conj().T @ values)[starts, lags]
        return upper + upper.conj().T

    def derivatives(self, mix: NDArray) -> NDArray:
        """Return ``L``, with ``block @ mix = L[:, 0] · z + L[:, 1] · conj(z)``."""
        bras, kets, starts, lags = self.places
        derivatives = np.zeros((len(mix), 2, self.weights.shape[1], len(mix)), dtype=complex)
        np.add.at(derivatives, (bras, 0, starts, lags), mix[kets])
        np.add.at(derivatives, (kets, 1, starts, lags), mix[bras])
        return derivatives

    def slopes(self, left: NDArray, right: NDArray) -> NDArray:
        """Return ``T``, with ``Re(left† block right) = Re Σ_al T_al z_al``."""
        direct, mirrored = np.tensordot(left.conj(), self.derivatives(right), 1)
        return direct + mirrored.conj()

    def total_variance(self, variances: NDArray) -> float:
        """Return the sum of the elements' mean square errors, from those of the amplitudes."""
        _, _, starts, lags = self.places
        return 2 * float((np.abs(self.weights.T) ** 2 @ variances)[starts, lags].sum())

    def covariance(
        self, mix: NDArray, gradient: NDArray, slope: NDArray, total: NDArray, pseudo: NDArray
    ) -> NDArray:
        """Return what the block adds to the covariance of ``e + block @ mix``.

        ``e = gradient† d mix + d† slope`` is the rest of the error that the amplitudes' errors
        ``d`` cause, with ``total = E|d|²`` and ``pseudo = E d²``. The states take the last rows of
        ``e``. With ``ζ = (z, conj z)`` the sum gains ``L E[ζζ†] L† + E[eζ†] L† + L E[ζe†]``.
        """
        rows = np.flatnonzero(self.weights.any(axis=1))
        weights, slope, total, pseudo = self.weights[rows], slope[rows], total[rows], pseudo[rows]
        adjoint, count = gradient[rows].conj().T, len(mix)
        derivatives = np.zeros((len(adjoint), 2, weights.shape[1], count), dtype=complex)
        derivatives[-count:] = self.derivatives(mix)
        # Each ζ is `plain · d_l + mirrored · conj(d_l)`, summed over the determinants.
        plain = np.stack([weights.conj().T, 0 * weights.T])
        mirrored = plain[::-1].conj()
        shared = np.empty_like(derivatives)
        for index in np.ndindex(plain.shape[:2]):
            first, second = plain[index].conj()[:, None], mirrored[index].conj()[:, None]
            with_d, with_conjugate = (
                first * total + second * pseudo,
                first * pseudo + second * total,
            )
            place = (slice(None), *index)
            shared[place] = adjoint @ with_d * mix
            shared[place][-count:] += np.diag(slope @ with_conjugate)
            # Half of E[ζζ†], as the adjoint is added below. Different states share no noise.
            among = plain @ with_d + mirrored @ with_conjugate
            shared[place] += np.einsum("ical,cal->il", derivatives, among) / 2
        half = shared.reshape(len(adjoint), -1) @ derivatives.reshape(len(adjoint), -1).conj().T
        return half + half.conj().T
