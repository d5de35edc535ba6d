"""A real daemon, through each broker, as an outside program sees it."""

import json
import resource
import signal
import sys

import numpy as np
import pytest

import cetcd
from tests.support.problems import rewards
from tests.support.processes import eventually
from tests.support.rabbitmq import RabbitMQ
from tests.support.relay import Relay

FAULTY = """
import cetcd, time

def solve(problem, value, rng):
    value({{0}})
    {fault}

@cetcd.hookimpl
def cetcd_algorithms():
    return [cetcd.Algorithm("faulty", solve, lambda _: cetcd.Guarantee(0.5, 1, 4))]
"""


ONLY_MOSQUITTO = pytest.mark.parametrize("kind", ["mosquitto"])


@pytest.fixture(scope="session")
def rabbitmq(tmp_path_factory):
    with RabbitMQ(tmp_path_factory.mktemp("rabbitmq")) as server:
        yield server


@pytest.fixture(
    params=["mosquitto", "mosquitto 5", pytest.param("rabbitmq", marks=pytest.mark.slow)]
)
def kind(request, cli):
    """Debian's RabbitMQ, 3.10, has no MQTT 5."""
    if request.param.endswith("5"):
        cli.environment["CETCD_MQTT_VERSION"] = "5"
    return request.param


@pytest.fixture
def broker(request, kind):
    if kind == "rabbitmq":
        return request.getfixturevalue("rabbitmq").new_host()
    return request.getfixturevalue("mosquitto")


def play(user, count, after_sending=lambda: None):
    """Answer so many decisions in full, and return what they asked for."""
    rng, asked = np.random.default_rng(0), []
    for number in range(count):
        decision = user.decision()
        values = rewards(decision["items"], decision["plays"], rng)
        message = {"id": f"m{number}", "decision": decision["id"], "values": values}
        user.publish("reward", message)
        after_sending()
        user.reward(**message)
        asked.append((decision["items"], decision["phase"], decision["plays"]))
    return asked


def play_to(cli, user, plays, spent=0):
    """Answer decisions in full until there have been so many plays, and return the status."""
    rng = np.random.default_rng(0)
    while spent < plays:
        decision = user.decision()
        values = rewards(decision["items"], decision["plays"], rng)
        user.reward(id=f"from-{spent}", decision=decision["id"], values=values)
        spent += len(values)
    status = cli.status()
    assert status["rewards"] == spent
    return status


def test_it_explores_commits_and_goes_on_past_the_horizon(cli, shop, user):
    cli.start(shop)
    asked = play(user, 8)
    assert [phase for _, phase, _ in asked] == ["explore"] * 6 + ["commit"] * 2
    assert sum(plays for _, _, plays in asked[:7]) == 2000
    assert user.decision()["items"] == ["a", "c"]
    [status] = cli.json("status")["campaigns"]
    assert (status["name"], status["phase"], status["rewards"]) == ("shop", "commit", 4000)
    assert status["best"]["items"] == ["a", "c"]
    assert status["best"]["mean"] == pytest.approx(0.8, abs=0.01)
    user.hear("status", lambda published: published == status)


@pytest.mark.parametrize(
    ("kind", "strategy"),
    [
        ("mosquitto", "etc"),
        ("mosquitto", "guided"),
        pytest.param("rabbitmq", "guided", marks=pytest.mark.slow),
    ],
)
def test_a_killed_run_decides_as_an_unbroken_one(cli, shop, user, strategy):
    flags = f"{shop} --strategy {strategy}"
    daemon = cli.start(f"{flags} --state unbroken")
    unbroken = play(user, 6)
    user.decision()
    daemon.terminate()
    daemon.wait()

    def kill_and_resume():
        nonlocal daemon
        daemon.kill()
        daemon.wait()
        daemon = cli.start(flags)

    daemon = cli.start(flags)
    assert play(user, 6, kill_and_resume) == unbroken
    user.decision()
    assert cli.status() == cli.status("unbroken")


def test_an_id_counts_once_even_after_a_restart(cli, shop, user):
    daemon = cli.start(shop)
    message = {"id": "order-1", "decision": user.decision()["id"], "value": 0.5}
    assert user.reward(**message)["accepted"] == ["order-1"]
    daemon.kill()
    daemon.wait()
    cli.start(shop)
    assert "order-1" in user.reward(**message)["duplicate"]
    assert cli.status()["rewards"] == 1


def test_a_late_reward_counts_for_its_own_set(cli, shop, user):
    cli.start(shop)
    first = user.decision()
    user.reward(id="all", decision=first["id"], values=[0.0] * first["plays"])
    user.decision()
    user.reward(id="late", decision=first["id"], value=1)
    best = cli.status()["best"]
    assert (best["items"], best["plays"]) == (first["items"], first["plays"] + 1)


