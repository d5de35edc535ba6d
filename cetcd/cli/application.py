"""The list of commands. The last paragraph of a command's docstring is its example."""

import inspect
from collections.abc import Callable
from typing import Any

import typer

from cetcd.cli.commands import (
    add,
    backup,
    change,
    compare,
    demo,
    export,
    import_,
    init,
    plan,
    plugins,
    remove,
    report,
    simulate,
    solve,
    start,
    status,
    stop,
)

COMMANDS: list[Callable[..., None]] = [
    start.start,
    stop.stop,
    status.status,
    report.report,
    plan.plan,
    init.init,
    demo.demo,
    simulate.simulate,
    solve.solve,
    compare.compare,
    add.add,
    remove.remove,
    change.change,
    change.pause,
    change.resume,
    backup.backup,
    import_.import_,
    export.export,
]


def _described(command: Callable[..., None]) -> dict[str, Any]:
    text, _, example = inspect.cleandoc(command.__doc__ or "").rpartition("\n\n")
    return {"help": text, "epilog": example}


app = typer.Typer(
    help="Learn the best set of items within a budget from a stream of noisy rewards.",
    epilog="Example: cetcd demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in COMMANDS:
    app.command(_command.__name__.rstrip("_"), **_described(_command))(_command)
_plugins = typer.Typer(callback=plugins.plugins, invoke_without_command=True)
_plugins.command(**_described(plugins.check))(plugins.check)
app.add_typer(_plugins, name="plugins", **_described(plugins.plugins))
