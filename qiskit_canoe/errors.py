"""The errors and warnings that the package raises on purpose."""

import importlib
import sys
from types import ModuleType


class CanoeError(Exception):
    """The base of every error that the package raises on purpose.

    Its message names the cause and the fix. The command prints that message with no traceback, and
    exits with status 2.
    """


class InputError(CanoeError, ValueError):
    """A file, an operator or a setting cannot be used as it was given."""


class ResourceError(InputError, MemoryError):
    """A step would pass a limit on memory, size or time, and was refused before it began."""


class MissingExtraError(CanoeError, ImportError):
    """An optional dependency is not installed. The message names the extra that brings it."""


class CanoeWarning(UserWarning):
    """The base of every warning. Its subclasses are in :mod:`qiskit_canoe.warnings`.

    Attributes:
        code: The name of the kind in JSON. It stays the same from release to release.
    """

    code = "general"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency.

    Args:
        module: The module's full name.
        extra: The extra of this package that brings it.

    Returns:
        The module.

    Raises:
        MissingExtraError: It is not installed. The message says how to get it.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        if package == "ffsim" and sys.platform == "win32":
            raise MissingExtraError(
                "This needs ffsim, which has no wheel for Windows. Use another family of quantum "
                "states or another Trotter formula, or work in WSL."
            ) from error
        raise MissingExtraError(
            f"This needs {package}, from the '{extra}' extra. "
            f'In the qiskit-canoe checkout, run: pip install ".[{extra}]"'
        ) from error
