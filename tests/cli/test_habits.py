import json
import re
from importlib.metadata import version

import pytest

import cetcd
from cetcd.formatting import amount, with_interval
from tests.support.processes import free_port
from tests.support.terminal import on_terminal


def test_it_tells_its_version(cli):
    assert cli.run("--version").stdout == f"cetcd {version('cetcd')}\n"
    assert cetcd.__version__ == version("cetcd")


def test_help_comes_in_groups(cli):
    assert re.search(r"Play from the shell:\n  ask .*\n  tell ", cli.run("-h").stdout)
    assert re.search(r"\nConstraint:\n  --budget ", cli.run("start -h").stdout)


def test_the_shell_can_complete_commands_and_flags(cli):
    for words, completion in {"cetcd te": "tell", "cetcd ask --mini": "--minimize"}.items():
        place = str(words.count(" "))
        shown = cli.run("", _CETCD_COMPLETE="complete_bash", COMP_WORDS=words, COMP_CWORD=place)
        assert shown.stdout.split() == [completion]


def test_a_detached_daemons_log_can_be_read_and_shows_a_pause(cli):
    assert "start --detach" in cli.refusal("logs")
    cli.run("start --detach --port 0 --items items.csv --k 1")
    cli.run("pause")
    assert "info    paused" in on_terminal(cli, ["cetcd", "logs", "--follow"], until="paused")
    cli.run("resume")
    cli.run("stop")
    events = [json.loads(line)["event"] for line in cli.run("logs -n 2").stdout.splitlines()]
    assert events == ["resumed", "stopped"]


def test_status_shows_one_campaign_or_all_on_a_small_screen(cli):
    tables = "".join(f"[campaigns.{'long-name-' * 3}{n:02}]\n" for n in range(25))
    (cli.folder / "cetcd.toml").write_text(f'items = "items.csv"\nk = 1\n{tables}')
    cli.run("add")
    [only] = cli.json(f"status --name {'long-name-' * 3}07")["campaigns"]
    assert only["name"].endswith("07")
    shown = on_terminal(cli, ["cetcd", "status", "--watch"], until="Page 2 of 2")
    assert max(screen.count("\n") for screen in shown.split("\033[H")) < 24
    assert len(set(re.findall(r"long-name-\d\d", shown))) == 25


def test_the_demo_listens_where_it_is_told(cli):
    broker, http = free_port(), free_port()
    shown = cli.run(f"demo --horizon 100 --port {broker} --http {http}").stdout
    assert f"mqtt://127.0.0.1:{broker}" in shown
    assert f"http://127.0.0.1:{http}" in shown


@pytest.mark.parametrize(
    ("arguments", "flags"),
    [
        ("plan --items other.csv --budget 3", "--id-column and --cost-column"),
        ("import other.csv", "--items-column and --reward-column"),
        ("start --items items.csv --k 2 --horizon 3", "--strategy guided"),
        ("start --items items.csv --k 2 --reward-range any", "--strategy guided"),
        ("start --items items.csv --k 2 --default-reward 5", "--reward-range"),
    ],
)
def test_an_error_names_the_flag_that_mends_it(cli, arguments, flags):
    (cli.folder / "other.csv").write_text("sku,price\na,1\n")
    assert flags in cli.refusal(arguments)


def test_plan_says_whose_figures_it_shows(cli):
    flags = "plan --items items.csv --budget 3 --horizon 1e5"
    assert "figures of etc" in cli.run(f"{flags} --strategy guided").stdout
    assert cli.json(f"{flags} --strategy guided --reward-range any")["regret_bound"] is None


def test_a_runner_up_with_a_better_average_is_explained():
    campaign = cetcd.Campaign(["a", "b"], k=1, horizon=4)
    asked = {}
    while campaign.status().rewards < 4:
        [item] = (decision := campaign.ask()).items
        asked[item] = decision
        campaign.report(decision, {"a": 5, "b": 1}[item])
    assert "luck" not in str(campaign)
    campaign.report(asked["b"], 50)
    assert "can be luck" in str(campaign)


@pytest.mark.parametrize(
    ("number", "shown"),
    [
        (41250.4, "41,250"),
        (9999.7, "10,000"),
        (-1234567.8, "-1,234,568"),
        (0.43216, "0.4322"),
        (0, "0"),
    ],
)
def test_amounts_are_written_as_people_write_them(number, shown):
    assert amount(number) == shown


def test_an_intervals_ends_can_be_told_apart():
    assert with_interval(100.0012, (100.001, 100.0014)) == "100.0012 (100.001 to 100.0014)"
