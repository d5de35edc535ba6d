"""What the user gave: flags first, then CETCD_* variables, then cetcd.toml."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from cetcd.cli import flags, parsing
from cetcd.errors import InputError

CONFIG = "cetcd.toml"
FLAGS: dict[str, flags.Flag] = {
    field.name: field.metadata["flag"] for group in flags.ALL for field in dataclasses.fields(group)
}
# Either of these, given in one place, sets aside the other in the places below it.
RIVALS = {"budget": "k", "k": "budget"}

Group = TypeVar("Group")
Layer = Mapping[str, Any]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@dataclass(frozen=True)
class Given:
    """`campaigns` are the tables of cetcd.toml, which come just before the rest of that file."""

    layers: tuple[Layer, ...]
    campaigns: Mapping[str, Layer]

    def __getitem__(self, group: type[Group]) -> Group:
        names = inspect.signature(group).parameters
        return group(**{name: value for name, value in self._merged().items() if name in names})

    def with_defaults(self, **defaults: object) -> Given:
        return Given((*self.layers, defaults), self.campaigns)

    def for_campaign(self, name: str) -> Given:
        typed, variables, *rest = self.layers
        return Given(({**typed, "name": name}, variables, self.campaigns.get(name, {}), *rest), {})

    def _merged(self) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for layer in self.layers:
            merged = {k: v for k, v in layer.items() if RIVALS.get(k) not in merged} | merged
        return merged


def takes(*groups: type) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the flags of these groups, gathered into its parameter `given`."""
    fields = [field for group in groups for field in dataclasses.fields(group)]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(config: Path | None, **arguments: Any) -> None:
            from cetcd.cli.config import read_config
            from cetcd.cli.logs import start_logging

            start_logging()
            typed = {field.name: arguments.pop(field.name) for field in fields}
            file, campaigns = read_config(config)
            command(Given((_typed(typed), _variables(typed), file), campaigns), **arguments)

        own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
        parameters = [*own, *map(_parameter, fields), _config_parameter()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def read(name: str, texts: list[str], source: str) -> Any:
    """A setting's value. `source` is how to speak of it to the user."""
    flag, values = FLAGS[name], []
    for text in texts:
        try:
            values.append(flag.parse(text.strip()))
        except ValueError as rule:
            raise InputError(f"{source} must be {rule}, but is {text!r:.80}") from None
    return tuple(values) if flag.repeated else values[0]


def _typed(typed: Mapping[str, Any]) -> Layer:
    return {
        name: read(name, value if isinstance(value, list) else [str(value)], _dashed(name))
        for name, value in typed.items()
        if value not in (None, [])
    }


def _variables(names: Iterable[str]) -> Layer:
    layer = {}
    for name in names:
        if text := os.environ.get(variable := f"CETCD_{name.upper()}"):
            layer[name] = read(name, text.split(",") if FLAGS[name].repeated else [text], variable)
    return layer


def _dashed(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parameter(field: dataclasses.Field[Any]) -> inspect.Parameter:
    flag, name = FLAGS[field.name], _dashed(field.name)
    note = f" [default: {field.default}]" if field.default else ""
    if flag.parse is parsing.switch:
        option = typer.Option(f"{name}/--no-{name[2:]}", help=flag.help, show_default=False)
        return _keyword(field.name, Annotated[bool | None, option])
    option = typer.Option(name, metavar=flag.metavar, help=flag.help + note)
    kind = list[str] | None if flag.repeated else str | None
    return _keyword(field.name, Annotated[kind, option])


def _config_parameter() -> inspect.Parameter:
    help = f"A file of settings. [default: {CONFIG}]"
    option = typer.Option(metavar="FILE", help=help, envvar="CETCD_CONFIG", show_envvar=False)
    return _keyword("config", Annotated[Path | None, option])


def _keyword(name: str, annotation: object) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
