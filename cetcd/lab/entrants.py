"""Who takes part in a comparison. Each entrant is checked before any of them runs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from cetcd.campaign.config.settings import Settings
from cetcd.errors import InputError
from cetcd.lab.comparison import Entrant
from cetcd.lab.simulation import SIMULATED
from cetcd.lab.trials import MOST_PLAYS, Trial
from cetcd.plugin.registry import Registry, own_options
from cetcd.plugin.solver import usual_algorithm
from cetcd.problem.catalogue import Catalogue
from cetcd.strategies.schedule import obstacle


@dataclass(frozen=True)
class Lineup:
    """A comparison's design: each strategy with each algorithm, at each horizon, for each seed."""

    plugins: list[str]
    strategies: list[str]
    horizons: list[int]
    options: dict[str, str]
    seeds: int

    def __post_init__(self) -> None:
        if max(self.horizons) > MOST_PLAYS:
            raise InputError(f"a simulation is limited to {MOST_PLAYS:,} plays; lower --horizon")
        if unknown := set(self.strategies) - SIMULATED.keys():
            raise InputError(
                f"no --strategy is named {unknown.pop()!r}; use {', '.join(SIMULATED)}"
            )

    def entrants(self, settings: Settings, registry: Registry) -> Iterator[Entrant]:
        """Yield each entrant with its trials, or raise InputError for one that cannot run."""
        algorithms = list(map(registry.algorithm, self.plugins))
        if unknown := self.options.keys() - {o.name for each in algorithms for o in each.options}:
            raise InputError(f"none of these algorithms has the --option {unknown.pop()!r}")
        if "ogo" in self.strategies and settings.constraint.kind in ("mixed", "minimums"):
            raise InputError(f"ogo knows only of a budget, not of {settings.constraint}")
        for strategy in self.strategies:
            for algorithm in algorithms[:1] if strategy == "ogo" else algorithms:
                options = own_options(algorithm, self.options)
                base = replace(settings, plugin=algorithm.name, options=options)
                solver = base.task(registry).solver
                if SIMULATED[strategy].capabilities.fixed_schedule and (
                    cause := obstacle(solver, min(self.horizons))
                ):
                    raise InputError(cause)
                seeds = range(self.seeds)
                trials = {
                    plays: [Trial(replace(base, horizon=plays, seed=s), strategy) for s in seeds]
                    for plays in self.horizons
                }
                plugin = None if strategy == "ogo" else algorithm.name
                yield Entrant(strategy, plugin, solver.guarantee, trials)


def usual_for_all(strategies: list[str], catalogue: Catalogue) -> str:
    """Return the name of the default algorithm that all of these strategies can run."""
    known = (SIMULATED[name] for name in strategies if name in SIMULATED)
    plays_each_query = any(strategy.capabilities.fixed_schedule for strategy in known)
    return usual_algorithm(catalogue, partial_sets=not plays_each_query)
