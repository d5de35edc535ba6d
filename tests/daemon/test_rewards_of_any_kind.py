import cetcd
from tests.support.problems import WORTH


def test_a_client_minimizes_a_cost_without_bounds_and_sees_it_in_its_own_units(
    cli, shop, mosquitto
):
    cli.start(f"{shop} --strategy guided --minimize --reward-range any")
    with cetcd.Client("shop", mosquitto.url) as client:
        assert client.best() is None
        for _ in range(60):
            decision = client.decision(wait=30)
            client.report(decision, 50_000 * (1 - sum(WORTH[name] for name in decision.items)))
        assert client.status(wait=30).rewards == 60
        assert str(client.best()).startswith("{a, c} averages 10,000 (")


def test_the_simulator_gives_a_loss_to_a_campaign_that_minimizes(cli):
    flags = "--items items.csv --k 1 --strategy guided --horizon 300 --detach --port 0"
    for state, aim in (("more", ""), ("less", "--minimize --reward-range any")):
        cli.run(f"start {flags} --state {state} {aim}")
        cli.run(f"simulate --state {state}")
    assert cli.status("less")["best"]["items"] == cli.status("more")["best"]["items"]
    assert abs(cli.status("less")["mean"] + cli.status("more")["mean"] - 1) < 0.05


def test_a_range_is_widened_at_a_restart_by_a_command_or_by_a_message(cli, shop, user):
    def takes(value):
        return bool(user.reward(id=str(value), items=["a"], value=value)["accepted"])

    cli.run(f"start {shop} --detach")
    assert not takes(5)
    cli.run("stop")
    cli.run(f"start {shop} --detach --reward-range 0,10 --allow-changes")
    assert takes(5)
    cli.run("change reward-range 0,100")
    assert takes(50)
    assert "etc needs bounds" in cli.refusal("change reward-range any")
    user.publish("change", {"action": "reward-range", "value": [-1, 1000]})
    user.hear("problem", lambda problem: problem["reward_range"] == [-1, 1000])
    assert takes(500)
