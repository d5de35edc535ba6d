import pytest

from cetcd.campaign.config.settings import Settings
from cetcd.engine.batch import Batch
from cetcd.engine.engine import Engine, TakenOver
from cetcd.protocol.reward import Reward
from cetcd.store.database import Unavailable
from cetcd.store.store import open_store
from tests.support.failover import failover
from tests.support.problems import items

BATCH = Batch([Reward(None, [0.5], None, ["a"])], with_status=True)


@pytest.mark.slow
async def test_three_daemons_lose_nothing_through_kills_a_freeze_and_a_database_crash(
    cli, mosquitto
):
    assert len(await failover(cli, mosquitto)) == 4


def test_an_owner_whose_session_was_ended_can_commit_nothing(postgres):
    state = postgres.new_database()
    with open_store(state, create=True) as old, open_store(state) as new:
        engine = Engine(stored := old.create(Settings(items=items(1))))
        engine.confirm()
        assert new.database.hold(stored.number) is None
        [(session,)] = old.database.run("SELECT pg_backend_pid()")
        new.database.run("SELECT pg_terminate_backend(?, 10000)", session)
        assert new.database.hold(stored.number)
        for refusal in (Unavailable, TakenOver):
            with pytest.raises(refusal), old.database.transaction(write=True):
                engine.handle(BATCH)
        assert new.campaign(None).status().rewards == 0


def test_a_commit_whose_reply_was_lost_is_not_made_again(state):
    with open_store(state, create=True) as store:
        engine = Engine(store.create(Settings(items=items(1))))
        for _ in range(2):
            with store.database.transaction(write=True):
                engine.handle(BATCH)
            engine.forget()
        assert store.campaign(None).status().rewards == 1


@pytest.mark.slow
def test_a_campaign_moves_to_postgres_and_back_and_every_command_works_there(
    cli, shop, user, postgres
):
    cli.run(f"start {shop} --detach")
    message = {"id": "x", "decision": user.decision()["id"], "value": 1}
    user.reward(**message)
    cli.run("stop")
    state = postgres.new_database().replace("tester@", "tester:s3cret@")
    cli.run(f"backup {state}")
    cli.environment["CETCD_STATE"] = state
    (cli.folder / "log.csv").write_text("items,reward\na,0.5\n")
    cli.start(shop)
    assert "x" in user.reward(**message)["duplicate"]
    commands = "pause,resume,change pin a,import log.csv,simulate --plays 9,export,report,status"
    commands += ",add --name b --items items.csv --k 1,remove --name b,stop,backup home"
    shown = "".join(result.stdout + result.stderr for result in map(cli.run, commands.split(",")))
    assert "s3cret" not in shown + cli.log.read_text()
    assert cli.status("home") == cli.status()
    assert cli.status()["rewards"] == 11
