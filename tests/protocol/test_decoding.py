import pytest

from cetcd.protocol.decoding import read_reward
from cetcd.protocol.messages import Rejection
from cetcd.protocol.reward import Reward


@pytest.mark.parametrize(
    ("payload", "values"),
    [
        (b'{"decision": "d", "id": "7", "value": 0.4}', [0.4]),
        (b'{"decision": "d", "id": 7, "value": "0.4"}', [0.4]),
        (b'{"decision": "d", "id": "7", "value": true, "shop": {"x": [NaN]}}', [1.0]),
        (b'\xef\xbb\xbf{"decision": "d", "id": "7", "values": [0, 0.5, "1"]}', [0.0, 0.5, 1.0]),
    ],
)
def test_rewards_are_read_as_people_send_them(payload, values):
    assert read_reward(payload) == Reward("7", values, "d", None)


def test_a_reward_may_name_its_items():
    assert read_reward(b'{"items": ["a", 7], "value": 1}') == Reward(None, [1.0], None, ["a", "7"])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ('"decision": "d", "value": NaN', "not a finite number"),
        ('"decision": "d", "value": "nan"', "not a finite number"),
        ('"decision": "d", "values": [0.5, -Infinity]', "not a finite number"),
        ('"decision": "d", "values": [0.5, 1e999]', "not a finite number"),
        ('"decision": "d", "values": []', "1 to 10,000"),
        ('"decision": "d", "value": 1, "values": [1]', "either value or values"),
        ('"decision": "d"', "either value or values"),
        ('"value": 1', "name the decision"),
        ('"items": "a", "value": 1', "must be a list"),
    ],
)
def test_a_refusal_carries_the_senders_id(fields, reason):
    rejection = read_reward(f'{{"id": "NaN", {fields}}}'.encode())
    assert rejection.id == "NaN"
    assert reason in rejection.reason


@pytest.mark.parametrize("payload", [b"", b"hello", b"\xff\xfe", b"[1]", b'{"id": "\xff"}'])
def test_what_is_not_a_json_object_is_refused(payload):
    assert isinstance(read_reward(payload), Rejection)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (f'"note": "{"x" * 2**20}"', "the limit is 1,048,576"),
        (f'"values": {[0] * 10_001}', "1 to 10,000"),
        (f'"note": {"[" * 100_000}', "nested more than 32"),
        (f'"decision": "{"d" * 201}"', "longer than 200"),
    ],
    ids=["size", "batch", "nesting", "id"],
)
def test_a_message_past_a_limit_is_refused_under_its_id(fields, reason):
    rejection = read_reward(f'{{"id": "big", "items": [], {fields}}}'.encode())
    assert rejection.id == "big"
    assert reason in rejection.reason


def test_brackets_in_text_are_not_nesting():
    assert read_reward(b'{"items": [], "value": 1, "note": "%b"}' % (b"[" * 99)).values == [1]
