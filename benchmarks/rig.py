"""A broker and a daemon in a scratch folder, and a publisher that costs next to nothing."""

import json
import re
import socket
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.processes import Cetcd, Mosquitto

SHOP = "--name shop --items items.csv --budget 3 --horizon 1e9"


@contextmanager
def rig():
    with tempfile.TemporaryDirectory() as name:
        (work := Path(name) / "work").mkdir()
        (work / "items.csv").write_text("id,cost\na,1\nb,1\nc,2\nd,3\n")
        with Mosquitto(Path(name)) as broker, Cetcd(work) as cli:
            yield broker, cli


def flood(port, messages):
    """Publish (topic, message) pairs at QoS 1 at full speed, and return when it began."""
    packets = [_packet(0x10, _text("MQTT") + b"\4\2\0\0" + _text(""))]
    for number, (topic, message) in enumerate(messages):
        body = _text(topic) + (number % 65535 + 1).to_bytes(2) + json.dumps(message).encode()
        packets.append(_packet(0x32, body))
    with socket.create_connection(("127.0.0.1", port)) as connection:
        began = time.perf_counter()
        threading.Thread(target=connection.sendall, args=(b"".join(packets),)).start()
        awaited = 4 * len(packets)  # The CONNACK and each PUBACK.
        while awaited:
            awaited -= len(connection.recv(1 << 16))
    return began


def ingest(broker, campaigns, messages, batch, tag=""):
    """Rewards a second, from the first publish to the receipt for each campaign's last message."""

    def message(name):
        return {"id": name, "items": ["a"]} | (
            {"values": [0.123456] * batch} if batch > 1 else {"value": 0.123456}
        )

    each = messages // len(campaigns)
    names = [f"{tag}{number * 2654435761 % 2**32:x}" for number in range(each)]
    waiting, done, subscribed = set(campaigns), threading.Event(), threading.Event()
    last = json.dumps(names[-1]).encode()

    def hear(_client, _data, receipt):
        if last in receipt.payload:
            waiting.discard(receipt.topic.split("/")[1])
            if not waiting:
                done.set()

    listener = Client(CallbackAPIVersion.VERSION2)
    listener.on_message, listener.on_subscribe = hear, lambda *_: subscribed.set()
    listener.connect("127.0.0.1", broker.port)
    listener.subscribe("cetcd/+/receipt")
    listener.loop_start()
    assert subscribed.wait(30)
    began = flood(
        broker.port, [(f"cetcd/{c}/reward", message(n)) for n in names for c in campaigns]
    )
    assert done.wait(300)
    seconds = time.perf_counter() - began
    listener.disconnect()
    return each * len(campaigns) * batch / seconds


def daemon_pid(cli):
    with cli.store() as store:
        return store.database.daemons()[0].pid


def megabytes(pid, field="VmRSS"):
    """VmHWM is the peak of VmRSS. Pss counts a page that processes share in equal parts."""
    report = Path(f"/proc/{pid}/{'smaps_rollup' if field == 'Pss' else 'status'}").read_text()
    return int(re.search(rf"{field}:\s+(\d+)", report)[1]) / 1024


def peak_megabytes(cli):
    return megabytes(daemon_pid(cli), "VmHWM")


@contextmanager
def sampled_megabytes(pid):
    """Of a daemon and its plugins' processes together, five times a second."""

    def sample():
        while not done.wait(0.2):
            total = megabytes(pid, "Pss")
            for children in Path(f"/proc/{pid}/task").glob("*/children"):
                with suppress(OSError, TypeError):  # A thread or a process has ended meanwhile.
                    total += sum(megabytes(each, "Pss") for each in children.read_text().split())
            sizes.append(total)

    sizes, done = [], threading.Event()
    threading.Thread(target=sample).start()
    try:
        yield sizes
    finally:
        done.set()


def _text(text):
    return len(text).to_bytes(2) + text.encode()


def _packet(kind, body):
    header, length = [kind], len(body)
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return bytes([*header, length]) + body
