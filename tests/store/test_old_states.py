"""States that released versions wrote mid-campaign. None of them is ever rewritten."""

import json
import shutil
from pathlib import Path

import pytest

import cetcd
from cetcd.store.database import Daemon
from cetcd.store.schema import VERSION, version_of
from tests.daemon.test_contract import play_to

FOLDER = Path(__file__).with_name("states")
STATES = sorted(status.parent for status in FOLDER.glob("*/status.json"))


def facts(status):
    """What was stored, without what a later version may work out differently."""
    sets = [status["best"], status["incumbent"], *status["runners_up"]]
    fields = (
        "name phase rewards horizon mean playing plugin strategy imported changes contributions"
    )
    return [status[f] for f in fields.split()], [(s["items"], s["plays"]) for s in sets]


def means(status):
    return [each["mean"] for each in (status["best"], status["incumbent"], *status["runners_up"])]


@pytest.mark.seeded
@pytest.mark.parametrize("old", STATES, ids=lambda path: path.name)
def test_it_opens_whole_and_carries_on(cli, mosquitto, user, old):
    shutil.copytree(old, cli.folder / "cetcd-state")
    then = json.loads((old / "status.json").read_text())["campaigns"][0]
    now = cli.status()
    assert facts(now) == facts(then)
    is_adjusted = now["incumbent"]["adjusted_for"]  # The latest rewards weigh a little in those.
    assert means(now) == pytest.approx(means(then), rel=0.02 if is_adjusted else 1e-12)
    if "outlook" in then:  # Format 2 stores the paired comparisons.
        assert cli.status()["gain"]["mean"] == pytest.approx(then["gain"]["mean"])
    assert cli.run("export").stdout.count("00,reward,") == then["rewards"]

    cli.start(f"--broker {mosquitto.url}")
    assert "m0" in user.reward(id="m0", items=["a"], value=1)["duplicate"]
    play_to(cli, user, then["horizon"], spent=then["rewards"])
    assert user.decision()["items"] == ["a", "c"]


def test_plays_that_were_open_or_had_their_default_get_one_reward_each(cli, mosquitto, user, state):
    """Of 8 plays with the default 0 and 12 that were open, one has been rewarded with 1."""
    shutil.copytree(old := FOLDER / "1-open-plays", cli.folder / "cetcd-state")
    answers = json.loads((old / "answers.json").read_text())
    cli.run(f"backup {state}")
    cli.environment["CETCD_STATE"] = state
    assert (format_of(cli, state), cli.status()["rewards"], cli.status()["changes"]) == (1, 9, 3)
    for answer in (answers["defaulted"][0], answers["open"][1]):
        cli.run(f"tell 1 --decision {answer['id']}")
    cli.run("tell 0.5 --replaces before")
    cli.start(f"--broker {mosquitto.url} --wait 0.2")
    assert user.hear("status", lambda status: status["rewards"] >= 20)["mean"] == 2.5 / 20
    assert user.ask("web", "o3")["decision"] == answers["open"][3]
    cli.run("change add f 1 --group print")
    assert (
        user.hear("problem", lambda problem: len(problem["items"]) == 6)["group_limits"]["print"]
        == 1
    )
    cli.run("backup copy")
    cli.run(f"tell 1 --decision {answers['defaulted'][1]['id']} --state copy")
    assert (cli.status("copy")["rewards"], cli.status("copy")["mean"]) == (20, 3.5 / 20)


def format_of(cli, state):
    with cli.store(state) as store:
        return version_of(store.database)


def test_reading_and_copying_leave_the_format_and_writing_migrates_it(cli, state):
    shutil.copytree(STATES[0], cli.folder / "cetcd-state")
    for command in ("status", "export", "stop", f"backup {state}"):
        cli.run(command)
    assert (format_of(cli, "cetcd-state"), format_of(cli, state)) == (1, 1)
    cetcd.Campaign(state=state).close()
    assert "newer format" in cli.refusal(f"backup {state}")
    assert (format_of(cli, "cetcd-state"), format_of(cli, state)) == (1, VERSION)
    assert facts(cli.status(state)) == facts(cli.status())
    assert means(cli.status(state)) == means(cli.status())
    with cli.store(state) as store:
        assert store.campaign(None).settings().wait is None


def test_the_format_is_not_changed_under_a_daemon_that_could_not_read_it(cli):
    shutil.copytree(STATES[0], cli.folder / "cetcd-state")
    with cli.store() as old:
        old.database.claim()
        old.database.announce(Daemon("elsewhere", 0, "mqtt://127.0.0.1", "cetcd", True))
        assert "older cetcd" in cli.refusal("ask")
        assert version_of(old.database) == 1
