"""Writing a file so that a crash leaves the old one or the new one, never a part."""

import os
import secrets
from contextlib import suppress
from pathlib import Path


def write_atomically(path: Path, data: bytes, *, scratch: Path | None = None) -> None:
    """Write to ``scratch``, by default a hidden neighbour, then rename it to ``path``."""
    scratch = scratch or path.parent / f".{path.name}.{secrets.token_hex(4)}"
    try:
        with scratch.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, path)
    finally:
        with suppress(OSError):
            scratch.unlink()
