"""An outside program that knows only the topics and the JSON."""

import json
import socket
import threading
import time
from collections import defaultdict

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.processes import PATIENCE


class User:
    def __init__(self, port, campaign="shop", login=None, prefix="cetcd"):
        self.heard = defaultdict(list)
        self._base = f"{prefix}/{campaign}/"
        self._taken = set()
        self._news = threading.Condition()
        self._subscribed = threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = self._on_connect
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._on_message
        if login:
            client.username_pw_set(*login)
        client.reconnect_delay_set(0.05, 0.2)
        client.connect("127.0.0.1", port)

    def __enter__(self):
        self._client.loop_start()
        assert self._subscribed.wait(PATIENCE)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, message, retain=False):
        """A topic that begins with a slash is outside the campaign's."""
        payload = message if isinstance(message, bytes | str) else json.dumps(message)
        topic = topic[1:] if topic.startswith("/") else self._base + topic
        return self._client.publish(topic, payload, qos=1, retain=retain)

    def hear(self, topic, matches=lambda _: True, start=0, again=lambda: None):
        """The first matching message. `again` is called each time the wait grows long."""
        deadline = time.monotonic() + PATIENCE
        with self._news:
            while not (
                found := self._news.wait_for(
                    lambda: [m for m in self.heard[topic][start:] if matches(m)], 0.5
                )
            ):
                assert time.monotonic() < deadline, (
                    f"nothing came on {topic}: {self.heard[topic][-3:]}"
                )
                again()
        return found[0]

    def decision(self):
        """The next decision that has not been returned before."""
        decision = self.hear("decision", lambda d: d["id"] not in self._taken)
        self._taken.add(decision["id"])
        return decision

    def reward(self, **message):
        """Send until a receipt names the id, and return that receipt."""
        start, name = len(self.heard["receipt"]), message["id"]

        def names_it(receipt):
            rejected = [each["id"] for each in receipt["rejected"]]
            return name in receipt["accepted"] + receipt["duplicate"] + rejected

        self.publish("reward", message)
        return self.hear("receipt", names_it, start, lambda: self.publish("reward", message))

    def ask(self, client, name, **fields):
        topic = f"answer/{client}"
        start = len(self.heard[topic])
        self.publish("ask", {"client": client, "id": name, **fields})
        return self.hear(topic, lambda answer: answer["request"] == name, start)

    def _on_connect(self, client, *_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(self._base + "#", 1)

    def _on_message(self, _client, _data, message):
        topic = message.topic.removeprefix(self._base)
        if topic not in ("reward", "ask", "change") and message.payload:
            with self._news:
                self.heard[topic].append(json.loads(message.payload))
                self._news.notify_all()
