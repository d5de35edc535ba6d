import asyncio
import inspect
import ssl

import aiomqtt
import amqtt.broker
import paho.mqtt.client as paho
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cetcd import Broker
from cetcd.mqtt import connack, link
from cetcd.mqtt import connection as connections
from cetcd.mqtt.connection import Connection
from cetcd.mqtt.link import Delivery
from cetcd.mqtt.unacknowledged import MOST_BYTES, Unacknowledged
from tests.support.relay import Relay


async def test_the_private_fields_that_are_used_are_there():
    """If this fails, an upgrade has broken mqtt/link.py or mqtt/embedded.py."""
    inner = aiomqtt.Client("127.0.0.1")._client
    assert isinstance(inner, paho.Client), "aiomqtt no longer keeps paho's client in _client"
    assert ".loop_misc()" in inspect.getsource(aiomqtt.Client), "aiomqtt no longer calls loop_misc"
    assert callable(getattr(inner, "_send_pingreq", None)), "paho has no _send_pingreq"
    greeting = amqtt.broker.Broker._publish_retained_messages_for_subscription
    assert [*inspect.signature(greeting).parameters] == ["self", "subscription", "session"]
    assert "self._subscriptions[" in inspect.getsource(amqtt.broker.Broker)


async def test_it_stays_connected_while_it_cannot_take_more(mosquitto, user, monkeypatch):
    for module in (link, connack):
        monkeypatch.setattr(module, "KEEPALIVE", 2)
    got, complaints = asyncio.Queue(), []
    connection = Connection(
        Broker(mosquitto.url), ["big"], lambda *d: got.put_nowait(d), list, complaints.append
    )
    running = asyncio.create_task(connection.run())
    await connection.connected.wait()
    for _ in range(6):
        user.publish("/big", b"x" * (MOST_BYTES // 4))
    await asyncio.sleep(7)  # Either side would have given up by now.
    assert got.qsize() == 4
    for _ in range(6):
        await asyncio.wait_for(got.get(), 30)
        connection.ack(1)
    assert complaints == []
    running.cancel()
    await asyncio.gather(running, return_exceptions=True)


async def test_nothing_goes_out_before_its_reply_would_be_heard(mosquitto):
    heard = asyncio.Queue()
    async with (one := link.Link(Broker(mosquitto.url), "one", heard.put_nowait)).open():
        one.publish(link.Outgoing("echo", b"early"))
        await one.subscribe(["echo"])
        assert (await asyncio.wait_for(heard.get(), 5)).payload == b"early"


async def test_a_size_that_was_blamed_by_mistake_is_tried_again(mosquitto, user, monkeypatch):
    monkeypatch.setattr(connections, "SIZE_LIMIT_EXPIRY", 1)
    cuts, complaints = [OSError, OSError], []

    def up(packet):
        if len(packet) > 2000 and cuts:
            raise cuts.pop()
        return packet

    def greet():
        connection.publish("cetcd/shop/problem", b"1" * 2000)

    with Relay(mosquitto.port, up=up) as relay:
        connection = Connection(Broker(relay.url), ["t"], print, greet, complaints.append)
        running = asyncio.create_task(connection.run())
        await asyncio.to_thread(user.hear, "problem")
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)
    assert "check its limit" in complaints[-1]


@given(st.lists(st.sampled_from([b"0", b"1"])), st.lists(st.integers(0, 12), max_size=4))
def test_each_message_is_new_once_however_often_links_end(queue, cuts):
    held, new = Unacknowledged(), []
    for via, cut in enumerate([*cuts, None]):
        new += [p for p in queue[:cut] if not held.add(Delivery("t", p, False, True, 1, 1, via))]
        held.expect_again(via)
    assert sorted(new) == sorted(queue)


def test_a_message_like_a_held_one_is_new_unless_it_is_resent():
    held = Unacknowledged()
    held.add(first := Delivery("t", b"1", False, False, 1, 1, "link"))
    held.expect_again("link")
    assert not held.add(first)
    assert not held.add(first._replace(resent=True))


@pytest.mark.parametrize("flags", [0, ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN])
def test_certificates_are_checked_alike_under_each_python(monkeypatch, flags):
    context = ssl.create_default_context()
    context.verify_flags = flags
    monkeypatch.setattr(ssl, "create_default_context", lambda **_: context)
    assert Broker("mqtts://127.0.0.1")._tls.verify_flags == ssl.VERIFY_X509_PARTIAL_CHAIN
