import re

import pytest

from tests.support.processes import eventually


def test_start_alone_simulates_and_reaches_the_commit_phase(cli):
    (cli.folder / "items.csv").unlink()
    cli.start("--plugin greedy_max --port 0")
    cli.logged("built-in simulator")
    eventually(lambda: cli.status()["phase"] == "commit")


def test_init_start_simulate_status_stop(cli):
    (cli.folder / "items.csv").unlink()
    cli.run("init")
    assert "Started" in cli.run("start --detach --port 0 --horizon 3000").stdout
    assert "already running" in cli.refusal("start --port 0 --horizon 3000")
    assert "3,000 plays" in cli.run("simulate --environment influence").stdout
    assert "3,000 of 3,000" in cli.run("status").stdout
    assert cli.run("stop").stdout == "Stopped.\n"
    assert cli.json("status")["daemons"] == []
    assert "exists already" in cli.refusal("init")


@pytest.mark.seeded
def test_the_demo_ends_with_the_set_the_optimum_and_the_regret(cli):
    shown = cli.run("demo --horizon 10000").stdout
    learned, optimum = map(float, re.findall(r"earns ([\d.]+)", shown))
    assert 0.9 * optimum < learned <= optimum
    ours, papers = (int(n.replace(",", "")) for n in re.findall(r"Regret[a-z ]+([\d,]+)", shown))
    assert 5 * ours < papers


@pytest.mark.slow
@pytest.mark.seeded
def test_the_demo_finds_the_hub_of_the_papers_graph(cli, data):
    shown = cli.run(f"demo --graph {data}/facebook_354.txt --budget 6 --horizon 5000").stdout
    assert "18 items" in shown
    assert "0" in re.search(r"Learned +\{(.*?)\}", shown)[1].split(", ")


def test_flags_come_before_variables_and_variables_before_the_file(cli):
    (cli.folder / "cetcd.toml").write_text(
        'items = "items.csv"\nbudget = 3\nhorizon = 100\nname = "file"'
    )
    cli.run("start --detach --port 0 --name flag --k 1", CETCD_NAME="variable", CETCD_HORIZON="200")
    assert (cli.status()["name"], cli.status()["horizon"]) == ("flag", 200)


def test_a_resumed_campaign_keeps_what_is_not_given_and_refuses_contradictions(cli):
    cli.run("start --detach --port 0 --name shop --items items.csv --budget 3 --horizon 500")
    cli.run("stop")
    assert "a budget of 3, not a budget of 4" in cli.refusal("start --budget 4 --port 0")
    cli.run("start --detach --port 0")
    assert [(c["name"], c["horizon"]) for c in cli.json("status")["campaigns"]] == [("shop", 500)]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("start --plugin greediest", "choose from"),
        ("start --items missing.csv --budget 3", "missing.csv"),
        ("start --items items.csv --plugin greedy", "give --budget or --k"),
        ("start --items items.csv --budget lots", "--budget must be a number"),
        ("start --items items.csv --budget 3 --min-items 3", "--budget 3; and --min-items 3"),
        ("start --items items.csv --budget 3 --horizon 5", "raise --horizon"),
        ("start --name a/b", "cannot name a campaign"),
        ("start --prefix a/#", "cannot be a topic prefix"),
        ("start --broker http://127.0.0.1", "must look like"),
        ("status", "there is no state"),
    ],
)
def test_a_mistake_gets_advice_and_leaves_nothing_behind(cli, arguments, advice):
    assert advice in cli.refusal(arguments)
    assert [path.name for path in cli.folder.iterdir()] == ["items.csv"]


def test_a_misspelt_key_is_not_ignored(cli):
    (cli.folder / "cetcd.toml").write_text("horizen = 5")
    assert "did you mean horizon?" in cli.refusal("start")
