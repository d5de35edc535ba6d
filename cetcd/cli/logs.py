"""Logs go to standard error: readable on a terminal, and a JSON object a line anywhere else."""

from __future__ import annotations

import logging
import sys
import warnings
from contextlib import suppress

import structlog
from structlog.processors import JSONRenderer, TimeStamper, add_log_level, format_exc_info
from structlog.typing import Processor


class _Lines:
    def _write(self, line: str) -> None:
        with suppress(OSError):  # A full disk or a closed pipe must not stop the daemon.
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    debug = info = warning = error = exception = _write


class _Forward(logging.Handler):
    """The client logs through the standard library, as a library should."""

    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().warning(record.getMessage())


def start_logging(level: int = logging.INFO) -> None:
    render: list[Processor] = [TimeStamper("iso"), format_exc_info, JSONRenderer()]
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
    logging.getLogger("cetcd").handlers = [_Forward()]
    warnings.showwarning = lambda message, *_, **__: structlog.get_logger().warning(str(message))
