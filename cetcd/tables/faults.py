"""The one form of a message about a place in a file."""

import reprlib
from pathlib import Path

from cetcd.errors import InputError

_SHORT = reprlib.Repr()
_SHORT.maxstring = 80


def fault(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def quoted(value: str) -> str:
    """A user's text for a message: short, and with its control characters spelled out."""
    return _SHORT.repr(value)
