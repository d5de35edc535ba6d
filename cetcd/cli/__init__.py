"""The `cetcd` command."""

import io
import sys

from cetcd.cli.application import app
from cetcd.errors import CetcdError, InputError, first_error


def main() -> None:
    """Run the command. An InputError exits with code 2, and another expected failure with 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Ids may hold what the locale cannot.
    try:
        app(prog_name="cetcd")
    except* (CetcdError, OSError) as failures:
        error = first_error(failures)
    else:
        return
    # Python 3.11.2, which Debian 12 has, wraps an exit from within `except*` in a traceback.
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2 if isinstance(error, InputError) else 1)
