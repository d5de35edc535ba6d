"""Runs a short `cetcd` command in a fork of an interpreter that has done its imports.

The command is a real process with its own folder and variables, and starts in a tenth of the time.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile

PRELOADED = ["tests.support.forked", "pytest", "rich.console", "rich.table", "structlog"]
PRELOADED += ["typer._adapters", "cetcd.cli", "cetcd.engine.opening", "cetcd_algorithms"]

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(PRELOADED)


def run(arguments, folder, environment, timeout):
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
        files = [os.devnull, out.name, err.name]
        child = _context.Process(target=_main, args=(arguments, folder, environment, files))
        child.start()
        child.join(timeout)
        if child.is_alive():
            child.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        return subprocess.CompletedProcess(arguments, child.exitcode, out.read(), err.read())


def _main(arguments, folder, environment, files):
    from cetcd.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, name in enumerate(files):
        os.dup2(os.open(name, os.O_RDWR | os.O_APPEND), number)
    sys.argv = ["cetcd", *arguments]
    main()
