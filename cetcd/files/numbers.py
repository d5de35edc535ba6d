"""Numbers as they are written around the world: 1234.5, 1.234,5, € 1 234,50."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from decimal import Decimal

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_CURRENCY = re.compile(r"^([A-Z]{1,2}\$|[A-Z]{3}|kr\.?)|([A-Z]{3}|kr\.?|zł|Kč)$")
_CODE = re.compile(r"[A-Za-z]+\d+|\d+[A-Za-z]+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d($|[T ]\d)")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '\u2019]\d{2,3})*[, '\u2019]\d{3}(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '\u2019]\d{3})+(,\d*)?", re.ASCII),
}


class Numeric(str):
    """A cell that its file holds as a number, so that its point needs no guess."""

    __slots__ = ()


def read_number(text: str, decimal_mark: Callable[[str], str | None]) -> Decimal:
    """`decimal_mark` is asked only about a number like 1,234, and is given its mark."""
    if _PLAIN.fullmatch(text) and not _EITHER.fullmatch(text):
        return Decimal(text)
    bare, marks = _bare(text), ".,"
    if _EITHER.fullmatch(bare) and not (marks := decimal_mark(bare[-4]) or ""):
        whole, part = bare[:-4], bare[-3:]
        raise ValueError(f"is ambiguous; write {whole}{part} or {whole}.{part}0")
    for mark in marks:
        if (number := _with_mark(bare, mark)) is not None:
            return number
    raise ValueError("is not a number")


def read_feature(text: str, decimal_mark: Callable[[str], str | None]) -> float | str:
    """A number, percentage or date if it reads as one, or else the text. CAT12 is a code."""
    if _DATE.match(text):
        with suppress(ValueError):
            return float(date.fromisoformat(text[:10]).toordinal())
    number = text.removesuffix("%").strip()
    if _CODE.fullmatch(text) or all(_with_mark(_bare(number), mark) is None for mark in ".,"):
        return text
    return float(read_number(number, decimal_mark)) / (1 if number == text else 100)


def shown_mark(column: Iterable[str]) -> str | None:
    """The decimal mark, if the numbers that can be read only one way agree on it."""
    shown = set()
    for bare in map(_bare, set(column)):
        possible = [mark for mark in ".," if _with_mark(bare, mark) is not None]
        if len(possible) == 1:
            shown.add(possible[0])
    return shown.pop() if len(shown) == 1 else None


def _bare(text: str) -> str:
    text = _CURRENCY.sub("", unicodedata.normalize("NFKC", text).replace("−", "-"))
    return "".join(letter for letter in text if unicodedata.category(letter) != "Sc").strip()


def _with_mark(text: str, mark: str) -> Decimal | None:
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+{mark}-]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return Decimal(text) if _PLAIN.fullmatch(text) else None
