import asyncio
import signal
import subprocess
import sys
from pathlib import Path

import aiomqtt
import numpy as np
import pytest

import cetcd
from cetcd.mqtt import outbox
from tests.support.plugins import trapped
from tests.support.problems import rewards
from tests.support.processes import eventually, program


def test_a_blocking_loop_learns_the_best_set(cli, shop, mosquitto):
    cli.start(shop)
    rng = np.random.default_rng(0)
    with cetcd.Client("shop", mosquitto.url) as client:
        for _ in range(2000):
            decision = client.decision(wait=30)
            client.report(decision, rewards(decision.items, 1, rng)[0])
    assert (decision.items, decision.phase) == (["a", "c"], "commit")
    assert cli.status()["rewards"] == 2000


async def test_an_ask_straight_after_entering_reaches_the_daemon(cli, shop, mosquitto):
    cli.start(shop)
    for _ in range(10):
        async with cetcd.AsyncClient("shop", mosquitto.url) as client:
            assigned = await client.ask(wait=30)
            assert assigned.id != (await client.decision()).id


async def test_it_serves_the_last_decision_while_the_daemon_is_away(cli, shop, mosquitto):
    daemon = cli.start(shop)
    async with cetcd.AsyncClient("shop", mosquitto.url) as client:
        last = await client.decision()
        answers = await asyncio.gather(*(client.ask(wait=30) for _ in range(4)))
        assert len({tuple(answer.items) for answer in answers}) == 4
        daemon.kill()
        daemon.wait()
        mosquitto.kill()
        for _ in range(500):
            assert (await client.decision()).id == (await client.ask()).id == last.id
            await client.report(last, True)
        with pytest.raises(cetcd.CetcdError, match="no receipt"):
            await client.flush(0.1)
        mosquitto.start()
        cli.start(shop)
    assert cli.status()["rewards"] == 500


@pytest.mark.parametrize("value", [1.5, float("nan")])
def test_a_bad_value_is_refused_before_it_can_spoil_a_batch(cli, shop, mosquitto, value):
    cli.start(shop)
    with cetcd.Client("shop", mosquitto.url) as client:
        client.report(client.decision(), 0.5)
        with pytest.raises(cetcd.InputError, match="out of the range"):
            client.report(client.decision(), value)
    assert cli.status()["rewards"] == 1


def test_a_missing_campaign_is_named(mosquitto):
    with (
        pytest.raises(cetcd.InputError, match="no campaign under cetcd/shoe/"),
        cetcd.Client("shoe", mosquitto.url, timeout=0.2),
    ):
        pass


def test_flush_tells_of_rewards_that_were_rejected_once(cli, shop, mosquitto):
    cli.start(shop)
    with cetcd.Client("shop", mosquitto.url) as client:
        client.report("no-such-decision", 0.5)
        client.report(client.decision(), 0.5)
        with pytest.raises(cetcd.InputError, match=r"1 reward message: .*unknown decision"):
            client.flush()
        client.report(cetcd.Decision("forgotten-7", ["a"], "explore", 1), 0.5)
    assert cli.status()["rewards"] == 2
    with (
        pytest.raises(cetcd.InputError, match="no reward with the id"),
        cetcd.Client("shop", mosquitto.url) as client,
    ):
        client.report(None, replaces="never")


def test_it_corrects_withdraws_and_reports_means_and_failures(cli, shop, mosquitto):
    cli.start(shop)
    with cetcd.Client("shop", mosquitto.url) as client:
        decision = client.decision()
        client.report(decision, 1, id="x")
        client.report(decision, 1, id="y")
        for value in (0.9, 0.5):
            client.report(None, value, replaces="x")
        client.report(decision, replaces="y")
        client.report(decision, failed=True)
        client.report(decision, 0.25, mean_of=4)
    assert [cli.status()[field] for field in ("rewards", "mean", "failed")] == [5, 0.3, 1]


