"""Parses timestamps as logs write them, into Unix seconds. One without a zone is taken for UTC."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache
from typing import Literal, TypeAlias

Style: TypeAlias = Literal["iso", "number", "serial", "local", "clock"]

LATEST = 1e11  # A larger Unix time is in milliseconds, or in a smaller unit.

_NO_TIME = "is not a time, like 2026-03-02 14:05"
_EPOCH = datetime(1970, 1, 1)
_NUMBER = re.compile(r"\d{1,19}(\.\d*)?([eE]\+?\d\d?)?", re.ASCII)
_SERIAL = re.compile(r"(3[7-9]|[45]\d)\d{3}([.,]\d+)?", re.ASCII)
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*"
    r"(?:([+-])(\d\d):?(\d\d)?|(?-i:[A-Z]{1,5}))?",
    re.IGNORECASE,
)
_DAY = re.compile(r"(\w+,? )?(\w+)[-./ ]+(\w+)[-./, ]+(\d+)\.?")
_SLASHED = re.compile(r"\s*(\d\d?)([-./])(\d\d?)\2\d")


def style_of(text: str) -> Style | None:
    """Return the style in which a cell writes a time, or None if it is not a time.

    A number counts only if it is a spreadsheet's serial date, or a date or Unix time after 2001.
    """
    if _SERIAL.fullmatch(text):
        return "serial"
    try:
        seconds = read_time(text)
    except ValueError:
        return None
    if _NUMBER.fullmatch(text):
        return "number" if seconds > 1e9 else None
    return "iso" if text[4:5] == "-" else "clock" if _CLOCK.fullmatch(text) else "local"


def puts_day_first(column: Iterable[str]) -> bool | None:
    """Return whether a column's dates like 02/03/2026 have the day first, or None if unclear."""
    verdict: bool | None = False
    for found in filter(None, map(_SLASHED.match, column)):
        if found[2] == "." or max(int(found[1]), int(found[3])) > 12:
            return int(found[3]) <= 12
        verdict = verdict if found[1] == found[3] else None
    return verdict


def read_time(text: str, day_first: bool = False) -> float:
    """Return a time in Unix seconds, or raise ValueError. A bare time of day is on 1970-01-01."""
    try:
        parsed = datetime.fromisoformat(text) if text[4:5] == "-" else None
    except ValueError:  # It may yet be one that ends in UTC, or in pm.
        parsed = None
    if parsed:
        seconds = parsed.timestamp() if parsed.tzinfo else (parsed - _EPOCH).total_seconds()
    else:
        seconds = _of_number(text) if _NUMBER.fullmatch(text) else _of_words(text, day_first)
    if not 0 <= seconds < LATEST:
        raise ValueError("is not a time since 1970")
    return seconds


def read_serial(text: str) -> float:
    """Convert a spreadsheet's serial date, which counts days since 1900, to Unix seconds."""
    if not _SERIAL.fullmatch(text):
        raise ValueError(_NO_TIME)
    return float(round((float(text.replace(",", ".")) - 25_569) * 86_400))


def _of_number(text: str) -> float:
    """Parse a date like 20260302, or a Unix time in seconds or in a smaller unit."""
    if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text):
        return _day(f"{text[:4]}-{text[4:6]}-{text[6:]}", False)
    seconds = float(text)
    while seconds >= LATEST:
        seconds /= 1000
    return seconds


def _of_words(text: str, day_first: bool) -> float:
    """Parse a date and a time of day separately, so that each part's result can be cached."""
    head, colon, tail = text.partition(":")
    if not colon:
        return _day(text, day_first)
    if head[-5:-4] == "/" and head[-4:].isdigit():  # A web server's 14/May/2026:10:30:00
        return _day(head, day_first) + _clock(tail)
    day = head.rstrip("0123456789")
    since_midnight = _clock(f"{head[len(day) :]}:{tail}")
    return since_midnight + (_day(day.rstrip(" T,"), day_first) if day else 0)


@lru_cache(1 << 17)
def _clock(text: str) -> float:
    """Return the seconds from midnight UTC for a time of day, which may have am, pm or a zone."""
    if not (found := _CLOCK.fullmatch(text)):
        raise ValueError(_NO_TIME)
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = found.groups("")
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    zone = int(f"{sign}1") * (60 * int(zone_hours or 0) + int(zone_minutes or 0))
    return 60 * (60 * hour + int(minutes) - zone) + float(seconds.replace(",", ".") or 0)


@lru_cache(4096)
def _day(text: str, day_first: bool) -> float:
    from dateutil.parser import parse

    try:
        if not _DAY.fullmatch(text):  # dateutil would take today's date for what is missing.
            raise ValueError
        day = parse(text, dayfirst=day_first and not text[:4].isdigit())
    except (ValueError, OverflowError):
        raise ValueError(_NO_TIME) from None
    return float(day.replace(tzinfo=UTC).timestamp())
