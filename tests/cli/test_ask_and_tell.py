import os
import signal
import subprocess

import pytest

import cetcd
from tests.support.processes import eventually

REVENUE = {"a": 9000, "b": 21000, "c": 14000, "d": 26000, "e": 18000}


def ask(cli, flags=""):
    [decision] = cli.json(f"ask {flags}")["decisions"]
    return decision


def freeze(process, store):
    with store.database.transaction(write=True):  # so that it is not in one of its own
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)


def hear_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def tell_a_frozen_daemon(cli):
    ask(cli, "--k 2")
    daemon = cli.spawn("start --port 0")
    cli.logged("started")
    with cli.store() as store:
        freeze(daemon, store)
        tell = cli.spawn("tell 1", preexec_fn=hear_ctrl_c)
        eventually(lambda: store.database.run("SELECT * FROM requests"))
    return daemon, tell


@pytest.mark.slow
@pytest.mark.seeded
def test_a_folder_with_only_items_finds_the_best_pair(cli):
    (cli.folder / "items.csv").write_text("\n".join(["id", *REVENUE]))
    for _ in range(14):
        shown = cli.run(f"tell {sum(REVENUE[name] for name in ask(cli, '--k 2')['items'])}").stdout
    assert "makes 14.\nBest so far: {b, d} averages 47,000" in shown
    status = cli.run("status").stdout
    assert "guided" in status
    assert "e+" not in status


@pytest.mark.parametrize("daemon", [False, True])
@pytest.mark.seeded
def test_tell_knows_what_is_meant_or_says_what_it_needs(cli, daemon):
    first = ask(cli, "--k 2 --minimize")
    if daemon:
        cli.run("start --detach --port 0")
    cli.run("tell -2.5 --id monday")
    assert "counted before" in cli.run("tell -2.5 --id monday").stdout
    assert "no decision is open" in cli.refusal("tell 1")
    one, two = cli.json("ask --count 2 --plays 5")["decisions"]
    assert f"--decision: {one['id']} " in cli.refusal("tell 1")
    assert two["id"] in cli.run("status").stdout
    assert "unknown item 'z'" in cli.refusal("tell 1 --played a,z")
    cli.run(f"tell {'7 ' * one['plays']} --decision {one['id']}")
    cli.run(f"tell {'8 ' * two['plays']}")
    cli.run("tell 9 --played 'c, a'")
    ask(cli)
    ask(cli, "--anew")
    assert cli.run("tell 9").stderr == ""
    status = cli.status()
    assert status["rewards"] == 3 + one["plays"] + two["plays"]
    assert status["best"]["items"] == first["items"]


def test_a_mistake_changes_nothing(cli):
    assert "give --budget or --k" in cli.refusal("ask --plugin greedy")
    assert "there is no state" in cli.refusal("tell 1")
    (log := cli.folder.parent / "log.csv").write_text("items,reward\na,41250\n")
    assert "out of the range" in cli.refusal(f"import {log} --items items.csv --k 2")
    assert [path.name for path in cli.folder.iterdir()] == ["items.csv"]
    ask(cli, "--k 2 --reward-range 0,10")
    before = cli.run("export").stdout
    (cli.folder / "log.csv").write_text("items,reward\nz,1\n")
    for arguments, advice in {
        "tell 41,250": "a plain number",
        "tell nan": "a plain number",
        "tell 1 11": "cetcd change reward-range",
        "tell 1 --decison x": "--decison",
        "tell 1 --decision x-1": "unknown decision",
        "tell 1 --decision x --played a": "not both",
        "tell -1 --id": "--id",
        "change retire -shirt": "No such option",
        "ask --name typo": "one of these: default",
        "import log.csv --reward-range 0,99": "unknown item",
        "ask --k 3": "a size limit of 2, not",
        "ask --reward-range 0,5": "can only be widened",
    }.items():
        assert advice in cli.refusal(arguments)
    assert (cli.run("export").stdout, cli.status()["changes"]) == (before, 0)
    cli.run("change reward-range -5,20")
    assert "awaited 1 reward" in cli.run("tell -1 --id -7 11").stderr
    assert "'-7" in cli.run("export").stdout


def test_one_state_passes_through_every_interface_and_each_reward_counts_once(
    cli, mosquitto, user, state
):
    cli.environment["CETCD_STATE"] = state
    with cetcd.Campaign(cli.folder / "items.csv", budget=3, name="shop", state=state) as campaign:
        campaign.report(campaign.ask(), 1, id="python")
        from_python = campaign.ask()

    cli.run(f"start --broker {mosquitto.url} --detach")
    with pytest.raises(cetcd.InputError, match=r"a daemon .* is running"):
        cetcd.Campaign(["x"], k=1, name="other", state=state)
    assert user.reward(id="python", items=["a"], value=1)["duplicate"] == ["python"]
    user.reward(id="mqtt", decision=from_python.id, value=10)
    from_worker = user.ask("web", "req")["decision"]
    ask(cli)
    cli.run("tell 100 --id beside")
    cli.run("stop")

    cli.run(f"tell 1000 --decision {from_worker['id']}")
    from_shell = ask(cli)
    with cetcd.Campaign(state=state) as campaign:
        for name in ("python", "mqtt", "beside", "back"):
            campaign.report(from_shell["id"], 10000, id=name)
    assert (campaign.status().rewards, campaign.status().mean) == (5, pytest.approx(11111 / 5))


@pytest.mark.slow
def test_a_command_waits_for_other_commands_but_not_for_an_open_campaign(cli):
    ask(cli, "--k 2")
    command = ["cetcd", "tell", "1", "--played", "a"]
    crowd = [subprocess.Popen(command, cwd=cli.folder, env=cli.environment) for _ in range(4)]
    assert [each.wait() for each in crowd] == [0] * 4
    with cetcd.Campaign(state=cli.folder / "cetcd-state"):
        assert "open cetcd.Campaign" in cli.refusal("tell 1")
        assert "open cetcd.Campaign" in cli.refusal("start --port 0")
    with cetcd.Campaign(state=cli.folder / "cetcd-state") as campaign:
        assert campaign.status().rewards == 4


@pytest.mark.parametrize("gives_up", [True, False])
def test_a_tell_that_a_frozen_daemon_never_answers_counts_at_most_once(cli, gives_up):
    daemon, tell = tell_a_frozen_daemon(cli)
    if gives_up:
        tell.send_signal(signal.SIGINT)
        tell.wait()
    daemon.kill()
    daemon.wait()
    assert (tell.wait() != 0) == gives_up
    ask(cli)
    assert cli.status()["rewards"] == (not gives_up)


def test_ctrl_c_after_the_daemon_has_answered_says_so(cli):
    daemon, tell = tell_a_frozen_daemon(cli)
    with cli.store() as store:
        freeze(tell, store)
    daemon.send_signal(signal.SIGCONT)
    eventually(lambda: cli.status()["rewards"])
    for number in (signal.SIGINT, signal.SIGCONT):
        tell.send_signal(number)
    cli.logged("the daemon has done this")
