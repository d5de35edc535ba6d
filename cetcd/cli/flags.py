"""Makes a command's flags from the declared settings."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from cetcd import defaults
from cetcd.settings import parsing
from cetcd.settings.configuration import Configuration, Layer, overlay, read, read_variables
from cetcd.settings.declared import Setting, flag_of, settings_of

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_CONFIG = typer.Option(
    metavar="FILE",
    help=f"A file of settings. [default: {defaults.CONFIG}]",
    envvar="CETCD_CONFIG",
    show_envvar=False,
)


def takes(
    *groups: type, usual: Mapping[str, object] = {}
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return a decorator that gives a command the flags of these groups of settings.

    The command's first parameter receives them as a `Configuration`, together with the variables
    and cetcd.toml. `usual` holds the defaults that help shows in place of the settings' own.
    """
    settings = settings_of(*groups)

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(config: Path | None, **arguments: Any) -> None:
            from cetcd.cli.terminal.logs import forward_warnings
            from cetcd.settings.file import read_file

            forward_warnings()
            flags = _read_flags({name: arguments.pop(name) for name in settings})
            typed = overlay(flags, read_variables(settings))
            command(Configuration(typed, *read_file(config)), **arguments)

        own = list(inspect.signature(command).parameters.values())[1:]
        flags = [
            _flag(name, setting, setting.described(usual.get(name)), group.__doc__)
            for group in groups
            for name, setting in settings_of(group).items()
        ]
        parameters = [*own, *flags, _parameter("config", Path | None, _CONFIG)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _read_flags(texts: Mapping[str, Any]) -> Layer:
    return {
        name: read(name, text if isinstance(text, list) else [str(text)], flag_of(name))
        for name, text in texts.items()
        if text not in (None, [])
    }


def _flag(name: str, setting: Setting, help: str, group: str | None) -> inspect.Parameter:
    flag = flag_of(name)
    if setting.parse is parsing.switch:
        option = typer.Option(
            f"{flag}/--no-{flag[2:]}", help=help, show_default=False, rich_help_panel=group
        )
        return _parameter(name, bool | None, option)
    option = typer.Option(flag, metavar=setting.metavar, help=help, rich_help_panel=group)
    return _parameter(name, list[str] | None if setting.repeated else str | None, option)


def _parameter(name: str, kind: object, option: object) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )
