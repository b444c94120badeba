"""How much memory the classical engine may still take."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import psutil

from qiskit_canoe.errors import InputError, ResourceError

LIMIT_VARIABLE = "CANOE_MEMORY"
UNCHECKED_BYTES = 2**22
"""Requests under this many bytes are granted without asking the system."""

# The callers' estimates are rough, and other processes grow too, so not all free memory is given.
_USABLE_FRACTION = 0.9
# Bytes kept for what no caller estimates: small requests, machine code and a fragmented heap.
_MARGIN = 2**26
# Where Linux publishes the memory limits of containers and batch jobs.
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
_limit: ContextVar[int | None] = ContextVar("canoe_memory", default=None)


def parse_size(text: str) -> int:
    """Return the bytes in a size such as ``8GB``, ``512MiB`` or ``2e9``.

    >>> parse_size("1.5 GB"), parse_size("2KiB")
    (1500000000, 2048)
    """
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?) *(?:([kmgt])(i?))?b?", text.strip().lower())
    if match is None or float(match[1]) == 0:
        raise InputError(
            f"The memory limit {text!r} is not a size. Write {LIMIT_VARIABLE} like 8GB."
        )
    power = "kmgt".index(match[2]) + 1 if match[2] else 0
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)


@contextmanager
def use_memory(limit: int | str) -> Iterator[None]:
    """Limit the memory of the whole process, for the work inside a ``with`` block.

    Args:
        limit: The limit, in bytes or as a text such as ``"8GB"``.

    Raises:
        InputError: If the limit is not a size.
    """
    token = _limit.set(parse_size(str(limit)))
    try:
        yield
    finally:
        _limit.reset(token)


def available_memory() -> int:
    """Find how much more memory this process may take.

    Returns:
        The bytes that are left, less a margin, under the tightest of these limits: the machine's
        free memory, the cgroups of a container or a batch job, the limit on address space,
        ``CANOE_MEMORY`` and :func:`use_memory`.

    Raises:
        InputError: If ``CANOE_MEMORY`` is not a size.
    """
    free, process = psutil.virtual_memory().available, psutil.Process()
    room = [free, *_cgroup_room(_CGROUP_ROOT, _CGROUP_MEMBERSHIP, free)]
    usage = process.memory_info()
    if limit := os.environ.get(LIMIT_VARIABLE):
        room.append(parse_size(limit) - usage.rss)
    if (scoped := _limit.get()) is not None:
        room.append(scoped - usage.rss)
    if hasattr(psutil, "RLIMIT_AS"):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            room.append(address_space - usage.vms)
    return max(0, int(_USABLE_FRACTION * min(room)) - _MARGIN)


def require_memory(needed: float, purpose: str, fix: str) -> None:
    """Refuse work that would not fit in memory, before it starts.

    Args:
        needed: The bytes that the work will allocate.
        purpose: The subject of the error's first sentence, such as "Indexing 500 determinants".
        fix: What the user can do instead, such as "Use fewer", with no full stop.

    Raises:
        ResourceError: If less memory is left than is needed.
    """
    if needed <= UNCHECKED_BYTES or needed <= available_memory():
        return
    release_freed_memory()
    if needed > (left := available_memory()):
        raise ResourceError(
            f"{purpose} needs about {needed / 1e9:.3g} GB, but {left / 1e9:.3g} GB is left. "
            f"{fix}, or allow more memory (the machine's, the job's or {LIMIT_VARIABLE})."
        )


def release_freed_memory() -> None:
    """Have glibc return freed blocks to the system; until then they count as in use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@cache
def _cgroups(root: Path, membership: Path) -> list[tuple[Path, Path, str]]:
    """Find the memory controls of this process's cgroup and of each one above it.

    Each has a file with its limit, a file with its usage, and a prefix on the keys of its
    ``memory.stat``. Versions 1 and 2 of cgroups name all three differently.
    """
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return []
    found = []
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers:
            base = root
            limit, usage, prefix = "memory.max", "memory.current", ""
        elif "memory" in controllers.split(","):
            base = root / "memory"
            limit, usage, prefix = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
        else:
            continue
        own = Path(path.lstrip("/"))
        for level in (own, *own.parents):
            if (base / level / limit).exists():
                found.append((base / level / limit, base / level / usage, prefix))
    return found


def _cgroup_room(root: Path, membership: Path, ample: int) -> list[int]:
    """Return the bytes that are left in each cgroup that may have less than ``ample``."""
    room = []
    for limit, usage, prefix in _cgroups(root, membership):
        try:
            left = int(limit.read_text()) - int(usage.read_text())
            if left >= ample:  # The counters are slow to read, and could only add to it.
                continue
            counters = dict(map(str.split, (limit.parent / "memory.stat").read_text().splitlines()))
        except (OSError, ValueError):  # the limit reads "max" where there is none
            continue
        # The kernel drops cached files before it kills anything.
        cached = (counters.get(f"{prefix}{kind}_file", 0) for kind in ("active", "inactive"))
        room.append(left + sum(map(int, cached)))
    return room
