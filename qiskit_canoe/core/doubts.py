"""How warnings travel: any step calls :func:`warn`, and a run collects them for its result."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from qiskit_canoe.errors import CanoeWarning

_show_held: ContextVar[Callable[..., None] | None] = ContextVar("show_held", default=None)


def warn(*messages: str, stacklevel: int = 2) -> None:
    """Give reasons to doubt a result."""
    for message in messages:
        warnings.warn(message, CanoeWarning, stacklevel=stacklevel + 1)


def warn_unused(names: Sequence[str], reason: str) -> None:
    """Say that some of the user's arguments have no effect, if there are any."""
    if names:
        verb, them = ("has", "it") if len(names) == 1 else ("have", "them")
        warn(f"{' and '.join(names)} {verb} no effect, since {reason}. Leave {them} out.")


def show_now(*notices: str) -> None:
    """Before a long wait, show what is being held back, and notices that no result is to keep."""
    (_show_held.get() or warn)(*notices)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Hold back our own warnings in a list. Those of other packages are shown at once."""
    messages: list[str] = []
    show, filters, shown = warnings.showwarning, list(warnings.filters), set[str]()

    def hold(message: Any, category: Any, *place: Any) -> None:
        if category is CanoeWarning:
            messages.append(str(message))
        else:
            show(message, category, *place)

    def show_held(*notices: str) -> None:
        new = [each for each in dict.fromkeys([*messages, *notices]) if each not in shown]
        shown.update(new)
        with warnings.catch_warnings():
            warnings.filters, warnings.showwarning = list(filters), show
            warn(*new)

    token = _show_held.set(_show_held.get() or show_held)
    try:
        with warnings.catch_warnings(action="always", category=CanoeWarning):
            warnings.showwarning = hold  # type: ignore[assignment]
            yield messages
    finally:
        _show_held.reset(token)
