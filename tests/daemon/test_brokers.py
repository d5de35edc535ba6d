"""The daemon against brokers that limit, refuse and forget."""

import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import cetcd
from tests.support.processes import Mosquitto, eventually, free_port, listening
from tests.support.relay import CONNACK, PUBACK, PUBLISH, SUBACK, Relay, kind
from tests.support.user import User

SHOP = "--name shop --items items.csv --budget 3"
OPEN = "allow_anonymous true\n"


def is_a_daemons(connect):
    return b"presence" in connect  # Its will is there.


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_message_too_large_for_the_broker_is_named_and_left_out(cli, tmp_path, version):
    rows = "".join(f"item{number},1,{'x' * 100}\n" for number in range(100))
    (cli.folder / "items.csv").write_text(f"id,cost,label\n{rows}")
    with Mosquitto(tmp_path, f"{OPEN}max_packet_size 8000") as broker, User(broker.port) as user:
        cli.start(f"{SHOP} --broker {broker.url} --mqtt-version {version}")
        cli.logged("bytes on cetcd/shop/problem")
        assert user.reward(id="x", decision=user.decision()["id"], value=1)["accepted"] == ["x"]
        assert cli.log.read_text().count("listening") <= 3
        with pytest.raises(cetcd.InputError, match="too large"):
            cetcd.Client("shop", broker.url, timeout=1).__enter__()


def test_connections_that_end_at_once_are_made_ever_more_rarely(cli, mosquitto):
    times = []

    def greet(connect):
        times.extend([time.monotonic()] * is_a_daemons(connect))

    def up(packet):
        if kind(packet) == PUBLISH and b"cetcd/shop/presence" in packet:
            raise OSError
        return packet

    with Relay(mosquitto.port, greet=greet, up=up) as relay:
        cli.start(f"{SHOP} --broker {relay.url}")
        eventually(lambda: len(times) > 6)
    assert times[6] - times[5] >= 0.8


def test_a_publish_that_the_broker_refuses_is_logged(cli, tmp_path):
    (acl := tmp_path / "acl").write_text("topic read cetcd/#\ntopic readwrite +/+/presence\n")
    with Mosquitto(tmp_path, f"{OPEN}acl_file {acl}") as broker:
        cli.start(f"{SHOP} --broker {broker.url} --mqtt-version 5")
        cli.logged("on cetcd/shop/decision: Not authorized")


def test_no_more_are_in_flight_than_the_broker_allows(cli, tmp_path):
    flying, counts = [0, 0], []

    def up(packet):
        flying[0] += kind(packet) == PUBLISH
        counts.append(flying[0] - flying[1])
        return packet

    def down(packet):
        if kind(packet) == PUBACK:
            time.sleep(0.002)
            flying[1] += 1
        return packet

    with (
        Mosquitto(tmp_path, f"{OPEN}max_inflight_messages 5") as broker,
        Relay(broker.port, up=up, down=down) as relay,
        User(broker.port) as user,
    ):
        cli.start(f"{SHOP} --broker {relay.url} --mqtt-version 5")
        user.decision()
        for number in range(200):
            user.publish("ask", {"client": "w", "id": number})
        user.hear("answer/w", lambda answer: answer["request"] == "199")
    assert [answer["request"] for answer in user.heard["answer/w"]] == [*map(str, range(200))]
    assert max(counts) == 5


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (b"\x20\x03\x00\x97\x00", "just now (Quota exceeded)"),
        (b"\x20\x03\x00\x9f\x00", "just now (Connection rate exceeded)"),
        (b"", "closed the connection before it answered"),
    ],
)
def test_a_passing_refusal_is_named_and_tried_again(cli, mosquitto, user, answer, said):
    answers = [None, answer, answer]

    def greet(connect):
        return answers.pop() if answers and is_a_daemons(connect) else None

    with Relay(mosquitto.port, greet=greet) as relay:
        cli.start(f"{SHOP} --broker {relay.url} --mqtt-version 5")
        user.decision()
    assert said in cli.log.read_text()


