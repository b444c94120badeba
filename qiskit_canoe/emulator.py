"""The emulator as a backend."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from qiskit_canoe.measurement.emulated_space import EmulatedSpace
from qiskit_canoe.settings import checked_size


@dataclass(frozen=True, eq=False)
class Emulator:
    """Exact time evolution inside a heat-bath space, with counts drawn as circuits would give them.

    It holds on to its last space and states, so solving one :class:`Problem` again with other
    sizes, shots or seeds does not select or evolve again.

    Attributes:
        space_epsilon: The heat-bath threshold of the space, in hartree. No energy can be better
            than the lowest one of that space.
    """

    space_epsilon: float = 1e-4
    _spaces: dict[Hashable, EmulatedSpace] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        checked_size("space_epsilon", self.space_epsilon, zero_allowed=True)


def space_of(
    emulator: Emulator, key: Hashable, select: Callable[[float], EmulatedSpace]
) -> EmulatedSpace:
    """Return the space that the emulator holds under ``key``, or else ``select(epsilon)``."""
    spaces = emulator._spaces
    if key not in spaces:
        spaces.clear()  # frees the old matrix before the next is built
        spaces[key] = select(emulator.space_epsilon)
    return spaces[key]