@pytest.mark.parametrize("why", ["paused", "failed"])
def test_a_retired_item_is_not_offered_when_no_new_decision_comes(cli, shop, mosquitto, user, why):
    cli.install("trapped", trapped("solve", "raise"))
    cli.start(f"{shop} --plugin trapped")
    with cetcd.Client("shop", mosquitto.url) as client:
        assert client.decision().items == ["a"]
        cli.run("pause" if why == "paused" else "change add trap 1")
        cli.run("change retire a")
        user.hear("decision", lambda decision: "a" not in decision["items"])
        assert "a" not in client.ask(wait=30).items + client.decision().items


def test_nor_when_the_daemon_dies_between_the_change_and_the_decision(cli, shop, mosquitto, user):
    daemon = cli.start(shop)
    with cetcd.Client("shop", mosquitto.url) as client:
        daemon.kill()
        (problem := user.hear("problem"))["items"][0]["state"] = "retired"
        user.publish("problem", problem)

        def refused(call):
            try:
                call(wait=0)
            except cetcd.CetcdError as error:
                return "ruled out" in str(error)

        assert eventually(lambda: refused(client.decision)) == refused(client.ask)


async def test_while_the_daemon_is_away_nothing_is_sent_twice_and_memory_is_bounded(
    cli, shop, mosquitto, monkeypatch
):
    monkeypatch.setattr(outbox, "MOST_BYTES", 100_000)
    monkeypatch.setattr(outbox, "RESEND_AFTER", 0.01)
    daemon, taken = cli.start(shop), 0
    async with (
        cetcd.AsyncClient("shop", mosquitto.url) as client,
        aiomqtt.Client("127.0.0.1", mosquitto.port) as spy,
    ):
        decision = await client.decision()
        daemon.kill()
        await client.ask(wait=30)
        await spy.subscribe("cetcd/shop/reward", 1)
        with pytest.raises(cetcd.CetcdError, match="not taken"):  # noqa: PT012
            for taken in range(10_000):
                await client.report(decision, 1, id=str(taken))
                await asyncio.sleep(0.002)
        await asyncio.sleep(1)
        assert len(spy.messages) <= outbox.WINDOW < taken
        cli.start(shop)
    assert cli.status()["rewards"] == taken


OLD_PROGRAM = """
import sys, cetcd
assert not hasattr(cetcd, "Campaign")
with cetcd.Client("shop", sys.argv[1]) as client:
    for _ in range(50):
        client.report(client.ask(wait=30), 1)
        client.report(client.decision(), 0)
"""


def test_the_first_releases_client_still_works(cli, shop, mosquitto, user, tmp_path):
    command = [program("git"), "archive", "d096b41", "cetcd"]
    archive = subprocess.run(command, cwd=Path(cetcd.__file__).parent.parent, capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout does not have the first release in its history")
    subprocess.run(["tar", "-x"], cwd=tmp_path, input=archive.stdout, check=True)
    cli.start(f"{shop} --strategy guided --reward-range any --default-reward 0 --wait 0.5")
    subprocess.run([sys.executable, "-c", OLD_PROGRAM, mosquitto.url], cwd=tmp_path, check=True)
    assert user.hear("status", lambda status: status["rewards"] >= 100)["mean"] == pytest.approx(
        0.5
    )


@pytest.mark.parametrize("why", ["paused", "frozen", "killed"])
def test_with_clicks_only_a_play_that_fell_back_counts_once(cli, shop, mosquitto, user, why):
    flags = f"{shop} --default-reward 0 --wait 0.5"
    daemon = cli.start(flags)
    with cetcd.Client("shop", mosquitto.url) as client:
        if why == "paused":
            cli.run("pause")
        else:
            daemon.send_signal(signal.SIGSTOP if why == "frozen" else signal.SIGKILL)
        for number in range(20):
            decision = client.ask(wait=0.05)
            if number % 5 == 0:
                client.report(decision, 1)
        daemon.send_signal(signal.SIGCONT)
        if why == "killed":
            cli.start(flags)
    eventually(lambda: not cli.campaign().ledger.assignments)
    assert (cli.status()["rewards"], cli.status()["mean"]) == (20, pytest.approx(0.2))
