"""An engine on a real store that is fed any bytes, and must change only as its receipt says."""

import json

from msgspec.json import encode

from cetcd import Constraint
from cetcd.campaign.config.settings import Settings
from cetcd.engine.batch import Batch
from cetcd.engine.engine import Engine
from cetcd.engine.strategy_runner import Choice
from cetcd.protocol.decoding import read_ask, read_reward, read_streamed
from cetcd.protocol.reward import Reward
from cetcd.protocol.stream import Stream
from cetcd.strategies.rounds import Round, Standing
from tests.support.problems import items

STREAM = Stream("tills", "order.paid", "id", items="items")
PIECES = [
    *(bytes([byte]) for byte in b'{}[]",:\\-.e09 \0\xff'),
    *b"NaN Infinity 1e999 null true \\ud800 \\u0000 \xef\xbb\xbf".split(),
    *b'"id" "value" "values" "items" "decision" "client" "plays" "a"'.split(),
    *b'"mean_of" "replaces" "failed"'.split(),
    b"9" * 400,
    b"[" * 40,
]


class Target:
    def __init__(self, store):
        self._engine = Engine(store.create(Settings(items=items(1, 1), constraint=Constraint(k=1))))
        round = Round({frozenset({0}): 10**15}, "explore", Standing(), True)
        self._last = self._engine.handle(Batch(choice=Choice(0, round, b""), with_status=True))
        self.accepted = 0

    def samples(self):
        return [
            json.dumps(message).encode()
            for message in (
                {"id": "order-1", "decision": self._last.decision.id, "value": 0.5},
                {"items": ["a", "b"], "values": [0.25, "1", True]},
                {"items": ["a"], "value": 0.5, "mean_of": 20},
                {"replaces": "order-1", "value": 1},
                {"items": ["b"], "failed": True},
                {"client": "web", "id": 5, "plays": 2},
                {"id": 7, "order": {"paid": 0.5}, "items": ["a"]},
            )
        ]

    def feed(self, payload):
        for message in (read_reward(payload), read_streamed(payload, STREAM), read_ask(payload)):
            outcome = self._engine.handle(Batch([message], with_status=True))
            receipt, status, before = outcome.replies.receipt, outcome.status, self._last.status
            encode([outcome.replies, status])
            if isinstance(message, Reward) and not (receipt.rejected or receipt.duplicate):
                self.accepted += 1
                assert receipt.accepted == ([message.id] if message.id else [])
                if not message.replaces:
                    plays = message.mean_of or len(message.values)
                    assert status.rewards == before.rewards + plays
                    assert status.failed == before.failed + message.failed
                assert 0 <= (status.mean or 0) <= 1
            else:
                assert status == before
            self._last = outcome

    def feed_mutants(self, count, rng):
        samples = self.samples()
        for _ in range(count):
            payload = bytearray(rng.choice(samples))
            for _ in range(rng.randint(1, 4)):
                place = rng.randrange(len(payload) + 1)
                payload[place : place + rng.choice([0, 0, 1, 3, 8])] = rng.choice(PIECES)
            self.feed(bytes(payload))
