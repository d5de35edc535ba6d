"""Against a mosquitto that wants TLS, a password and an ACL kept."""

import json
import subprocess
from pathlib import Path

import pytest

import cetcd
from tests.support.processes import Mosquitto, free_port, program

PASSWORD = "s3cret word"
SHOP = "--name shop --items items.csv --budget 3"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    request = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"]
    signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, more in [
        ("ca", "-addext keyUsage=keyCertSign"),
        ("broker", f"{signed} -addext subjectAltName=IP:127.0.0.1"),
        ("client", signed),
    ]:
        flags = f"-subj /CN={name} -keyout {name}.key -out {name}.crt {more}"
        subprocess.run(request + flags.split(), cwd=folder, check=True, capture_output=True)
    (folder / "passwords").touch()
    for name in ("cetcd", "player"):
        command = [program("mosquitto_passwd"), "-b", folder / "passwords", name, PASSWORD]
        subprocess.run(command, check=True)
    (folder / "acl").write_text(
        "user cetcd\ntopic cetcd/#\nuser player\ntopic read cetcd/shop/#\n"
        "topic write cetcd/shop/reward\ntopic write cetcd/shop/ask\n"
    )
    return folder


@pytest.fixture
def urls(tmp_path, keys):
    tls = f"cafile {keys}/ca.crt\ncertfile {keys}/broker.crt\nkeyfile {keys}/broker.key\n"
    ports = {"mqtts": free_port(), "ws": free_port(), "wss": free_port()}
    websockets = "protocol websockets\nsocket_domain ipv4\n"
    settings = (
        f"password_file {keys}/passwords\nacl_file {keys}/acl\n"
        f"listener {ports['mqtts']} 127.0.0.1\n{tls}require_certificate true\n"
        f"listener {ports['ws']} 127.0.0.1\n{websockets}"
        f"listener {ports['wss']} 127.0.0.1\n{websockets}{tls}"
    )
    with Mosquitto(tmp_path, settings) as broker:
        yield {"mqtt": broker.url} | {kind: f"{kind}://127.0.0.1:{p}" for kind, p in ports.items()}


@pytest.mark.parametrize(
    ("scheme", "version"), [("mqtt", "5"), ("mqtts", "3.1.1"), ("ws", "3.1.1"), ("wss", "5")]
)
def test_a_campaign_runs_and_the_password_is_written_nowhere(cli, keys, urls, scheme, version):
    files = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
    files = {name: keys / file for name, file in files.items() if scheme in ("mqtts", "wss")}
    flags = " ".join(f"--{name.replace('_', '-')} {file}" for name, file in files.items())
    (cli.folder / "password").write_text(f"{PASSWORD}\r\n")
    flags += f" --username cetcd --password-file password --mqtt-version {version}"
    cli.start(f"{SHOP} --broker {urls[scheme]} {flags}")
    broker = cetcd.Broker(
        urls[scheme], username="player", password=PASSWORD, version=version, **files
    )
    with cetcd.Client("shop", broker) as client:
        client.report(client.ask(wait=30), [0.5] * 5000)
    assert cli.status()["rewards"] == 5000
    written = [cli.log, *(cli.folder / "cetcd-state").iterdir()]
    assert not any(b"s3cret" in file.read_bytes() for file in written)


def test_a_refused_login_is_reported_as_such(cli, urls):
    url = urls["mqtt"].replace("//", "//cetcd:wrong-word@")
    message = cli.refusal(f"start {SHOP} --broker {url} --detach")
    assert "refused the login" in message
    assert "wrong-word" not in message


def test_an_unknown_certificate_is_reported_as_such(cli, urls):
    assert "not trusted" in cli.refusal(f"start {SHOP} --broker {urls['mqtts']}")


def test_a_refused_subscription_is_reported_as_such(cli, tmp_path):
    # An ACL file denies in silence. Only the dynamic security plugin refuses a subscription.
    plugins = list(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
    if not plugins:
        pytest.skip("mosquitto's dynamic security plugin is not installed")
    rules = {"defaultACLAccess": {"subscribe": False}, "groups": [{"groupname": "all"}]}
    (tmp_path / "rules.json").write_text(json.dumps(rules | {"anonymousGroup": "all"}))
    settings = (
        f"allow_anonymous true\nplugin {plugins[0]}\nplugin_opt_config_file {tmp_path}/rules.json"
    )
    with Mosquitto(tmp_path, settings) as broker:
        message = cli.refusal(f"start {SHOP} --broker {broker.url}")
    assert "refused the subscription to cetcd/shop/reward" in message
