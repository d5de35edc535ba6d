import csv
import io
import json
import sqlite3
from contextlib import closing

import msgspec

from cetcd.mqtt.limits import Limits
from cetcd.protocol.messages import ProblemMessage
from cetcd.store.store import open_store
from tests.daemon.test_contract import play, play_to
from tests.support.user import User

LOG = "Items;Reward\na|c;0,8\nb;0,1\n[];0\n"


def test_a_change_from_the_command_line_reaches_the_next_decision(cli, shop, user):
    daemon = cli.start(shop)
    assert user.decision()["items"] == ["a"]
    cli.run("change suspend a")
    assert user.decision()["items"] == ["b"]
    assert "unknown item 'z'" in cli.refusal("change pin z")
    daemon.kill()
    daemon.wait()
    cli.run("change budget 4")
    cli.run("change pin d")
    cli.start(shop)
    assert user.decision()["items"] == ["d"]
    assert (
        user.hear("problem", lambda problem: problem["budget"] == 4)["items"][0]["state"]
        == "suspended"
    )


def test_a_paused_campaign_counts_rewards_and_decides_nothing(cli, shop, user):
    cli.start(shop)
    first = user.decision()
    cli.run("pause")
    user.reward(id="all", decision=first["id"], values=[0.5] * first["plays"])
    assert "paused" in user.ask("web", "req")["error"]
    assert cli.status()["paused"]
    assert all(decision == first for decision in user.heard["decision"])
    cli.run("resume")
    assert user.decision()["items"] == ["b"]


def test_changes_over_mqtt_are_off_unless_allowed_and_then_happen_once(cli, shop, user):
    change = {"id": "c1", "action": "add", "item": "e", "value": 1}
    daemon = cli.start(shop)
    first = user.decision()
    user.publish("change", change)
    user.reward(id="after", decision=first["id"], value=1)
    assert cli.status()["changes"] == 0
    daemon.kill()
    user.hear("presence", lambda presence: presence["state"] == "offline")
    cli.run(f"start {shop} --allow-changes --detach")
    for message in (change, change, {"id": "c2", "action": "import", "value": 9}):
        user.publish("change", message)
    assert "is no change" in user.hear("changed", lambda reply: reply["request"] == "c2")["error"]
    assert user.heard["changed"][:2] == [{"request": "c1", "error": None}] * 2
    assert cli.status()["changes"] == 1


def test_campaigns_come_from_the_file_and_come_and_go_while_it_runs(cli, mosquitto, user):
    (cli.folder / "cetcd.toml").write_text(
        f'broker = "{mosquitto.url}"\nitems = "items.csv"\nbudget = 3\n'
        "[campaigns.one]\nk = 2\nplugin = 'greedy'\n[campaigns.two]\n"
    )
    cli.run("start --detach")
    cli.run("add --name shop --horizon 2000")
    user.reward(id="x", decision=user.decision()["id"], value=1)
    plugins = {each["name"]: each["plugin"] for each in cli.json("status")["campaigns"]}
    assert plugins == {"one": "greedy", "shop": "greedy_max", "two": "greedy_max"}
    cli.run("remove --name shop")
    user.hear("presence", lambda presence: presence["state"] == "offline")
    assert len(cli.json("status")["campaigns"]) == 2
    cli.run("add --name shop")
    assert "x" in user.reward(id="x", items=["a"], value=1)["duplicate"]


def test_a_removed_campaign_stays_so_until_it_is_added(cli, mosquitto):
    (cli.folder / "cetcd.toml").write_text(
        f'broker = "{mosquitto.url}"\nitems = "items.csv"\nbudget = 3\n'
        "[campaigns.one]\n[campaigns.two]\n"
    )
    (cli.folder / "log.csv").write_text(LOG)
    for command in ("add", "remove --name two", "start --detach --wait 5"):
        cli.run(command)
    assert "has been removed" in cli.refusal("import log.csv --name two")
    assert [each["name"] for each in cli.json("status")["campaigns"]] == ["one"]
    assert "one, two" in cli.run("add --name two").stdout


def test_a_damaged_campaign_leaves_the_others_running(cli, shop, user, mosquitto):
    cli.run("add --name broken --items items.csv --budget 3")
    cli.run("pause")
    with closing(sqlite3.connect(cli.folder / "cetcd-state/cetcd.db")) as database, database:
        database.execute("UPDATE checkpoints SET ledger = x'00'")
    cli.start(shop)
    cli.logged("out of service")
    assert user.reward(id="x", decision=user.decision()["id"], value=1)["accepted"] == ["x"]
    result = cli.run("status", code=1)
    assert "shop" in result.stdout
    assert "'broken'" in result.stderr
    campaigns = json.loads(cli.run("status --json", code=1).stdout)["campaigns"]
    assert [(c["name"], bool(c["error"])) for c in campaigns] == [("broken", True), ("shop", False)]


