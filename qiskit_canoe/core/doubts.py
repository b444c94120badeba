"""How warnings travel: any step calls :func:`warn`, and a run collects them for its result."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qiskit_canoe.errors import CanoeWarning


def warn(*messages: str, stacklevel: int = 2) -> None:
    """Give reasons to doubt a result."""
    for message in messages:
        warnings.warn(message, CanoeWarning, stacklevel=stacklevel + 1)


def warn_unused(names: Sequence[str], reason: str) -> None:
    """Say that some of the user's arguments have no effect, if there are any."""
    if names:
        verb, them = ("has", "it") if len(names) == 1 else ("have", "them")
        warn(f"{' and '.join(names)} {verb} no effect, since {reason}. Leave {them} out.")


@contextmanager
def collected() -> Iterator[list[str]]:
    """Hold back our own warnings in a list. Those of other packages are shown at once."""
    messages: list[str] = []
    with warnings.catch_warnings(action="always", category=CanoeWarning):
        show = warnings.showwarning

        def hold(message: Any, category: Any, *place: Any) -> None:
            if category is CanoeWarning:
                messages.append(str(message))
            else:
                show(message, category, *place)

        warnings.showwarning = hold  # type: ignore[assignment]
        yield messages
