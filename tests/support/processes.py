"""Real brokers and real `cetcd` processes, on loopback, ended when the test ends."""

import json
import os
import random
import shlex
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import msgspec
import pytest

from cetcd.store.store import open_store
from tests.support import forked

PATIENCE, LONGEST = 30, 150
FORKED = {"ask", "tell", "undo", "status", "change", "pause", "resume", "add", "remove", "stop"}
FORKED |= {"import", "export", "backup", "plan", "solve", "report", "simulate", "start", "logs"}


# Below those that the system hands to connections, and apart for each worker of pytest.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw11").removeprefix("gw")) % 12
_PORTS = cycle(random.sample(range(20_000 + 1000 * _WORKER, 21_000 + 1000 * _WORKER), 1000))


def free_port():
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(_PORTS))):
            return port


def eventually(condition, what="the condition", patience=PATIENCE):
    """For what another process does without announcing it."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _processes():
    """Each that has not ended, as its id, its parent's, and its command."""
    command = [program("ps"), "-A", "-ww", "-o", "pid=,ppid=,stat=,args="]
    rows = (
        line.split(None, 3) for line in subprocess.check_output(command, text=True).splitlines()
    )
    return [(int(pid), int(parent), args) for pid, parent, state, args in rows if state[0] != "Z"]


def running(pid):
    return any(pid == each for each, _, _ in _processes())


def children(pid, word="cetcd"):
    return [each for each, parent, args in _processes() if parent == pid and word in args]


def program(name):
    path = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    return path or pytest.skip(f"{name} is not installed")


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true", *, tuned=True):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / f"mosquitto-{self.port}.conf"
        tuning = "set_tcp_nodelay true\nmax_queued_messages 1000000\n" if tuned else ""
        self._config.write_text(f"user root\n{tuning}listener {self.port} 127.0.0.1\n{settings}\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        command = [program("mosquitto"), "-c", self._config]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        eventually(lambda: listening(self.port), "mosquitto")

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()


class Cetcd:
    def __init__(self, folder, *, forking=False):
        """`forking` makes `run` and `start` begin sooner than a user's commands would."""
        self.folder = folder
        self._forked = FORKED if forking else set()
        self.log = folder.parent / f"{folder.name}.log"
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("CETCD_")}
        self.environment["PATH"] = os.pathsep.join(
            [str(Path(sys.executable).parent), os.environ["PATH"]]
        )
        self.environment["OPENBLAS_NUM_THREADS"] = "1"  # Idle threads spin at every start.
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)
        self._children = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for child in self._children:
            child.kill()
            child.wait()
        for lock in self.folder.rglob("daemon.log"):
            self.run(f"stop --state {lock.parent}")

    def run(self, arguments, *, code=0, **variables):
        words, environment = shlex.split(arguments), self.environment | variables
        if words and self._can_fork(words[0]) and not variables:
            result = forked.run(words, self.folder, environment, LONGEST)
        else:
            result = subprocess.run(
                self._command(arguments),
                cwd=self.folder,
                env=environment,
                capture_output=True,
                text=True,
                timeout=LONGEST,
            )
        assert result.returncode == code, result.stderr
        assert "Traceback" not in result.stderr, result.stderr
        return result

    def refusal(self, arguments, **variables):
        """The message for a user's mistake."""
        return self.run(arguments, code=2, **variables).stderr

    def json(self, arguments, **variables):
        return json.loads(self.run(f"{arguments} --json", **variables).stdout)

    def store(self, state=None):
        state = state or self.environment.get("CETCD_STATE", "cetcd-state")
        return open_store(state if "://" in state else self.folder / state, as_is=True)

    def status(self, state=None):
        """The only campaign's entry in `cetcd status --json`, without starting a process for it."""
        with self.store(state) as store, store.database.transaction(write=False):
            return json.loads(msgspec.json.encode(store.campaign(None).status()))

    def campaign(self):
        with self.store() as store, store.database.transaction(write=False):
            return store.campaign(None).load()

    def start(self, arguments):
        if not self._can_fork("start"):
            return self.spawn(f"start {arguments}")
        self.log.touch()
        words = ["start", *shlex.split(arguments)]
        daemon = forked.Command(words, self.folder, self.environment, self.log, self.log)
        self._children.append(daemon)
        return daemon

    def spawn(self, arguments, **options):
        """Begin a command in a new interpreter, as a child of this process."""
        with self.log.open("a") as log:
            child = subprocess.Popen(
                self._command(arguments),
                cwd=self.folder,
                env=self.environment,
                **({"stdout": log, "stderr": log} | options),
            )
        self._children.append(child)
        return child

    def logged(self, text):
        return eventually(lambda: text in self.log.read_text(), f"{text!r} in the log")

    def install(self, name, source):
        """Make a module a plugin of later commands, as installing its package would."""
        site = self.folder.parent / "site"
        (info := site / f"{name}-1.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[cetcd]\n{name} = {name}\n")
        (site / f"{name}.py").write_text(source)
        folders = [str(site), self.environment.get("PYTHONPATH")]
        self.environment["PYTHONPATH"] = os.pathsep.join(filter(None, folders))

    def _can_fork(self, command):
        """A fork would not find the plugins that a test has installed."""
        same_path = self.environment.get("PYTHONPATH") == os.environ.get("PYTHONPATH")
        return command in self._forked and same_path

    def _command(self, arguments):
        return [sys.executable, "-m", "cetcd", *shlex.split(arguments)]
