"""The `cetcd` command. Commands import what they need when they run, so that help is quick."""

import io
import sys

import typer

from cetcd.cli import lab, lifecycle, managing, overview, records, setup
from cetcd.errors import CetcdError, InputError, first_error

app = typer.Typer(
    help="Learn the best set of items within a budget from a stream of noisy rewards.",
    epilog="Example: cetcd demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for group in (lifecycle, overview, setup, lab, managing, records):
    app.add_typer(group.app)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Ids may hold what the locale cannot.
    try:
        app(prog_name="cetcd")
    except* (CetcdError, OSError) as failures:
        error = first_error(failures)
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
