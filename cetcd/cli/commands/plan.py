"""`cetcd plan`"""

import sys
from typing import TYPE_CHECKING

from cetcd.cli.flags import Json, takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

if TYPE_CHECKING:
    from cetcd.strategies.plan import Plan

HEADER = ("algorithm", "α", "δ", "queries", "plays per query", "exploration", "α-regret bound")
NO_FIXED_PLAN = (
    "guided has no plan: it chooses each round from the rewards so far, and takes any horizon. "
    "These are the figures of etc, for comparison; `cetcd compare` measures both."
)


@takes(declared.Name, *declared.CAMPAIGN)
def plan(config: Configuration, json: Json = False) -> None:
    """Show what etc would spend on exploring, and what it promises.

    Without --plugin, it shows every algorithm that fits the problem.

    Example: cetcd plan --items items.csv --budget 6 --horizon 100000
    """
    from msgspec.structs import asdict

    from cetcd.cli.terminal.logs import printing_file_summaries
    from cetcd.cli.terminal.output import print_json, print_table
    from cetcd.formatting import counted
    from cetcd.plugin.registry import find_plugins
    from cetcd.plugin.solver import all_that_fit
    from cetcd.settings.building import new_settings
    from cetcd.strategies.plan import plan_etc
    from cetcd.strategies.schedule import MINIMUMS_NEED

    registry = find_plugins()
    if name := config.name or next(iter(config.campaigns), None):
        config = config.for_campaign(name)
    with printing_file_summaries(sys.stderr if json else sys.stdout):
        settings = new_settings(config, registry)
    if "plugin" in config.values:
        solvers = [settings.task(registry).solver]
        if not solvers[0].is_playable:
            raise InputError(
                f"{settings.plugin} has no guarantee under a minimum, and so no plan; "
                f"{MINIMUMS_NEED}"
            )
    else:
        solvers = all_that_fit(registry, settings.catalogue, settings.options)
    horizon = settings.horizon
    has_plan = settings.capabilities.fixed_schedule
    plans = [plan_etc(solver, horizon, settings.reward_range) for solver in solvers]
    problem = settings.catalogue.problem
    total = sum(item.cost for item in problem.items)
    if json:
        about: dict[str, object] = {
            "items": problem.n,
            "total_cost": float(total),
            "horizon": horizon,
        }
        about |= {} if has_plan else {"note": NO_FIXED_PLAN}
        print_json(about | asdict(plans[0]) | {"algorithms": plans})
        return
    length = f"{horizon:,} plays" if horizon else "the first epoch of an endless run"
    listed = f"{counted(problem.n, 'item')} costing {total} in all"
    print(f"{listed}, under {settings.constraint}, for {length}.\n")
    if has_plan and (objection := settings.objection_to(solvers[0])):
        print(f"Note: {objection}.\n")
    elif not settings.plugin:
        print(f"Without --plugin, {settings.strategy} runs {settings.algorithm}.\n")
    if not has_plan:
        print(f"{NO_FIXED_PLAN}\n")
    print_table(map(_row, plans), HEADER)
    for each in plans:
        for warning in each.warnings:
            print(f"\n{each.plugin}: {warning}.")


def _row(plan: "Plan") -> list[str]:
    counts = plan.queries, plan.plays_per_query, plan.exploration, plan.regret_bound
    shown = ["none" if n is None else f"{n:,.0f}" if n < 1e12 else f"{n:.3g}" for n in counts]
    return [plan.plugin, f"{plan.alpha:.3g}", f"{plan.delta:.4g}", *shown]
