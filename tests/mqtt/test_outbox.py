import json

from cetcd.mqtt.outbox import Outbox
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
