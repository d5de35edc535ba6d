"""A file's bytes as text with plain line ends, whatever program saved it."""

from __future__ import annotations

import codecs
import re
import warnings
from pathlib import Path

from cetcd.errors import InputError

MOST_BYTES = 1 << 30

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western European words have accents here and there. Other scripts read that way have little else.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|\ufffd")


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path} is larger than the limit of 1 GiB; split it")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), path, encoding)


def decode(raw: bytes, path: Path, encoding: str | None) -> str:
    try:
        if encoding := _marked(raw) or encoding:
            text = raw.decode(encoding)
        else:
            text = _unmarked(raw, path)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path} cannot be read as {encoding}: {error}") from None
    if "\0" in text:
        raise InputError(f"{path} is not text; save it as CSV")
    text = text.replace("\ufeff", "").replace("\xa0", " ")
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    start = raw[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return None


def _unmarked(raw: bytes, path: Path) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    text = raw.decode("cp1252", "replace")
    if "\0" in text:
        return text
    if _NOT_WESTERN.search(text) or re.search(rb"[\xc2\xc3][\x80-\xbf]", raw):
        raise InputError(
            f"{path}, line {line}: this is not UTF-8, and its code page cannot be told; "
            "save it as UTF-8, or name the encoding, as in --encoding cp1251"
        )
    warnings.warn(
        f"{path}, line {line}: this is not UTF-8, so it was read as Windows-1252; "
        "if its letters come out wrong, save it as UTF-8 or give --encoding",
        stacklevel=1,
    )
    return text
