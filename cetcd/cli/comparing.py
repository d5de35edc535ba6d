"""`cetcd compare`: checks every entrant first, runs them, and writes and prints the results."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import structlog
from msgspec.structs import replace

from cetcd.campaign.settings import Settings
from cetcd.cli import resolve
from cetcd.cli.given import Given, read
from cetcd.cli.output import print_table
from cetcd.cli.progress import progress
from cetcd.errors import InputError
from cetcd.extras import require
from cetcd.lab.comparison import Entrant, Result, compare
from cetcd.lab.executors import all_cores, dask_cluster
from cetcd.lab.results import write_tables
from cetcd.lab.simulation import SIMULATED
from cetcd.lab.trials import MOST_PLAYS, Trial
from cetcd.lab.worlds import reference, solve_offline
from cetcd.plugin.registry import Registry
from cetcd.plugin.solver import choose_solver
from cetcd.strategies.schedule import obstacle

log = structlog.get_logger()


@dataclass(frozen=True)
class Wanted:
    plugins: list[str]
    strategies: list[str]
    horizons: list[int]
    options: dict[str, str]
    seeds: int

    @classmethod
    def read(
        cls,
        plugins: list[str] | None,
        strategies: list[str] | None,
        horizons: list[str] | None,
        options: list[str] | None,
        seeds: int,
    ) -> Wanted:
        plays = {read("horizon", [text], "--horizon") for text in _split(horizons, "1e3,1e4,1e5")}
        if max(plays) > MOST_PLAYS:
            raise InputError(f"a simulation is limited to {MOST_PLAYS:,} plays; lower --horizon")
        if unknown := set(chosen := _split(strategies, "etc,guided")) - SIMULATED.keys():
            raise InputError(f"no strategy is named {unknown.pop()!r}; use {', '.join(SIMULATED)}")
        pairs = dict(read("option", options or [], "--option"))
        return cls(_split(plugins, "greedy_max"), chosen, sorted(plays), pairs, seeds)


def run_comparison(
    given: Given, wanted: Wanted, against: str | None, out: Path, scheduler: str | None
) -> None:
    registry = resolve.find_plugins()
    settings, world = resolve.simulated(given, registry)
    entrants = list(_entrants(settings, wanted, registry))
    solver = choose_solver(registry, against or wanted.plugins[0], settings.catalogue, {})
    best = world.mean(solve_offline(solver, world)) if against else reference(solver, world).mean
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write in {out}: {error.strerror}; check --out") from None

    plays = wanted.seeds * sum(sum(entrant.trials) for entrant in entrants)
    cores = dask_cluster(scheduler) if scheduler else all_cores()
    with cores as executor, progress("Simulating", plays) as advance:
        results = compare(entrants, float(best), executor, advance)

    write_tables(results, float(best), out)
    _plot(results, best, settings, out)
    header = ["regret at", *(f"{horizon:,}" for horizon in wanted.horizons), "slope"]
    print_table(map(_row, results), header)
    print(f"\nMeans of {wanted.seeds} runs, against {best:.4g} a play. The files are in {out}.")


def _entrants(settings: Settings, wanted: Wanted, registry: Registry) -> Iterator[Entrant]:
    algorithms = list(map(registry.algorithm, wanted.plugins))
    if stray := wanted.options.keys() - {o.name for each in algorithms for o in each.options}:
        raise InputError(f"none of these algorithms has the option {stray.pop()!r}")
    for strategy in wanted.strategies:
        for algorithm in algorithms[:1] if strategy == "ogo" else algorithms:
            options = resolve.own_options(algorithm, wanted.options)
            base = replace(settings, plugin=algorithm.name, options=options)
            solver = base.task(registry).solver
            if strategy == "etc" and (cause := obstacle(solver, wanted.horizons[0])):
                raise InputError(cause)
            seeds = range(wanted.seeds)
            trials = {
                plays: [Trial(replace(base, horizon=plays, seed=s), strategy) for s in seeds]
                for plays in wanted.horizons
            }
            plugin = None if strategy == "ogo" else algorithm.name
            yield Entrant(strategy, plugin, solver.guarantee, trials)


def _plot(results: list[Result], best: float, settings: Settings, out: Path) -> None:
    try:
        require("matplotlib", "plot", "plotting")
    except InputError as missing:
        log.warning(str(missing))
        return
    from cetcd.lab.plots import write_plots

    assert settings.simulation
    write_plots(results, best, f"{settings.simulation.environment}, {settings.constraint}", out)


def _row(result: Result) -> list[str]:
    slope = "" if result.slope is None else f"{result.slope:.2f} from {result.slope_from:,}"
    return [result.entrant.label, *(f"{point.regret:,.0f}" for point in result.points), slope]


def _split(texts: list[str] | None, default: str) -> list[str]:
    return list(dict.fromkeys(part.strip() for part in ",".join(texts or [default]).split(",")))
