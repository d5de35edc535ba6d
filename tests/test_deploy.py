import re
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml

import cetcd
from tests.support.processes import Mosquitto, program
from tests.support.user import User

DEPLOY = Path(__file__).parent.parent / "deploy"


def complaints(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stderr


def test_the_broker_settings_lose_nothing_and_keep_players_in_their_place(cli, tmp_path):
    (tmp_path / "passwords").touch()
    for name in ("cetcd", "player"):
        complaints(program("mosquitto_passwd"), "-b", tmp_path / "passwords", name, "word")
    settings = (DEPLOY / "mosquitto.conf").read_text().replace("listener 1883 127.0.0.1", "")
    settings = settings.replace("/mosquitto/data", str(tmp_path)).replace(
        "/mosquitto/config", str(DEPLOY)
    )
    with Mosquitto(tmp_path, settings, tuned=False) as broker:
        login = f"mqtt://cetcd:word@127.0.0.1:{broker.port}"
        start = (
            f"start --name shop --items items.csv --k 1 --allow-changes --broker {login} --detach"
        )
        cli.run(start)
        cli.run("stop")
        with User(broker.port, login=("player", "word")) as player:
            player.publish("change", {"action": "pause"})
            for _ in range(3000):
                sent = player.publish("reward", {"items": ["a"], "value": 1})
            sent.wait_for_publish(30)
        broker.stop()
        broker.start()
        cli.run(start)
        with cetcd.Client("shop", login.replace("cetcd", "player")) as client:
            client.report(client.ask(wait=30), 1)
        assert (cli.status()["rewards"], cli.status()["paused"]) == (3001, False)
        cli.run("stop")


def test_the_unit_is_valid(tmp_path):
    unit = (
        (DEPLOY / "cetcd.service")
        .read_text()
        .replace("/opt/cetcd/bin", str(Path(sys.executable).parent))
    )
    (tmp_path / "cetcd.service").write_text(unit)
    assert "cetcd.service" not in complaints(
        program("systemd-analyze"), "verify", tmp_path / "cetcd.service"
    )


def test_the_alert_rules_are_valid():
    assert complaints(program("promtool"), "check", "rules", DEPLOY / "alerts.yml") == ""


def test_pods_that_are_not_ready_can_still_be_scraped():
    documents = yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
    [service] = [each for each in documents if each["kind"] == "Service"]
    assert service["spec"]["publishNotReadyAddresses"] is True


def test_a_plain_install_needs_only_packages_that_are_known_to_have_wheels():
    """Before adding one, check it as docs/contributing.md says."""
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    names = {re.split("[<>=]", each)[0] for each in project["dependencies"]}
    pure = {"aiomqtt", "amqtt", "openpyxl", "paho-mqtt", "pluggy", "rich", "structlog", "typer"}
    assert names - pure - {"python-dateutil", "threadpoolctl"} == {"highspy", "msgspec", "numpy"}
