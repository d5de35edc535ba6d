"""`cetcd compare`"""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration, read

if TYPE_CHECKING:
    from cetcd.lab.comparison import Result

STRATEGIES = "etc,guided"
HORIZONS = "1e3,1e4,1e5"


def _several(help: str) -> object:
    return typer.Option(metavar="A,B", help=help)


@takes(*declared.PROBLEM, declared.World)
def compare(
    config: Configuration,
    plugin: Annotated[
        list[str] | None, _several("The algorithms. [default: one that fits]")
    ] = None,
    strategy: Annotated[
        list[str] | None, _several(f"The strategies. [default: {STRATEGIES}]")
    ] = None,
    horizon: Annotated[list[str] | None, _several(f"The horizons. [default: {HORIZONS}]")] = None,
    option: Annotated[
        list[str] | None, _several("Options, for the algorithms that have them.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="How many runs of each.")] = 10,
    against: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Count regret from this algorithm's offline answer."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("results"),
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Simulate algorithms and strategies over horizons and seeds.

    It uses all cores. Regret counts from the optimum where the sets can be listed.

    Example: cetcd compare --plugin greedy_max,greedy_plus --strategy etc,guided,ogo
    """
    from cetcd.cli.terminal.output import print_table
    from cetcd.lab import comparison
    from cetcd.lab.entrants import Lineup, usual_for_all
    from cetcd.lab.executors import all_cores, dask_cluster
    from cetcd.lab.results import write_tables
    from cetcd.lab.worlds import reference, simulated, solve_offline
    from cetcd.plugin.registry import find_plugins
    from cetcd.plugin.solver import choose_solver
    from cetcd.progress import progress

    horizons = sorted({read("horizon", [text], "--horizon") for text in _split(horizon, HORIZONS)})
    strategies = _split(strategy, STRATEGIES)
    options = read("option", option or [], "--option")
    registry = find_plugins()
    settings, world = simulated(config.without({"context"}), registry)
    plugins = _split(plugin, usual_for_all(strategies, settings.catalogue))
    lineup = Lineup(plugins, strategies, horizons, options, seeds)
    entrants = list(lineup.entrants(settings, registry))
    solver = choose_solver(registry, against or plugins[0], settings.catalogue, {})
    best = world.mean(solve_offline(solver, world)) if against else reference(solver, world).mean
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write in {out}: {error.strerror}; check --out") from None

    cores = dask_cluster(scheduler) if scheduler else all_cores()
    plays = seeds * sum(horizons) * len(entrants)
    with cores as executor, progress("Simulating", plays) as advance:
        results = comparison.compare(entrants, float(best), executor, advance)

    write_tables(results, float(best), out)
    assert settings.simulation
    _plot(results, best, f"{settings.simulation.environment}, {settings.constraint}", out)
    print_table(map(_row, results), ["regret at", *(f"{each:,}" for each in horizons), "slope"])
    print(f"\nMeans of {seeds} runs, against {best:.4g} a play. The files are in {out}.")


def _split(texts: list[str] | None, default: str) -> list[str]:
    """Return the distinct values of a flag that may be repeated and may hold commas."""
    return list(dict.fromkeys(part.strip() for part in ",".join(texts or [default]).split(",")))


def _plot(results: list["Result"], best: float, title: str, out: Path) -> None:
    from cetcd.extras import require

    try:
        require("matplotlib", "plot", "plotting")
    except InputError as missing:
        warnings.warn(str(missing), stacklevel=1)
        return
    from cetcd.lab.plots import write_plots

    write_plots(results, best, title, out)


def _row(result: "Result") -> list[str]:
    slope = "" if result.slope is None else f"{result.slope:.2f} from {result.slope_from:,}"
    return [result.entrant.label, *(f"{point.regret:,.0f}" for point in result.points), slope]
