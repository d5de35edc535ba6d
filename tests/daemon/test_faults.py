import json
import resource
import sys

import pytest

from tests.support.chaos import chaos
from tests.support.processes import eventually


@pytest.mark.slow
async def test_every_reward_counts_once_through_chaos(tmp_path):
    counted, marks = await chaos(tmp_path, 20_000, daemon_kills=4, broker_kills=2, cuts=3)
    assert counted == list(range(20_000))
    assert min(marks["default"], marks["correction"]) > 100


@pytest.mark.skipif(sys.platform != "linux", reason="limiting another process needs Linux")
def test_a_full_disk_gives_no_receipt_until_there_is_room(cli, shop, user):
    daemon = cli.start(shop)
    decision = user.decision()["id"]
    user.reward(id="before", decision=decision, value=1)
    room = (cli.folder / "cetcd-state/cetcd.db-wal").stat().st_size
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (room, -1))
    user.publish("reward", {"id": "during", "decision": decision, "values": [0.5] * 100})
    cli.logged("cannot commit")
    assert cli.status()["rewards"] == 1
    assert "during" not in json.dumps(user.heard["receipt"])
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (-1, -1))
    user.hear("receipt", lambda receipt: receipt["accepted"] == ["during"])
    assert cli.status()["rewards"] == 101


@pytest.mark.skipif(sys.platform != "linux", reason="limiting another process needs Linux")
def test_a_message_is_not_acknowledged_before_its_commit(cli, shop, user):
    """The commit cannot succeed before the kill, so only the broker can bring the reward again."""
    daemon = cli.start(f"{shop} --wait 100000")
    decision = user.decision()["id"]
    user.reward(id="before", decision=decision, value=1)
    user.hear("status", lambda status: status["rewards"])
    room = (cli.folder / "cetcd-state/cetcd.db-wal").stat().st_size
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (room, -1))
    user.publish("reward", {"decision": decision, "values": [0.5] * 100})
    eventually(lambda: cli.log.read_text().count("cannot commit") > 1)
    daemon.kill()
    daemon.wait()
    cli.start(shop)
    user.reward(id="after", decision=decision, value=1)
    assert cli.status()["rewards"] == 102


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: b"junk" + whole[4:],
        lambda whole: whole[:8192],
        lambda whole: whole[:-4096] + b"\xff" * 4096,
    ],
    ids=["emptied", "header", "truncated", "last page"],
)
def test_a_damaged_database_is_reported_and_left_untouched(cli, shop, user, damage):
    daemon = cli.start(shop)
    user.reward(id="x", decision=user.decision()["id"], value=1)
    daemon.terminate()
    daemon.wait()
    file = cli.folder / "cetcd-state/cetcd.db"
    file.write_bytes(damaged := damage(file.read_bytes()))
    assert "is damaged" in cli.run(f"start {shop}", code=1).stderr
    assert file.read_bytes() == damaged


def test_a_backup_of_a_running_daemon_can_be_resumed(cli, shop, user):
    daemon = cli.start(shop)
    message = {"id": "x", "decision": user.decision()["id"], "value": 1}
    user.reward(**message)
    cli.run("backup copy")
    assert "already" in cli.refusal("backup copy")
    assert cli.status("copy") == cli.status()
    daemon.kill()
    daemon.wait()
    cli.start(f"{shop} --state copy")
    assert "x" in user.reward(**message)["duplicate"]


def test_a_flood_of_bad_messages_makes_few_log_lines(cli, shop, user):
    cli.start(shop)
    decision = user.decision()["id"]
    for _ in range(300):
        user.publish("reward", "junk")
    user.reward(id="good", decision=decision, value=1)
    assert 0 < cli.log.read_text().count("rejected a message") <= 10


def test_a_backlog_larger_than_the_inbox_is_drained(cli, shop, user):
    cli.start(f"{shop} --mqtt-version 5")
    decision = user.decision()["id"]
    for _ in range(30):
        user.publish("reward", {"decision": decision, "value": 1, "padding": "x" * 900_000})
    user.reward(id="last", decision=decision, value=1)
    assert cli.status()["rewards"] == 31