def test_a_grant_of_qos_0_and_a_short_session_are_warned_of(cli, mosquitto):
    def down(packet):
        if kind(packet) == CONNACK:
            return b"\x20\x08\x00\x00\x05\x11" + (600).to_bytes(4)
        return packet[:-1] + b"\0" if kind(packet) == SUBACK else packet

    with Relay(mosquitto.port, down=down) as relay:
        cli.start(f"{SHOP} --broker {relay.url} --mqtt-version 5")
        cli.logged("only QoS 0 on cetcd/shop/ask")
        assert re.search("keeps the session.*600|600.*keeps the session", cli.log.read_text())


def test_a_backlog_is_answered_before_the_subscription_is(cli, shop, mosquitto, user):
    def down(packet):
        time.sleep(0.5 * (kind(packet) == SUBACK))
        return packet

    cli.run(f"start {shop} --detach")
    cli.run("stop")
    user.publish("ask", {"client": "w", "id": "early"}).wait_for_publish()
    with Relay(mosquitto.port, down=down) as relay:
        cli.start(f"{shop} --broker {relay.url}")
        assert user.hear("answer/w")["request"] == "early"


def test_a_session_that_is_gone_is_warned_of(cli, shop, mosquitto):
    for _ in range(2):
        cli.run(f"start {shop} --detach")
        cli.run("stop")
    assert "no session" not in (cli.folder / "cetcd-state/daemon.log").read_text()
    mosquitto.kill()
    mosquitto.start()
    cli.start(shop)
    cli.logged("has kept no session")


def test_a_client_needs_no_empty_id(cli, tmp_path):
    with Mosquitto(tmp_path, f"{OPEN}allow_zero_length_clientid false") as broker:
        cli.start(f"{SHOP} --broker {broker.url}")
        with cetcd.Client("shop", broker.url) as client:
            client.report(client.decision(), 1)
    assert cli.status()["rewards"] == 1


def test_the_embedded_broker_refuses_mqtt_5_at_once(cli):
    cli.start(f"{SHOP} --port {(port := free_port())}")
    eventually(lambda: listening(port))
    with pytest.raises(cetcd.InputError, match="does not speak MQTT 5"):
        cetcd.Client("shop", cetcd.Broker(f"127.0.0.1:{port}", version="5")).__enter__()


def test_a_websockets_query_is_sent_and_not_shown():
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as threads:
        url = f"ws://127.0.0.1:{server.getsockname()[1]}/mqtt?token=s3cret"
        entering = threads.submit(cetcd.Client("shop", url, timeout=1).__enter__)
        with server.accept()[0] as connection:
            assert connection.recv(1000).startswith(b"GET /mqtt?token=s3cret HTTP")
        server.close()
        assert "s3cret" not in str(entering.exception())


@pytest.mark.parametrize(
    ("stream", "topic"), [("$share/g/tills/+", "tills/7"), ("cetcd/t/+/reward", "cetcd/t/7/reward")]
)
def test_a_stream_that_is_shared_or_under_the_prefix_is_counted(cli, shop, user, stream, topic):
    cli.start(f"{shop} --stream-topic '{stream}'")
    decision = user.decision()["id"]
    for _ in range(50):
        user.publish(f"/{topic}", "0.5")
    user.reward(id="last", decision=decision, value=1)
    assert cli.status()["rewards"] == 51


@pytest.mark.parametrize(
    ("flag", "topic"), [("--stream-topic old", "/old"), ("--allow-changes", "change")]
)
def test_a_topic_that_is_given_up_no_longer_fills_the_queue(cli, tmp_path, flag, topic):
    settings = f"{OPEN}max_queued_messages 100\nset_tcp_nodelay true"
    with Mosquitto(tmp_path, settings, tuned=False) as broker, User(broker.port) as user:
        for flags in (flag, "--stream-topic off --no-allow-changes"):
            cli.run(f"start {SHOP} --broker {broker.url} {flags} --detach")
            cli.run("stop")
        for _ in range(150):
            user.publish(topic, "1")
        for _ in range(50):
            user.publish("reward", {"items": ["a"], "value": 1}).wait_for_publish()
        cli.start(f"{SHOP} --broker {broker.url}")
        user.reward(id="last", items=["a"], value=1)
    assert cli.status()["rewards"] == 51
