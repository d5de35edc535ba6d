"""A file's bytes as text with plain line ends, whatever program saved it, a block at a time."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, cast

from cetcd.errors import InputError

MOST_BYTES = 1 << 30
BLOCK = 1 << 16

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western European words have accents here and there. Other scripts read that way have little else.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|\ufffd")


class File:
    """A file's bytes, which can be read repeatedly even if they come from a pipe or are gzipped."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._piped = None
        with self._named_errors():
            self._check_size(path.stat().st_size)
            if not path.is_file():
                self._piped = path.read_bytes()
        with self.open() as stream:
            self.start = stream.read(400)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with (
            self._named_errors(),
            self.path.open("rb") if self._piped is None else io.BytesIO(self._piped) as stream,
        ):
            packed = stream.read(2) == b"\x1f\x8b"
            stream.seek(0)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if packed else stream

    def blocks(self) -> Iterator[bytes]:
        with self.open() as stream:
            while block := stream.read(BLOCK):
                self._check_size(stream.tell())
                yield block

    def _check_size(self, size: int) -> None:
        if size > MOST_BYTES:
            raise InputError(f"{self.path} is larger than the limit of 1 GiB; split it")

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read {self.path}: {cause}") from None


class Text:
    """A file decoded as text. `start` is its first block that is not blank.

    The encoding is, in order of preference: the one that a byte-order mark or UTF-16's zero bytes
    show, UTF-8 if the file is valid as that and has letters beyond ASCII, the given `encoding`, and
    else UTF-8 or Windows-1252.
    """

    def __init__(self, file: File, encoding: str | None) -> None:
        self.path = file.path
        self._file = file
        is_ascii, bad_line = _as_utf8(file)
        is_utf8 = bad_line is None and not (is_ascii and encoding)
        self._encoding = _unicode_encoding(file.start) or ("utf-8" if is_utf8 else encoding)
        self._encoding = self._encoding or _western(file, bad_line)
        self.start = next((block for block in self.blocks() if block.strip()), "")

    def blocks(self) -> Iterator[str]:
        """Yield the text in blocks, each of which ends at the end of a line."""
        try:
            with self._file.open() as stream, io.TextIOWrapper(stream, self._encoding) as text:
                while block := text.read(BLOCK) + text.readline():
                    if "\0" in block:
                        raise InputError(f"{self.path} is not text; save it as CSV")
                    yield block.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")
        except (UnicodeError, LookupError) as error:
            raise InputError(f"{self.path} cannot be read as {self._encoding}: {error}") from None

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(map(io.StringIO, self.blocks()))


def read_text(path: Path) -> str:
    return "".join(Text(File(path), None).blocks())


def _unicode_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark or a pattern of zero bytes shows, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return None


def _as_utf8(file: File) -> tuple[bool, int | None]:
    """Return whether the file is plain ASCII, and the first line that is not UTF-8, if any."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    is_ascii = True
    line = 1
    for block in chain(file.blocks(), [b""]):
        try:
            is_ascii &= decoder.decode(block, final=not block).isascii()
        except UnicodeDecodeError as error:
            return False, line + block.count(b"\n", 0, error.start)
        line += block.count(b"\n")
    return is_ascii, None


def _western(file: File, line: int | None) -> str:
    """Return "cp1252" with a warning, or raise InputError if the text does not look Western."""
    for block in file.blocks():
        if b"\0" in block:
            raise InputError(f"{file.path} is not text; save it as CSV")
        partly_utf8 = re.search(rb"[\xc2\xc3][\x80-\xbf]", block)
        if partly_utf8 or _NOT_WESTERN.search(block.decode("cp1252", "replace")):
            raise InputError(
                f"{file.path}, line {line}: this is not UTF-8, and its code page cannot be told; "
                "save it as UTF-8, or name the encoding, as in --encoding cp1251"
            )
    warnings.warn(
        f"{file.path}, line {line}: this is not UTF-8, so it was read as Windows-1252; "
        "if its letters come out wrong, save it as UTF-8 or give --encoding",
        stacklevel=1,
    )
    return "cp1252"
