"""What the tutorials set beside a hybrid energy: the classical baselines, and random bits."""

from types import SimpleNamespace

import numpy as np
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers import SamplerPub

from qiskit_canoe import select_determinants


def compare(problem, result, exact_energy, total_spin=None):
    """Print the error of a hybrid energy below those of the baselines that take no shot."""
    support_size = result.num_determinants + result.halo_size
    selected = select_determinants(problem, num_determinants=support_size, total_spin=total_spin)
    baselines = [
        ("Classical only", result.num_determinants, result.classical_energy),
        ("Classical + PT2", result.num_determinants, result.pt2_energy),
        ("Support", support_size, result.support_energy),
        ("Selected CI", selected.num_determinants, selected.energy),
    ]
    print(f"{'':20}{'Determinants':>13}{'Error (mHa)':>13}")
    for name, size, energy in baselines:
        error = "not given" if energy is None else f"{1e3 * (energy - exact_energy):z.2f}"
        print(f"{name:20}{size:13,}{error:>13}")
    error, bar = 1e3 * (result.energy - exact_energy), 1e3 * result.std_error
    print(f"{'Hybrid':20}{result.num_determinants:13,}{error:z13.2f} ± {bar:.2f}")
    print(f"The hybrid took {result.total_shots:,} shots, {result.source}.")


class RandomBits(BaseSamplerV2):
    """A Sampler that ignores its circuits, and tosses a coin for every bit."""

    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)

    def run(self, pubs, *, shots=None):
        """Return a finished job, with as many shots for each circuit as it asks for."""
        result = PrimitiveResult([self._answer(SamplerPub.coerce(pub, shots)) for pub in pubs])
        return SimpleNamespace(result=lambda: result, job_id=lambda: "random")

    def _answer(self, pub):
        arrays = {}
        for register in pub.circuit.cregs:
            bits = self._rng.integers(2, size=(*pub.shape, pub.shots, register.size), dtype=bool)
            arrays[register.name] = BitArray.from_bool_array(bits)
        return SamplerPubResult(DataBin(**arrays, shape=pub.shape))
