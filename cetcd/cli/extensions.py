"""Extends Typer with negative numbers as arguments, and with grouped help that needs no rich.

The library rich is slow to load.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import Any

from typer.core import TyperCommand, TyperGroup

NEGATIVE = re.compile(r"-\.?\d")


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Move the positional arguments behind a `--`, so that -5 is not taken for a flag."""
        if "--" in args or not any(map(NEGATIVE.match, args)):
            return super().parse_args(ctx, args)
        valued = {o for p in self.params if not getattr(p, "is_flag", True) for o in p.opts}
        flags: list[str] = []
        arguments = []
        for word in (words := iter(args)):
            if word in valued:
                flags += [word, *islice(words, 1)]
            elif word.startswith("-") and not NEGATIVE.match(word):
                flags.append(word)
            else:
                arguments.append(word)
        if flags and flags[-1] in valued:  # Its value is missing, and `--` must not become that.
            return super().parse_args(ctx, flags)
        return super().parse_args(ctx, [*flags, "--", *arguments])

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
