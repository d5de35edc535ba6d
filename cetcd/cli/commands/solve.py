"""`cetcd solve`"""

from cetcd.cli.flags import Json, takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration


@takes(*declared.PROBLEM, declared.Solving, declared.World)
def solve(config: Configuration, json: Json = False) -> None:
    """Run an algorithm offline, on an environment's true values.

    Example: cetcd solve --plugin double_greedy --environment cut
    """
    import numpy as np

    from cetcd.cli.terminal.output import print_json, print_table
    from cetcd.formatting import braces
    from cetcd.lab.worlds import simulated
    from cetcd.plugin.registry import find_plugins
    from cetcd.problem.items import Items
    from cetcd.strategies.schedule import obstacle

    registry = find_plugins()
    settings, world = simulated(config.without({"context", "strategy", "half_life"}), registry)
    solver = settings.task(registry).solver
    asked = 0
    if cause := obstacle(solver, None):
        raise InputError(cause)

    def truth(sets: list[Items]) -> list[float]:
        nonlocal asked
        asked += len(sets)
        return [world.mean(items) for items in sets]

    items = solver.solve(truth, np.random.default_rng(settings.seed))
    ids = settings.catalogue.ids(items)
    mean = float(world.mean(items))
    cost = float(sum(settings.items[item].cost for item in items))
    plugin = {"plugin": settings.algorithm}
    if json:
        print_json({"items": ids, "mean": mean, "cost": cost, "queries": asked} | plugin)
    else:
        shown = {"items": braces(ids), "mean": f"{mean:.6g}", "cost": f"{cost:g}", "queries": asked}
        print_table((shown | plugin).items())
