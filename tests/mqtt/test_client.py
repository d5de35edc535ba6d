import asyncio

import numpy as np
import pytest

import cetcd
from tests.support.problems import rewards


def test_a_blocking_loop_learns_the_best_set(cli, shop, mosquitto):
    cli.start(shop)
    rng = np.random.default_rng(0)
    with cetcd.Client("shop", mosquitto.url) as client:
        for _ in range(2000):
            decision = client.decision(wait=30)
            client.report(decision, rewards(decision.items, 1, rng)[0])
    assert (decision.items, decision.phase) == (["a", "c"], "commit")
    assert cli.status()["rewards"] == 2000


async def test_it_serves_the_last_decision_while_the_daemon_is_away(cli, shop, mosquitto):
    daemon = cli.start(shop)
    async with cetcd.AsyncClient("shop", mosquitto.url) as client:
        last = await client.decision()
        answers = await asyncio.gather(*(client.ask(wait=30) for _ in range(4)))
        assert len({tuple(answer.items) for answer in answers}) == 4
        daemon.kill()
        daemon.wait()
        mosquitto.kill()
        for _ in range(500):
            assert (await client.decision()).id == (await client.ask()).id == last.id
            await client.report(last, True)
        with pytest.raises(cetcd.CetcdError, match="no receipt"):
            await client.flush(0.1)
        mosquitto.start()
        cli.start(shop)
    assert cli.status()["rewards"] == 500


@pytest.mark.parametrize("value", [1.5, float("nan")])
def test_a_bad_value_is_refused_before_it_can_spoil_a_batch(cli, shop, mosquitto, value):
    cli.start(shop)
    with cetcd.Client("shop", mosquitto.url) as client:
        client.report(client.decision(), 0.5)
        with pytest.raises(cetcd.InputError, match="out of the range"):
            client.report(client.decision(), value)
    assert cli.status()["rewards"] == 1


def test_a_missing_campaign_is_named(mosquitto):
    with (
        pytest.raises(cetcd.InputError, match="no campaign under cetcd/shoe/"),
        cetcd.Client("shoe", mosquitto.url, timeout=0.2),
    ):
        pass