def test_an_import_is_all_or_nothing_and_counts_once(cli, shop, user):
    cli.start(shop)
    user.decision()
    (cli.folder / "log.csv").write_text(LOG + "a|z;0,5\n")
    assert "line 5: unknown item 'z'" in cli.refusal("import log.csv")
    assert cli.status()["rewards"] == 0
    (cli.folder / "log.csv").write_text(LOG)
    (cli.folder / "copy.csv").write_text('items,value\n[],0\n"c, a",0.8\nb,0.1', encoding="utf-16")
    assert "Imported 3" in cli.run("import log.csv").stdout
    assert "3 were counted before" in cli.run("import copy.csv").stdout
    assert (cli.status()["rewards"], cli.status()["imported"]) == (3, 3)


def test_an_export_is_safe_in_a_spreadsheet_and_can_be_imported(cli, mosquitto):
    (cli.folder / "items.csv").write_text('id,cost\n=1+1,1\n007,1\n"x|y, z",1\n')
    cli.start(f"--items items.csv --k 2 --broker {mosquitto.url}")
    with User(mosquitto.port, "default") as user:
        user.reward(id="@SUM(A1)", decision=user.decision()["id"], values=[0.25, 1e-7])
        user.reward(id="-2", items=["007", "x|y, z"], value=1)
    rows = list(csv.reader(io.StringIO(cli.run("export").stdout)))
    assert len(rows) == 5
    assert not any(cell.startswith(("=", "+", "-", "@")) for row in rows for cell in row)
    for file in ("out.csv", "out.jsonl"):
        cli.run(f"export --out {file}")
        assert "Imported 0" in cli.run(f"import {file}").stdout
        cli.run(f"import {file} --state {file}.state --items items.csv --k 2")
        copy = cli.status(f"{file}.state")
        assert (copy["rewards"], copy["best"]["items"]) == (3, ["007", "x|y, z"])


def test_a_short_journal_changes_no_decision_and_forgets_no_id(cli, shop, user):
    daemon = cli.start(f"{shop} --state whole")
    whole = play(user, 8)
    user.decision()
    daemon.terminate()
    daemon.wait()
    cli.start(f"{shop} --keep 2")
    assert play(user, 8) == whole
    user.decision()
    assert "m0" in user.reward(id="m0", items=["a"], value=1)["duplicate"]
    with open_store(str(cli.folder / "cetcd-state")) as store:
        assert sum(hasattr(entry, "values") for _, entry in store.campaign("shop").entries()) <= 2


def test_the_incumbent_gets_its_share_and_the_gain_has_an_interval(cli, shop, user):
    cli.start(f"{shop} --incumbent 'c, b' --incumbent-share 0.05")
    status = play_to(cli, user, 2000)
    assert 0.04 * 2000 <= status["incumbent"]["plays"] <= 0.055 * 2000
    low, high = status["gain"]["interval"]
    assert 0.1 < low < 0.2 < high < 0.3


def test_rules_come_from_a_file_flags_and_messages_and_hold_for_a_client(cli, mosquitto, user):
    (cli.folder / "items.csv").write_text("id,cost,group\na,1,web\nb,1,web\nc,2,tv\nd,3,tv\n")
    (cli.folder / "cetcd.toml").write_text(
        'budget = 4\nk = 2\ngroup_min = { web = 1 }\nconflict = ["a,b"]\nstrategy = "guided"'
    )
    flags = f"--name shop --items items.csv --broker {mosquitto.url} --allow-changes"
    cli.run(f"start {flags} --min-items 2 --conflict c,d --detach")
    assert cli.status()["plugin"] == "mixed_greedy"
    problem = user.hear("problem", lambda problem: problem["conflicts"] == [[*"ab"], [*"cd"]])
    assert (problem["min_items"], problem["group_minimums"]) == (2, {"web": 1})

    user.publish("change", {"id": "1", "action": "conflict", "value": ["c", "a"]})
    user.publish("change", {"id": "2", "action": "group-min", "value": {"tv": 2}})
    assert "no set can keep" in user.hear("changed", lambda reply: reply["request"] == "2")["error"]
    cli.run("change budget 3")
    user.hear("decision", lambda decision: decision["items"] == ["b", "c"])
    assert "--budget 3" in cli.refusal("change conflict b c")

    for lifted in "unconflict a,c", "group-min web off":
        cli.run(f"change {lifted}")
    problem = user.hear("problem", lambda problem: not problem["group_minimums"])
    limits = Limits(msgspec.convert(problem | {"group_minimums": {"tv": 1}}, ProblemMessage))
    assert [ids for ids in ("c", "ab", "ac", "bd") if limits.allow(ids)] == ["ac"]
    assert not Limits(msgspec.convert(problem, ProblemMessage)).allow("ab")
    for lifted in "budget off", "unconflict c,d", "unconflict a,b":
        said = cli.run(f"change {lifted}").stdout
    assert "is now greedy_max" in said
