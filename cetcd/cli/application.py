"""The commands, in the groups that help shows. A command's docstring ends with its example."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

import cetcd
from cetcd.cli.commands import (
    add,
    ask,
    backup,
    change,
    compare,
    demo,
    export,
    import_,
    init,
    logs,
    plan,
    plugins,
    remove,
    report,
    simulate,
    solve,
    start,
    status,
    stop,
    tell,
)
from cetcd.cli.extensions import Command, Commands

LAB = "Algorithms and simulations"
GROUPS: dict[str, list[Callable[..., None]]] = {
    "Begin": [demo.demo, init.init],
    "Play from the shell": [ask.ask, tell.tell, tell.undo],
    "Serve a live stream": [start.start, stop.stop, logs.logs],
    "See what was learned": [status.status, report.report],
    "Change campaigns": [add.add, remove.remove, change.change, change.pause, change.resume],
    "Move records": [import_.import_, export.export, backup.backup],
    LAB: [plan.plan, simulate.simulate, solve.solve, compare.compare],
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cetcd {cetcd.__version__}")
        raise typer.Exit


def _cetcd(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Learn the best set of items within a budget from a stream of noisy rewards.

    Example: cetcd demo
    """


def _described(command: Callable[..., None]) -> dict[str, Any]:
    """Split a command's docstring into Typer's help text and, for the example, its epilog."""
    text, _, example = inspect.cleandoc(command.__doc__ or "").rpartition("\n\n")
    return {"help": text, "epilog": example}


def _application() -> typer.Typer:
    app = typer.Typer(
        cls=Commands,
        callback=_cetcd,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        **_described(_cetcd),
    )
    for title, commands in GROUPS.items():
        for command in commands:
            app.command(
                command.__name__.rstrip("_"),
                cls=Command,
                rich_help_panel=title,
                **_described(command),
            )(command)
    inner = typer.Typer(callback=plugins.plugins, invoke_without_command=True)
    inner.command(**_described(plugins.check))(plugins.check)
    app.add_typer(inner, name="plugins", rich_help_panel=LAB, **_described(plugins.plugins))
    return app


app = _application()
