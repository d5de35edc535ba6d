"""Runs a `cetcd` command in a fork of an interpreter that has done its imports.

The command is a real process with its own folder and variables, and starts in a tenth of the time.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress

PRELOADED = [
    "tests.support.forked",
    "pytest",
    "amqtt.broker",
    "pydantic",
    "rich.console",
    "rich.table",
    "structlog",
    "typer._adapters",
    "cetcd.cli",
    "cetcd.cli.serving",
    "cetcd.cli.terminal.logs",
    "cetcd.engine.opening",
    "cetcd_algorithms",
    "cetcd_environments",
]

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(PRELOADED)


class Command:
    """A running command, with the methods of `subprocess.Popen` that tests use.

    `out` and `err` are the existing files to which it appends.
    """

    def __init__(self, arguments, folder, environment, out, err):
        self._arguments = arguments
        files = [os.devnull, out, err]
        self._process = _context.Process(target=_main, args=(arguments, folder, environment, files))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._arguments, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def run(arguments, folder, environment, timeout):
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
        command = Command(arguments, folder, environment, out.name, err.name)
        try:
            code = command.wait(timeout)
        finally:
            command.kill()
        return subprocess.CompletedProcess(arguments, code, out.read(), err.read())


def _main(arguments, folder, environment, files):
    from cetcd.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, name in enumerate(files):
        os.dup2(os.open(name, os.O_RDWR | os.O_APPEND), number)
    sys.argv = ["cetcd", *arguments]
    main()
