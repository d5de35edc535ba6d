"""`cetcd plugins` and `cetcd plugins check`"""

from typing import TYPE_CHECKING, Annotated

import typer

from cetcd.cli.flags import Json
from cetcd.settings.configuration import read

if TYPE_CHECKING:
    from cetcd.plugin.specs import Algorithm, Environment


def plugins(context: typer.Context, json: Json = False) -> None:
    """List the installed algorithms and environments, or check one.

    Example: cetcd plugins --json
    """
    if context.invoked_subcommand:
        return
    from cetcd.cli.terminal.output import print_json, print_table
    from cetcd.formatting import printable
    from cetcd.plugin.registry import discover

    registry = discover()
    algorithms = registry.algorithms.values()
    environments = registry.environments.values()
    if json:
        solving = [_entry(a) | {"constraints": list(a.constraints)} for a in algorithms]
        simulating = [_entry(environment) for environment in environments]
        print_json({"algorithms": solving, "environments": simulating, "broken": registry.broken})
        return
    rows = [(a.name, ", ".join(a.constraints), _options(a), a.summary) for a in algorithms]
    print_table(rows, ("algorithm", "constraints", "options", ""))
    print()
    print_table(
        [(e.name, _options(e), e.summary) for e in environments], ("environment", "options", "")
    )
    for broken in registry.broken:
        print(printable(f"The plugin {broken.name} is broken: {broken.error}"))


def check(
    name: Annotated[str, typer.Argument(help="An algorithm or an environment.")],
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An option of the plugin.")
    ] = None,
) -> None:
    """Test a plugin against its contract and its guarantee.

    Example: cetcd plugins check threshold_greedy --option epsilon=0.2
    """
    from cetcd.plugin.kit import findings
    from cetcd.plugin.registry import discover

    failed = False
    options = read("option", option or [], "--option")
    for test, failure in findings(discover().plugin(name), options):
        print(f"FAIL  {test}: {failure}" if failure else f"ok    {test}")
        failed |= bool(failure)
    raise typer.Exit(int(failed))


def _entry(plugin: "Algorithm | Environment") -> dict[str, object]:
    options = {option.name: option.help for option in plugin.options}
    return {"name": plugin.name, "summary": plugin.summary, "options": options}


def _options(plugin: "Algorithm | Environment") -> str:
    return ", ".join(option.name for option in plugin.options)
