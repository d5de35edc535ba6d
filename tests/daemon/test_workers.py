import pytest


def test_workers_get_different_sets_and_a_request_keeps_its_answer(cli, shop, user):
    daemon = cli.start(shop)
    user.decision()
    answers = [user.ask(f"web-{n}", "req", plays=2)["decision"] for n in range(4)]
    assert sorted(answer["items"] for answer in answers) == [["a"], ["b"], ["c"], ["d"]]
    assert {answer["plays"] for answer in answers} == {2}
    daemon.kill()
    user.hear("presence", lambda presence: presence["state"] == "offline")
    cli.start(shop)
    assert user.ask("web-1", "req")["decision"] == answers[1]
    assert user.reward(id="x", decision=answers[1]["id"], value=1)["accepted"] == ["x"]


def test_an_unrewarded_play_gets_the_default_reward(cli, shop, user):
    cli.start(f"{shop} --wait 0.2 --default-reward 0.25")
    user.decision()
    user.ask("web", "req", plays=3)
    assert user.hear("status", lambda status: status["rewards"] == 3)["mean"] == 0.25


def test_a_bad_ask_is_answered_with_its_reason_and_never_on_another_topic(cli, shop, user):
    cli.start(shop)
    user.decision()
    assert "plays must be" in user.ask("web", "req", plays=0)["error"]
    user.publish("ask", {"client": "../reward", "id": "x"})
    assert "name its client" in user.hear("receipt")["rejected"][0]["reason"]
    assert [topic for topic in user.heard if topic.startswith("answer")] == ["answer/web"]


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["etc", "guided"])
@pytest.mark.seeded
def test_a_campaign_finishes_with_late_lost_and_doubled_rewards(cli, shop, user, strategy):
    cli.start(f"{shop} --strategy {strategy}")
    user.decision()
    cli.logged("started")
    cli.run("simulate --workers 20 --delay 50 --loss 0.1 --duplication 0.2")
    assert cli.status()["rewards"] == 2000
    user.hear("status", lambda status: status["rewards"] == 2000 and status["phase"] == "commit")


def test_rewards_come_from_a_stream_in_its_own_form(cli, shop, user):
    fields = "--stream-value order.paid --stream-id order.no --stream-items shown"
    cli.start(f"{shop} --stream-topic '#' {fields}")
    user.decision()
    for _ in range(2):
        user.publish("/tills/7", {"order": {"no": 88, "paid": "0.5"}, "shown": ["c", "a"]})
    user.publish("/tills/8", "0.1")
    status = user.hear("status", lambda status: status["rewards"] == 2)
    assert (status["mean"], status["best"]["items"]) == (0.3, ["a", "c"])
    assert not any(receipt["rejected"] for receipt in user.heard["receipt"])


def test_a_reward_that_waited_at_the_broker_gets_no_default_beside_it(cli, shop, user):
    flags = f"{shop} --default-reward 0 --wait"
    daemon = cli.start(f"{flags} 1000")
    user.decision()
    answer = user.ask("web", "req")["decision"]
    daemon.kill()
    user.hear("presence", lambda presence: presence["state"] == "offline")
    user.publish("reward", {"decision": answer["id"], "value": 1})
    cli.start(f"{flags} 0.3")
    assert (
        user.hear("status", lambda status: status["mean"] == 1 or status["rewards"] > 1)["rewards"]
        == 1
    )


def test_a_stream_cannot_be_the_daemons_own_topic_and_can_be_ended(cli, shop, user):
    assert "daemon's own" in cli.refusal(f"start {shop} --stream-topic cetcd/shop/receipt")
    cli.start(f"{shop} --stream-topic off --keep off")
    assert user.decision()["phase"] == "explore"


@pytest.mark.parametrize(
    ("first", "then", "topic"),
    [
        ("off", "+/shop/reward", "reward"),
        ("tills/+/sales", "tills/#", "/tills/7/sales"),
        ("#", "off", "reward"),
    ],
)
def test_topics_that_overlap_bring_one_copy(cli, shop, user, first, then, topic):
    start = f"start {shop} --mqtt-version 5 --detach --stream-topic"
    for command in (f"{start} '{first}'", "stop", f"{start} '{then}'"):
        cli.run(command)
    user.decision()  # A stream's rewards count for the published decision.
    for _ in range(100):
        user.publish(topic, {"items": ["a"], "value": 1})
    user.reward(id="last", items=["a"], value=1)
    assert cli.status()["rewards"] == 101