def test_bad_rewards_are_rejected_with_a_reason_and_change_nothing(cli, shop, user):
    cli.start(shop)
    decision, before = user.decision()["id"], cli.status()
    for reason, message in {
        "not a finite number": {"decision": decision, "value": float("nan")},
        "out of the range": {"decision": decision, "values": [0.5, 1.01]},
        "unknown decision": {"decision": "old-0", "value": 0.5},
        "unknown item 'z'": {"items": ["a", "z"], "value": 0.5},
    }.items():
        assert reason in user.reward(id=reason, **message)["rejected"][-1]["reason"]
    user.publish("reward", "0.4 please")
    user.hear("receipt", lambda receipt: "not JSON" in json.dumps(receipt))
    assert cli.status() == before


def test_rewards_sent_while_the_daemon_is_away_wait_at_the_broker(cli, shop, user):
    daemon = cli.start(shop)
    decision = user.decision()
    daemon.kill()
    user.hear("presence", lambda presence: presence["state"] == "offline")
    for _ in range(50):
        user.publish("reward", {"decision": decision["id"], "value": 1})
    cli.start(shop)
    user.reward(id="last", decision=decision["id"], value=1)
    assert cli.status()["rewards"] == 51


def test_a_retained_reward_without_an_id_is_ignored(cli, shop, user):
    user.publish("reward", {"items": ["a"], "value": 1}, retain=True).wait_for_publish()
    cli.start(shop)
    user.reward(id="x", decision=user.decision()["id"], value=1)
    assert cli.status()["rewards"] == 1
    cli.logged("left out a retained message")


@pytest.mark.skipif(sys.platform != "linux", reason="limiting another process needs Linux")
@pytest.mark.parametrize("blow", [pytest.param("cut", marks=pytest.mark.slow), "kill"])
def test_rewards_without_ids_count_once_through_a_stall(cli, shop, user, broker, blow):
    with Relay(broker.port) as relay:
        flags = f"{shop} --broker {relay.url} --wait 100000"
        daemon = cli.start(flags)
        message = {"decision": user.decision()["id"], "value": 1, "padding": "x" * 20_000}
        user.reward(id="before", **message)
        user.hear("status", lambda status: status["rewards"])
        room = (cli.folder / "cetcd-state/cetcd.db-wal").stat().st_size
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (room, -1))
        for _ in range(300):
            user.publish("reward", message).wait_for_publish()
        eventually(lambda: cli.log.read_text().count("cannot commit") > 4)
        if blow == "kill":
            daemon.kill()
            daemon.wait()
            cli.start(flags)
        else:
            relay.cut()
            resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (-1, -1))
        user.reward(id="after", **message)
    assert cli.status()["rewards"] == 302


def test_the_python_client_reaches_a_campaign_with_a_dot_in_its_name(cli, shop, broker):
    cli.run(f"start {shop} --name shop.eu --detach")
    with cetcd.Client("shop.eu", broker.url) as client:
        client.report(client.ask(plays=50, wait=30), [1] * 50)
    assert cli.status()["rewards"] == 50


@ONLY_MOSQUITTO
def test_retained_topics_are_renewed_when_the_broker_restarts(cli, shop, user, mosquitto):
    cli.start(shop)
    decision = user.decision()
    mosquitto.kill()
    user.heard.clear()
    mosquitto.start()
    assert user.hear("decision") == decision
    assert user.hear("presence") == {"state": "online"}
    assert user.hear("status")["name"] == "shop"
    user.reward(id="x", decision=decision["id"], value=1)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly(cli, shop, user, number):
    daemon = cli.start(shop)
    user.decision()
    daemon.send_signal(number)
    assert daemon.wait(30) == 0
    user.hear("presence", lambda presence: presence["state"] == "offline")
    assert [json.loads(line)["event"] for line in cli.log.read_text().splitlines()][-1] == "stopped"


@ONLY_MOSQUITTO
@pytest.mark.parametrize("fault", ["raise KeyError('oops')", "return {2, 3}", "time.sleep(1e6)"])
def test_a_faulty_plugin_stops_its_campaign_and_loses_no_reward(cli, shop, user, fault):
    cli.install("faulty", FAULTY.format(fault=fault))
    daemon = cli.start(f"{shop} --plugin faulty --plugin-timeout 2")
    play(user, 1)
    assert "plugin faulty" in user.hear("status", lambda status: status["error"])["error"]
    assert "later" in user.reward(id="later", items=["a"], value=1)["accepted"]
    cli.run("resume")
    assert "plugin faulty" in cli.status()["error"]
    daemon.terminate()
    assert daemon.wait(30) == 0
