"""Turn a file into text whose lines end in a line feed and keep their numbers.

Unicode is recognised from the bytes. A code page cannot be, so Windows-1252 is assumed, with a
warning, only where it yields Western European words. Any other is named on the file's first line.
"""

import codecs
import logging
import re
from pathlib import Path

from cetcd.errors import InputError
from cetcd.tables.faults import fault, quoted

MAX_BYTES = 512 * 2**20

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTAINERS = {
    b"PK\x03\x04": "a workbook or zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
}
_DECLARATION = re.compile(rb"# *(?:en)?coding *[:=] *([\w-]+)", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_WESTERN_ALPHABETS = ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúüñ", "áàâãçéêíóôõú", "àèéìòù", "åäæöøé")
_WESTERN_SIGNS = "€£¥¢©®™°ªº²³µ¼½¾×±§«»¿¡…„“”–—•·\u2018\u2019\u00b4\u00a0"
_SIGN_AMONG_LETTERS = re.compile(r"[a-zà-ÿ][£¥³¼½¾¿±][a-zà-ÿ]|^[£¥³][a-zà-ÿ]{2}", re.IGNORECASE)
_NAME_IT = "save the file as UTF-8, or name its encoding in a first line like '# encoding: cp1250'"


def read_text(path: Path) -> str:
    """The text of a file, without a byte-order mark."""
    data = _read_bytes(path)
    for signature, kind in _CONTAINERS.items():
        if data.startswith(signature):
            raise InputError(f"{path} is not text: it is {kind}")
    # DOS tools close a file with Ctrl-Z, and joined files have marks in the middle.
    text = _unify_line_ends(_decode(path, data)).replace("\ufeff", "").removesuffix("\x1a")
    if control := _CONTROL.search(text):
        cause = f"found binary data ({quoted(control[0])}); save the file as UTF-8 text"
        raise fault(path, _line_at(text, control.start()), cause)
    return text


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if path.stat().st_size <= MAX_BYTES:
                data = file.read(MAX_BYTES + 1)  # A pipe does not know its size.
                if len(data) <= MAX_BYTES:
                    return data
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 2**20} MiB")


def _decode(path: Path, data: bytes) -> str:
    if encoding := _evident_encoding(data):
        return _decode_as(path, data, encoding)
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Coming second, a declaration does no harm once the file has been saved as UTF-8.
        if declared := _DECLARATION.match(data):
            return _decode_as(path, data, declared[1].decode())
        return _decode_western(path, data)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 every digit, separator and line end has a zero byte, always on the same side.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > max(1, len(head) // 20):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(path: Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = _unify_line_ends(data[: error.start].decode(encoding, "replace"))
        cause = f"the text is not valid {encoding}; save the file as UTF-8"
        raise fault(path, _line_at(before, len(before)), cause) from None
    except (LookupError, UnicodeError):
        raise fault(path, 1, f"unknown encoding {quoted(encoding)}; {_NAME_IT}") from None


def _decode_western(path: Path, data: bytes) -> str:
    text = _unify_line_ends(data.decode("cp1252", "replace"))
    if _CONTROL.search(text.removesuffix("\x1a")):
        return text  # Binary, which is the better thing to tell the user.
    for word in dict.fromkeys(_WORD.findall(text)):
        if not word.isascii() and not _is_western(word):
            cause = f"cannot tell the encoding of {quoted(word)}; {_NAME_IT}"
            raise fault(path, _line_at(text, text.index(word)), cause)
    logging.getLogger(__name__).warning(
        "%s is not Unicode and was read as Windows-1252; if that is wrong, %s", path, _NAME_IT
    )
    return text


def _is_western(word: str) -> bool:
    """Whether one language has all its letters. Other code pages, misread, rarely pass."""
    letters = [c for c in word if c not in _WESTERN_SIGNS]
    accented = {c.lower() for c in letters if not c.isascii()}
    if len(letters) > 1 and not any(c.isascii() for c in letters):
        return False
    if _SIGN_AMONG_LETTERS.search(word) or re.search("[ÂÃ][^A-Za-z]|â€", word):
        return False  # Central European letters, or UTF-8 mixed with a code page.
    return any(accented.issubset(alphabet) for alphabet in _WESTERN_ALPHABETS)


def _unify_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
