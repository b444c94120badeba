"""The basis sizes of the studies, as (determinants, quantum states).

The paper counts the reference among its quantum states and the product does not, so each count
here is one less than the paper's.
"""

from dataclasses import dataclass

PAPER = {
    "H4": (10, 3),
    "H2O": (100, 9),
    "NH3": (1000, 9),
    # The paper takes 63 states for these three. With 15 they run in seconds.
    "HCN": (10_000, 15),
    "CO2": (10_000, 15),
    "COCl2": (10_000, 15),
}

STARVED = {
    "H4": (4, 4),
    "H2O": (10, 6),
    "NH3": (30, 6),
    "HCN": (100, 8),
    "CO2": (300, 8),
    "COCl2": (1000, 10),
}
"""So few determinants that chemical accuracy needs the quantum states."""

_QUICK_MOLECULES = ("H4", "H2O")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the command line chose."""

    quick: bool = False
    epsilon: float = 1e-4

    def molecules(self, *names: str) -> list[str]:
        """Return those of the molecules that this mode runs."""
        return [name for name in names if not self.quick or name in _QUICK_MOLECULES]

    def seeds(self, count: int) -> range:
        """Return ``count`` seeds, or one in the quick mode."""
        return range(1 if self.quick else count)

    def decades(self, first: int, last: int, step: int = 1) -> list[int]:
        """Return powers of ten, or only the two ends in the quick mode."""
        powers = (first, last) if self.quick else range(first, last + 1, step)
        return [10**power for power in powers]
