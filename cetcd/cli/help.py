"""Help in groups. Typer can draw its groups only with rich, which is slow to load."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand, TyperGroup


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows = []
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if row := parameter.get_help_record(ctx):
                rows.append((getattr(parameter, "rich_help_panel", None) or usual, row))
        _write_groups(rows, formatter)


class Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows = [
            (getattr(command, "rich_help_panel", ""), (name, command.get_short_help_str(80)))
            for name, command in self.commands.items()
        ]
        _write_groups(rows, formatter)


def _write_groups(rows: Iterable[tuple[str, tuple[str, str]]], formatter: Any) -> None:
    groups = defaultdict(list)
    for title, row in rows:
        groups[title].append(row)
    for title, group in groups.items():
        with formatter.section(title):
            formatter.write_dl(group)
