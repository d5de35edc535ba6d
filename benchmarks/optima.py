"""What share of a known optimum each algorithm reaches with exact values."""

import numpy as np

import cetcd
from benchmarks.public import data
from cetcd.plugin.registry import discover
from cetcd.plugin.solver import choose_solver, handles
from cetcd.plugin.world import build_world
from cetcd.problem.catalogue import Catalogue

MOST_QUERIES = 400_000


def set_cover(name):
    """An OR-Library file as items, and the number of rows that a set of them covers."""
    numbers = iter(map(int, (data() / "orlib" / name).read_text().split()))
    rows, columns = next(numbers), next(numbers)
    items = [cetcd.Item(str(column), next(numbers)) for column in range(columns)]
    covers = [0] * columns
    for row in range(rows):
        for _ in range(next(numbers)):
            covers[next(numbers) - 1] |= 1 << row

    def covered(picked):
        union = 0
        for item in picked:
            union |= covers[item]
        return union.bit_count()

    return items, covered


def problems(registry):
    """Each problem's name, items, values, and optimum for each budget."""
    yield "scp41", *set_cover("scp41.txt"), {10: 42, 25: 71, 50: 100, 100: 136, 200: 172, 429: 200}
    yield "scpe1", *set_cover("scpe1.txt"), {1: 18, 2: 30, 5: 50}
    files = {"ratings": "ratings_top100users.csv", "rated_items": "items_top200.csv"}
    options = {name: str(data() / "movielens" / file) for name, file in files.items()}
    films = build_world(registry.environment("coverage"), options, 0)
    yield "films", films.items, films.mean, {300: 0.343367, 480: 0.484499}
    cut = build_world(registry.environment("cut"), {"graph": str(data() / "maxcut/g05_60.0")}, 0)
    yield "g05_60.0", cut.items, cut.mean, {None: 536 / 885}


def ratios(most_queries=MOST_QUERIES):
    """Each algorithm's α, and its ratio on each budget of each problem that it can finish."""
    registry = discover()
    for name, items, value, optima in problems(registry):
        for algorithm in registry.algorithms.values():
            for budget, optimum in optima.items():
                catalogue = Catalogue(tuple(items), cetcd.Constraint(budget))
                is_cut = budget is None  # which is not monotone
                if not handles(algorithm, catalogue.problem) or (is_cut and algorithm.monotone):
                    continue
                solver = choose_solver(registry, algorithm.name, catalogue, {})
                if solver.guarantee.most_queries > most_queries:
                    continue
                runs = 20 if algorithm.name in ("double_greedy", "stochastic_greedy") else 1
                answers = [
                    solver.solve(lambda sets, f=value: [*map(f, sets)], np.random.default_rng(seed))
                    for seed in range(runs)
                ]
                ratio = np.mean([*map(value, answers)]) / optimum
                yield name, algorithm.name, budget, solver.guarantee.alpha, ratio


if __name__ == "__main__":
    for row in ratios():
        print("{:9} {:20} budget {!s:5} α {:.3f} reached {:.3f}".format(*row))
