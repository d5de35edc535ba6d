"""Runs a program on a real terminal of 80 by 24."""

import os
import pty
import re
import subprocess
import termios


def on_terminal(cli, command, until):
    """What it has shown by the time `until` appears, without colours."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    variables = {k: v for k, v in cli.environment.items() if k not in ("COLUMNS", "LINES")}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(
        command, cwd=cli.folder, env=variables | {"TERM": "xterm"}, **streams
    ) as child:
        os.close(theirs)
        shown = b""
        try:
            while until.encode() not in shown:
                shown += os.read(ours, 4096)
        finally:
            child.kill()
            os.close(ours)
    return re.sub(r"\x1b\[[\d;]*m", "", shown.decode(errors="replace"))
