"""A copy of a state leaves the original alone, and one that has moved gets its queue."""

import signal

import pytest

from tests.support.user import User


def send(user, count):
    for _ in range(count):
        user.publish("reward", {"items": ["a"], "value": 1}).wait_for_publish()


def counted(cli, user, state=None):
    user.reward(id="last", items=["a"], value=1)
    return cli.status(state)["rewards"] - 1


def stopped_and_copied(cli, flags):
    cli.run(f"start {flags} --detach")
    cli.run("stop")
    cli.run("backup copy")


@pytest.mark.parametrize("frozen", [False, True])
def test_a_copy_is_refused_the_topics_of_a_running_daemon(cli, shop, user, frozen):
    daemon = cli.start(shop)
    user.decision()
    cli.run("backup copy")
    daemon.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)
    message = cli.refusal(f"start {shop} --state copy")
    daemon.send_signal(signal.SIGCONT)
    assert "another daemon is serving cetcd/shop/" in message
    assert ("if none runs" in message) == frozen
    send(user, 50)
    assert counted(cli, user) == 50
    assert user.heard["presence"] == [{"state": "online"}]


def test_a_copy_under_another_prefix_leaves_the_original_its_queue(cli, shop, user):
    stopped_and_copied(cli, shop)
    send(user, 50)
    cli.run(f"start {shop} --state copy --prefix test --detach")
    cli.start(shop)
    assert counted(cli, user) == 50
    assert cli.status("copy")["rewards"] == 0


@pytest.mark.parametrize("upgraded", [False, True])
def test_a_state_that_has_moved_gets_what_was_queued(cli, shop, mosquitto, upgraded):
    if upgraded:  # Format 1 stored no session, and had the plain name under any prefix.
        with User(mosquitto.port) as earlier:
            earlier.publish("/live/shop/presence", "{}", retain=True).wait_for_publish()
    stopped_and_copied(cli, flags := f"{shop} --prefix live")
    with cli.store("copy") as store, store.database.transaction(write=True):
        stored = store.campaign(None)
        assert (stored.sessions()["live"].client == f"cetcd{stored.number:x}") == upgraded
        store.database.run("DELETE FROM sessions WHERE ?", upgraded)
    with User(mosquitto.port, prefix="live") as user:
        send(user, 50)
        cli.start(f"{flags} --state copy")
        assert counted(cli, user, "copy") == 50


def test_a_presence_that_has_outlived_its_daemon_keeps_no_other_out(cli, shop, user):
    stopped_and_copied(cli, shop)
    user.publish("presence", '{"state":"online"}', retain=True).wait_for_publish()
    cli.start(shop)
    assert counted(cli, user) == 0


def test_a_copy_in_another_schema_is_served(cli, shop, user, mosquitto, postgres):
    url = postgres.new_database(then="CREATE SCHEMA live; CREATE SCHEMA staging")
    live, staging = (f"{url}?options=-csearch_path%3D{schema}" for schema in ("live", "staging"))
    cli.start(f"{shop} --state {live}")
    user.decision()
    cli.run(f"backup {staging} --state {live}")
    with User(mosquitto.port, prefix="test") as tester:
        cli.start(f"{shop} --state {staging} --prefix test")
        tester.decision()
        send(tester, 20)
        assert counted(cli, tester, staging) == 20
    assert counted(cli, user, live) == 0
