"""`cetcd plan` and `cetcd solve`, which spend no plays."""

from __future__ import annotations

from collections.abc import Sequence

import msgspec
import numpy as np

from cetcd.campaign.settings import Settings
from cetcd.cli import flags, resolve
from cetcd.cli.given import Given
from cetcd.cli.output import braces, print_json, print_table
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.plugin.solver import Solver, choose_solver, handles
from cetcd.problem import Items
from cetcd.strategies.plan import Plan, plan
from cetcd.strategies.schedule import obstacle


def show_plan(given: Given, json: bool) -> None:
    registry = resolve.find_plugins()
    if name := given[flags.NameFlags].name or next(iter(given.campaigns), None):
        given = given.for_campaign(name)
    settings = resolve.new_settings(given, registry)
    named = given[flags.AlgorithmFlags].plugin
    solvers = [settings.task(registry).solver] if named else _all_that_fit(settings, registry)
    span = settings.reward_range[1] - settings.reward_range[0]
    plans = [plan(solver, settings.horizon, span) for solver in solvers]
    problem = settings.catalogue.problem
    total = sum(item.cost for item in problem.items)
    if json:
        about = {"items": problem.n, "total_cost": float(total), "horizon": settings.horizon}
        print_json(about | msgspec.structs.asdict(plans[0]) | {"algorithms": plans})
        return
    horizon = (
        f"{settings.horizon:,} plays" if settings.horizon else "the first epoch of an endless run"
    )
    print(
        f"{problem.n:,} items costing {total} in all, under {settings.constraint}, for {horizon}.\n"
    )
    header = ("algorithm", "α", "δ", "queries", "plays per query", "exploration", "α-regret bound")
    print_table(map(_row, plans), header)
    for each in plans:
        for warning in each.warnings:
            print(f"\n{each.plugin}: {warning}.")


def show_solution(given: Given, json: bool) -> None:
    registry = resolve.find_plugins()
    settings, world = resolve.simulated(given, registry)
    solver, asked = settings.task(registry).solver, 0
    if cause := obstacle(solver, None):
        raise InputError(cause)

    def truth(sets: list[Items]) -> Sequence[float]:
        nonlocal asked
        asked += len(sets)
        return [world.mean(items) for items in sets]

    items = solver.solve(truth, np.random.default_rng(settings.seed))
    ids, mean = settings.catalogue.ids(items), float(world.mean(items))
    cost = float(sum(settings.items[item].cost for item in items))
    if json:
        print_json({"items": ids, "mean": mean, "cost": cost, "queries": asked})
    else:
        print_table(
            [
                ("items", braces(ids)),
                ("mean", f"{mean:.6g}"),
                ("cost", f"{cost:g}"),
                ("queries", asked),
            ]
        )


def _all_that_fit(settings: Settings, registry: Registry) -> list[Solver]:
    catalogue = settings.catalogue
    return [
        choose_solver(registry, name, catalogue, resolve.own_options(algorithm, settings.options))
        for name, algorithm in registry.algorithms.items()
        if handles(algorithm, catalogue.problem)
    ]


def _row(plan: Plan) -> list[str]:
    counts = plan.queries, plan.plays_per_query, plan.exploration, plan.regret_bound
    shown = ["none" if n is None else f"{n:,.0f}" if n < 1e12 else f"{n:.3g}" for n in counts]
    return [plan.plugin, f"{plan.alpha:.3g}", f"{plan.delta:.4g}", *shown]
