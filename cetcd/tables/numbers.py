"""Read a number as people write it: 1234.5, 1.234,5, $1,234.50, 1 234,5 €, (12), 1e-3.

A spelling is read under both conventions, decimal point and decimal comma. Most have one value.
Those with two, such as 1,234, are settled by the rest of their column or not at all.
"""

import re
from collections.abc import Iterable
from decimal import Decimal

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)"
)
_AMOUNT = re.compile(
    rf"([+-]?) ?(?:{_CURRENCY} ?)?([+-]?)([\d.,][\d.,' ]*?)([eE][+-]?\d{{1,3}})? ?{_CURRENCY}?"
)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\u00a0\u202f\u2009", "--'   ")
_LONGEST = 100


def _convention(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<by>[{other}' ])\d{{3}}(?:(?P=by)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"(?=.*\d)(?P<whole>\d*|{thousands}|{lakhs})(?:[{mark}](?P<part>\d*))?")


_CONVENTIONS = {".": _convention(".", ","), ",": _convention(",", ".")}
_UNGROUPED = str.maketrans("", "", ".,' ")

# Nearly every number is spelled like this, has one value, and needs none of the work above.
PLAIN = re.compile(r"-?(?:\d{1,40}|0[.,]\d{1,40}|\d{1,40}[.,](?:\d\d?|\d{4,40}))")


def readings(text: str) -> dict[str, Decimal]:
    """The value of this text under each decimal mark that makes it a number."""
    text = " ".join(text.translate(_TYPOGRAPHY).split())
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    if len(text) > _LONGEST or not (amount := _AMOUNT.fullmatch(text)):
        return {}
    outer_sign, inner_sign, digits, exponent = amount.groups("")
    if outer_sign and inner_sign:
        return {}
    values = {}
    for mark, convention in _CONVENTIONS.items():
        if number := convention.fullmatch(digits):
            whole, part = number["whole"].translate(_UNGROUPED), number["part"] or ""
            values[mark] = Decimal(f"{outer_sign}{inner_sign}{whole}.{part}{exponent}")
    if exponent and len(values) == 2:  # Nobody groups thousands in scientific notation.
        del values["." if "," in digits else ","]
    return values


def decimal_marks(column: Iterable[str]) -> set[str]:
    """The decimal marks that some cell of this column cannot be read without."""
    marks: set[str] = set()
    for cell in column:
        # Only a cell that could add a mark is worth reading.
        if marks == {"."} and "," not in cell and cell.count(".") < 2:
            continue
        if ("." in cell or "," in cell) and len(values := readings(cell)) == 1:
            marks.update(values)
    return marks
