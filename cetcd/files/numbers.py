"""Numbers as they are written around the world: 1234.5, 1.234,5, € 1 234,50, 500 g, 12%, 3:45."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import TypeAlias

# Called for an ambiguous number like 1,234 with its separator. It returns the decimal mark, or None
# if that is unknown.
DecimalMark: TypeAlias = Callable[[str], str | None]

DURATION = "minutes and seconds"

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_CURRENCY = re.compile(r"^([A-Z]{1,2}\$|[A-Z]{3}|kr\.?)|([A-Z]{3}|kr\.?|zł|Kč)$")
_WORD = re.compile(r"\s*(%|[^\W\d_]{1,12}\.?|)$")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]\d(?:\.\d+)?)", re.ASCII)
_CODE = re.compile(r"[A-Za-z]+\d+|\d+[A-Za-z]+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d($|[T ]\d)")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '\u2019]\d{2,3})*[, '\u2019]\d{3}(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '\u2019]\d{3})+(,\d*)?", re.ASCII),
}
_MULTIPLES = re.compile(
    r"k|(?-i:M{1,2})|b|bn|mn|mio|mrd|tsd|thousand|[mb]illion|lakh|[万億亿千]", re.I
)
_SHAPES = str.maketrans("23456789", "1" * 8)
_SIGNS = {"usd": "$", "us$": "$", "eur": "€", "euro": "€", "gbp": "£", "jpy": "¥", "inr": "₹"}


def read_amount(text: str, decimal_mark: DecimalMark) -> tuple[Decimal, str]:
    """Return a number and its unit as written, or "" for no unit. A duration is in seconds.

    Raises ValueError with a message that follows the cell's text in a sentence.
    """
    if _PLAIN.fullmatch(text) and not _EITHER.fullmatch(text):
        return Decimal(text), ""
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = map(Decimal, clock.groups("0"))
        return 3600 * hours + 60 * minutes + seconds, DURATION
    if any(unicodedata.category(letter) == "No" for letter in text):
        raise ValueError("has a raised digit or a fraction; write it as a plain number")
    bare, currency = _without_currency(text)
    bare, word = _without_word(bare)
    if any(_MULTIPLES.fullmatch(each.rstrip(".")) for each in (word, currency)):
        raise ValueError("is not a number; write it in full")
    return _read(bare, decimal_mark), f"{currency} {word}".strip()


def read_count(text: str, decimal_mark: DecimalMark) -> Decimal:
    """Parse a count. Since a count is whole, 1,200 and 1.200 both mean 1200.

    Only a text that ends in 000 can be ambiguous: 1,000 is refused if the decimal mark is a comma.
    """

    def other(found: str) -> str | None:
        return None if text.endswith("000") and decimal_mark(found) == found else ".,".strip(found)

    return _read(text, other)


def as_whole(name: str) -> str:
    """Turn an id like "2.0" into "2". pandas writes it so in a column that has a gap."""
    return name[:-2] if name.endswith(".0") and name[:-2].isdecimal() else name


def unit_key(unit: str) -> str:
    """Return a key that the spellings of one unit share, such as "EUR", "euros" and "€"."""
    key = unit.casefold().rstrip(".")
    key = key.removesuffix("s") if len(key) > 2 else key
    return _SIGNS.get(key, key)


def is_currency(unit: str) -> bool:
    return not _without_currency(unit)[0]


def read_feature(text: str, decimal_mark: DecimalMark) -> float | str:
    """Parse a number, a percentage or a date as a float, and return any other text as it is.

    A date becomes its day number. A code like CAT12 stays text, although it looks like a price.
    """
    if _DATE.match(text):
        with suppress(ValueError):
            return float(date.fromisoformat(text[:10]).toordinal())
    bare, _ = _without_currency(text.removesuffix("%").strip())
    if _CODE.fullmatch(text) or all(_with_mark(bare, mark) is None for mark in ".,"):
        return text
    return float(_read(bare, decimal_mark)) / (100 if text.endswith("%") else 1)


def shown_mark(column: Iterable[str]) -> str | None:
    """Return the decimal mark on which a column's unambiguous numbers agree, or else None."""
    shown = set[str]()
    met = set[str]()
    for text in column:
        if (shape := text.translate(_SHAPES)) not in met:
            met.add(shape)
            bare, _ = _without_word(_without_currency(text)[0])
            possible = [mark for mark in ".," if _with_mark(bare, mark) is not None]
            shown.update(possible if len(possible) == 1 else ())
    return shown.pop() if len(shown) == 1 else None


def _read(bare: str, decimal_mark: DecimalMark) -> Decimal:
    """Parse a number without a unit. `decimal_mark` is called only if it is ambiguous."""
    marks = ".,"
    if _EITHER.fullmatch(bare) and not (marks := decimal_mark(bare[-4]) or ""):
        whole = bare[:-4]
        part = bare[-3:]
        raise ValueError(f"is ambiguous; write {whole}{part} or {whole}.{part}0")
    for mark in marks:
        if (number := _with_mark(bare, mark)) is not None:
            return number
    raise ValueError("is not a number")


def _without_currency(text: str) -> tuple[str, str]:
    """Split a text into the rest and its currency's sign or code, which may be ""."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    code = _CURRENCY.search(text)
    text = _CURRENCY.sub("", text)
    signs = [letter for letter in text if unicodedata.category(letter) == "Sc"]
    bare = "".join(letter for letter in text if letter not in signs).strip()
    return bare, code[0] if code else "".join(signs)


def _without_word(text: str) -> tuple[str, str]:
    """Split a text into the rest and its final unit, like "kg" or "%", which may be ""."""
    found = _WORD.search(text)
    assert found
    return text[: found.start()], found[1]


def _with_mark(text: str, mark: str) -> Decimal | None:
    """Parse a number under this decimal mark, or return None if it is not valid so."""
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+{mark}-]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return Decimal(text) if _PLAIN.fullmatch(text) else None
