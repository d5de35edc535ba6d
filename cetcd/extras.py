"""Optional libraries, and how to get one that is missing."""

from importlib.util import find_spec

from cetcd.errors import InputError


def require(module: str, extra: str, purpose: str) -> None:
    """Raise InputError, naming the package `extra` to install, if `module` is not installed."""
    if find_spec(module) is None:
        raise InputError(
            f"{purpose} needs {module}; in cetcd's source folder, run: pip install '.[{extra}]'"
        )
