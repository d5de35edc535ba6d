"""A RabbitMQ server of the tests' own, on loopback. Each MQTT port leads to a virtual host."""

import json
import os
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.processes import eventually, free_port, listening, program

SERVER = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")
HOSTS = 24


class RabbitMQ:
    def __init__(self, folder):
        self._folder = folder

    def __enter__(self):
        if not SERVER.exists():
            pytest.skip("RabbitMQ is not installed")
        mapper, nodes, *self._ports = {free_port() for _ in range(HOSTS + 2)}
        self._configure()
        environment = os.environ | {
            "HOME": str(self._folder),
            "ERL_EPMD_PORT": str(mapper),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": "rabbit@localhost",
            "RABBITMQ_DIST_PORT": str(nodes),
            "RABBITMQ_ALLOW_INPUT": "true",  # So the script becomes the server.
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": (
                "-noinput -start_epmd false -kernel inet_dist_use_interface {127,0,0,1} "
                "+sbwt none +sbwtdcpu none +sbwtdio none"
            ),
        }
        files = {"CONFIG_FILE": "rabbitmq.conf", "ENABLED_PLUGINS_FILE": "plugins"}
        files |= {"MNESIA_BASE": "data", "LOG_BASE": "log", "CONF_ENV_FILE": "none"}
        environment |= {f"RABBITMQ_{key}": str(self._folder / name) for key, name in files.items()}
        log = self._folder / "output"
        with log.open("w") as output:
            options = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            options |= {"env": environment, "cwd": self._folder, "start_new_session": True}
            self._processes = [subprocess.Popen([program("epmd")], **options)]
            eventually(lambda: listening(mapper), "epmd")
            self._processes.append(server := subprocess.Popen([SERVER], **options))
        try:
            ready = lambda: all(map(listening, self._ports))  # noqa: E731
            eventually(lambda: server.poll() is not None or ready(), "RabbitMQ", patience=150)
            assert server.poll() is None, log.read_text()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in self._processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def new_host(self):
        return SimpleNamespace(port=(port := self._ports.pop()), url=f"mqtt://127.0.0.1:{port}")

    def _configure(self):
        hosts = {str(port): f"host{port}" for port in self._ports}
        everything = {"user": "guest", "configure": ".*", "read": ".*", "write": ".*"}
        definitions = {
            "users": [{"name": "guest", "password": "guest", "tags": ""}],
            "vhosts": [{"name": host} for host in hosts.values()],
            "permissions": [everything | {"vhost": host} for host in hosts.values()],
            "global_parameters": [{"name": "mqtt_port_to_vhost_mapping", "value": hosts}],
        }
        (self._folder / "definitions.json").write_text(json.dumps(definitions))
        (self._folder / "plugins").write_text("[rabbitmq_mqtt].")
        (self._folder / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nload_definitions = {self._folder}/definitions.json\n"
            "mqtt.prefetch = 500\n"
            + "".join(f"mqtt.listeners.tcp.{port} = 127.0.0.1:{port}\n" for port in hosts)
        )
