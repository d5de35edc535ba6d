"""Logs go to standard error: readable on a terminal, and a JSON object a line anywhere else.

The daemon logs with structlog. What the Python API shares with it uses the standard library, as a
library should, with a line's fields in `extra={"fields": …}`.
"""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class _Lines:
    """The logger behind structlog, which writes each line to standard error."""

    def _write(self, line: str) -> None:
        with suppress(OSError):  # A full disk or a closed pipe must not stop the daemon.
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    debug = info = warning = error = exception = _write


class _Forward(logging.Handler):
    """Passes the standard library's log records to structlog."""

    def emit(self, record: logging.LogRecord) -> None:
        import structlog

        if not structlog.is_configured():
            start_logging(logging.WARNING)
        fields = getattr(record, "fields", {})
        if record.exc_info:
            fields = fields | {"exc_info": record.exc_info}
        structlog.get_logger().log(record.levelno, record.getMessage(), **fields)


def forward_warnings() -> None:
    """Send cetcd's log records and Python's warnings to structlog.

    structlog is slow to load, so it is imported only when the first line is logged.
    """
    log = logging.getLogger("cetcd")
    log.handlers = [_Forward()]
    log.propagate = False
    warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)


@contextmanager
def printing_file_summaries(file: TextIO | None = None) -> Iterator[None]:
    """When the block ends, print how each file that was read in it was understood."""
    from logging.handlers import BufferingHandler

    from cetcd.formatting import printable

    log = logging.getLogger("cetcd.files")
    kept = BufferingHandler(1000)
    log.handlers = [kept]
    log.propagate = False
    log.setLevel(logging.INFO)
    yield
    for line in dict.fromkeys(record.getMessage() for record in kept.buffer):
        print(printable(line), file=file)


def start_logging(level: int = logging.INFO) -> None:
    import structlog
    from structlog.processors import JSONRenderer, TimeStamper, add_log_level, format_exc_info

    render: list[Any] = [TimeStamper("iso"), format_exc_info, JSONRenderer()]
    if sys.stderr.isatty():
        # A plain traceback, because the rich one prints local variables, passwords among them.
        console = structlog.dev.ConsoleRenderer(
            sort_keys=False, exception_formatter=structlog.dev.plain_traceback
        )
        render = [TimeStamper("%H:%M:%S", utc=False), console]
    structlog.configure(
        processors=[add_log_level, *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Lines(),
    )
    logging.getLogger("cetcd").setLevel(level)
