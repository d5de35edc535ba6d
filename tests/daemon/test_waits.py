"""Waits against a real daemon, broker and clock, with the daemon stalled, stopped or away."""

import sqlite3
import time
from contextlib import closing

import pytest


def ask_many(user, count):
    for number in range(count):
        user.publish("ask", {"client": "web", "id": number})
    user.hear("answer/web", lambda answer: answer["request"] == str(count - 1))
    return [answer["decision"] for answer in user.heard["answer/web"]]


def stop(daemon, user):
    start = len(user.heard["presence"])
    daemon.kill()
    daemon.wait()
    user.hear("presence", lambda presence: presence["state"] == "offline", start)


@pytest.mark.slow
def test_rewards_that_come_during_a_stall_get_no_default(cli, shop, user):
    cli.start(f"{shop} --default-reward 0 --wait 2")
    user.decision()
    decisions = ask_many(user, 100)
    with closing(sqlite3.connect(cli.folder / "cetcd-state/cetcd.db", timeout=30)) as database:
        database.execute("BEGIN IMMEDIATE")
        for number, decision in enumerate(decisions):
            user.publish("reward", {"decision": decision["id"], "value": 1})
            time.sleep(0 if number else 0.3)
        time.sleep(3)
    assert user.hear("status", lambda status: status["rewards"] >= 100)["mean"] == 1
    assert "default" not in cli.run("export").stdout


def test_listening_adds_up_over_restarts(cli, shop, user):
    flags = f"{shop} --default-reward 0 --wait 2"
    daemon = cli.start(flags)
    user.decision()
    ask_many(user, 100)
    for _ in range(12):
        time.sleep(0.8)
        stop(daemon, user)
        if cli.status()["rewards"]:
            break
        start, daemon = len(user.heard["presence"]), cli.start(flags)
        user.hear("presence", lambda presence: presence["state"] == "online", start)
    assert cli.status()["rewards"] > 0


def test_a_follower_that_lost_a_reward_is_asked_for_it_again(cli, shop, user):
    cli.start(f"{shop} --wait 1")
    first = user.decision()
    user.reward(id="x", decision=first["id"], values=[0.5] * (first["plays"] - 1))
    assert user.hear("decision", lambda decision: decision["plays"] == 1)["items"] == first["items"]


def test_a_backlog_is_answered_as_if_it_had_come_one_by_one(cli, shop, user):
    daemon = cli.start(f"{shop} --allow-changes")
    plays = user.decision()["plays"]
    stop(daemon, user)
    for name in "abcd":
        user.publish("ask", {"client": "web", "id": name})
        user.publish("reward", {"items": [name], "values": [(name == "a") / 2] * plays})
    user.publish("ask", {"client": "web", "id": "next round"})
    for name in "efg":
        user.publish("change", {"action": "add", "item": name, "value": 1})
        user.publish("reward", {"id": name, "items": [name], "value": 1}).wait_for_publish()
    cli.start(shop)
    user.hear("receipt", lambda receipt: "g" in receipt["accepted"])
    answers = [answer["decision"]["items"] for answer in user.heard["answer/web"]]
    assert answers == [["a"], ["b"], ["c"], ["d"], ["a", "b"]]
    assert cli.status()["rewards"] == 4 * plays + 3


def test_a_basket_is_one_play_through_corrections_failures_and_means(cli, shop, user):
    cli.start(f"{shop} --combine sum --reward-range 0,100 --default-reward 0 --wait 0.5")
    user.decision()
    basket, broken, _ = (decision["id"] for decision in ask_many(user, 3))
    user.reward(id="socks", decision=basket, value=5)
    user.reward(id="shoes", decision=basket, value=60)
    user.reward(id="broken", decision=broken, failed=True)
    user.hear("status", lambda s: (s["rewards"], s["mean"], s["failed"]) == (2, 32.5, 1))
    user.reward(id="sale", replaces="shoes", value=40)
    user.reward(id="refund", replaces="socks")
    user.reward(id="week", items=["a"], value=10, mean_of=8)
    assert (cli.status()["rewards"], cli.status()["mean"]) == (10, 12)
    for reason, message in {
        "whole plays": {"items": ["a"], "value": 1, "mean_of": 0},
        "no reward with the id": {"replaces": "hat", "value": 1},
        "true or false": {"decision": basket, "failed": "perhaps"},
    }.items():
        assert reason in user.reward(id=reason, **message)["rejected"][-1]["reason"]
