import csv
import json

import pytest

SHOP = "--items items.csv --budget 3"


def test_plan_gives_the_papers_numbers(cli):
    plan = cli.json(f"plan --plugin greedy_max {SHOP} --horizon 100000")
    assert (plan["items"], plan["total_cost"]) == (4, 7)
    assert (plan["alpha"], plan["delta"], plan["queries"]) == (0.5, 9.5, 12)
    assert plan["plays_per_query"] == 2082
    assert "says nothing" in plan["warnings"][0]


def test_plan_shows_all_that_fit_and_says_when_the_horizon_is_too_short(cli):
    shown = cli.run(f"plan {SHOP} --horizon 8").stdout
    assert "greedy_plus: a horizon of 8 plays is too short" in shown
    assert "exhaustive" in shown
    assert "double_greedy" not in shown


@pytest.mark.seeded
def test_solve_keeps_limits_per_group(cli):
    flags = "--environment facility --per-group 1 --group-limit northeast=0"
    best = cli.json(f"solve --plugin exhaustive {flags}")
    greedy = cli.json(f"solve --plugin group_greedy {flags}")
    assert len(best["items"]) == len(greedy["items"]) == 3
    assert best["mean"] / 2 <= greedy["mean"] <= best["mean"]


@pytest.mark.seeded
def test_compare_writes_tables_slopes_and_plots(cli):
    cli.run(
        "compare --plugin greedy_max,greedy_plus --strategy etc,ogo --horizon 500,2e3 --seeds 2"
    )
    with (cli.folder / "results/regret.csv").open() as file:
        rows = list(csv.DictReader(file))
    results = json.loads((cli.folder / "results/regret.json").read_text())["results"]
    assert [(r["strategy"], r["plugin"]) for r in results] == [
        ("etc", "greedy_max"),
        ("etc", "greedy_plus"),
        ("ogo", None),
    ]
    assert [float(row["regret"]) for row in rows] == [
        p["regret"] for r in results for p in r["points"]
    ]
    assert all(0.5 < result["slope"] < 1.2 for result in results)
    assert (cli.folder / "results/regret.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "flags",
    [
        "--plugin double_greedy --environment cut --baseline measure",
        "--plugin threshold_greedy --option epsilon=0.3 --k 2 --reward-range=-5,20",
        "--plugin group_greedy --environment facility --per-group 1",
    ],
)
def test_other_kinds_of_problem_run_in_the_daemon(cli, flags):
    cli.start(f"{flags} --horizon 600 --port 0")
    cli.logged('"event": "commit"')
    assert cli.status()["best"]["items"]


def test_ogo_never_runs_a_campaign(cli):
    assert "only on average" in cli.refusal("start --strategy ogo")
