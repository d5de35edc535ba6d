import json
import tracemalloc

from cetcd.mqtt.outbox import MESSAGE_BYTES, Outbox
from cetcd.protocol.messages import Receipt
from cetcd.protocol.reward import Reward


def test_resends_grow_rarer():
    (outbox := Outbox()).add(Reward(None, [1.0], "d-1", None))
    [first] = outbox.fresh(0)
    resent = [now for now in range(100) if list(outbox.overdue(now)) == [first]]
    assert resent == [1, 3, 7, 15, 31, 61, 91]


def test_a_correction_waits_for_the_receipt_of_what_it_corrects():
    (outbox := Outbox()).add(Reward("x", [1.0], "d-1", None))
    for name in ("fix-1", "fix-2"):
        outbox.add(Reward(name, [0.0], None, None, replaces="x"))
    for name in ("x", "fix-1", "fix-2"):
        assert [json.loads(payload)["id"] for payload in outbox.fresh(0)] == [name]
        outbox.confirm(Receipt([name]))


def test_a_waiting_message_takes_no_more_memory_than_it_is_charged():
    outbox = Outbox()
    count = 2000
    tracemalloc.start()
    try:
        for number in range(count):
            items = [f"item-{each}" for each in range(2)]
            outbox.add(Reward(None, [1.0], f"decision-{number}", items))
        used, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert used / count <= MESSAGE_BYTES
