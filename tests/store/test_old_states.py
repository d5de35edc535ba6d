"""States that released versions wrote while exploring. None of them is ever rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.support.problems import rewards

STATES = sorted(Path(__file__).with_name("states").iterdir())


def facts(status):
    """What was stored, without what a later version may work out differently."""
    sets = [status["best"], status["incumbent"], *status["runners_up"]]
    fields = (
        "name phase rewards horizon mean playing plugin strategy imported changes contributions"
    )
    return [status[f] for f in fields.split()], [(s["items"], s["mean"], s["plays"]) for s in sets]


@pytest.mark.parametrize("old", STATES, ids=lambda path: path.name)
def test_it_opens_whole_and_carries_on(cli, mosquitto, user, old):
    shutil.copytree(old, cli.folder / "cetcd-state")
    then = json.loads((old / "status.json").read_text())["campaigns"][0]
    assert facts(cli.status()) == facts(then)
    assert cli.run("export").stdout.count("00,reward,") == then["rewards"]

    cli.start(f"--broker {mosquitto.url}")
    assert "m0" in user.reward(id="m0", items=["a"], value=1)["duplicate"]
    rng, spent = np.random.default_rng(0), then["rewards"]
    while spent < then["horizon"]:
        decision = user.decision()
        values = rewards(decision["items"], decision["plays"], rng)
        user.reward(id=f"new-{spent}", decision=decision["id"], values=values)
        spent += len(values)
    assert (user.decision()["items"], cli.status()["rewards"]) == (["a", "c"], spent)
