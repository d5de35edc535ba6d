"""One campaign's plugin holds up no other. benchmarks/isolation.py times the same."""

import os
import signal
import sys

import pytest

from tests.support.plugins import trapped
from tests.support.processes import children, eventually, running
from tests.support.user import User


def start_two(cli, shop, place, hang, timeout):
    """The daemon, and the file in which the plugin names its process once it is trapped."""
    cli.install("trapped", trapped(place, hang))
    flags = f"--plugin trapped --plugin-timeout {timeout} --allow-changes"
    cli.run(f"add --name other --items items.csv --k 2 {flags}")
    return cli.start(shop), cli.folder / "trapped.pid"


@pytest.mark.parametrize(
    ("place", "hang"),
    [
        pytest.param("guarantee", "sleep", marks=pytest.mark.slow),
        pytest.param("solve", "loop", marks=pytest.mark.slow),
        ("solve", "native"),
    ],
)
def test_while_a_plugin_hangs_the_other_campaign_counts_decides_and_changes(
    cli, shop, user, mosquitto, place, hang
):
    daemon, file = start_two(cli, shop, place, hang, 1000)
    with User(mosquitto.port, "other") as other:
        other.decision()
        other.publish("change", {"action": "add", "item": "trap"})
        pid = int(eventually(lambda: file.exists() and file.read_text()))
    assert user.reward(id="x", decision=user.decision()["id"], value=1)["accepted"] == ["x"]
    cli.run("change retire a --name shop")
    assert user.decision()["items"] == ["b"]
    assert running(pid)
    daemon.kill()
    if sys.platform == "linux":
        eventually(lambda: not running(pid), "the end of the orphan")
    else:
        os.kill(pid, signal.SIGKILL)


@pytest.mark.slow
def test_a_change_that_hangs_the_plugin_is_refused_under_its_name(cli, shop, user):
    _, file = start_two(cli, shop, "guarantee", "native", 2)
    user.decision()
    assert "plugin trapped neither" in cli.refusal("change add trap --name other")
    assert not running(int(file.read_text()))
    cli.run("change add fine --name other")


def test_many_campaigns_share_a_few_processes_which_end_when_they_are_done(cli, mosquitto):
    tables = "".join(f"[campaigns.c{number}]\n" for number in range(40))
    (cli.folder / "cetcd.toml").write_text(f'items = "items.csv"\nbudget = 3\n{tables}')
    daemon, counts = cli.start(f"--broker {mosquitto.url}"), []

    def all_have_decided():
        counts.append(len(children(daemon.pid)))
        with cli.store() as store:
            return all(stored.load().decision for stored in store.campaigns())

    cli.logged("started")
    eventually(all_have_decided)
    assert max(counts) <= 4
    eventually(lambda: not children(daemon.pid))
