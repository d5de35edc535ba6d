"""What is known of a play before it is made. Plays with the same context are one *segment*.

Each value of a field has a *mark*: a number below 0, which no item has. A segment is its marks, and
a play's set carries them beside its items. So whatever is kept by set is kept by segment too, and a
reward finds its segment just as it finds its items.
"""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import TypeAlias
from unicodedata import normalize

import numpy as np

from cetcd.errors import InputError
from cetcd.problem.items import LONGEST_ID, Items, is_text

Context: TypeAlias = dict[str, str]
Segment: TypeAlias = frozenset[int]
# Segments that are served as one: those with these marks that no later cohort has taken.
Cohort: TypeAlias = tuple[int, ...]

MOST_FIELDS = 8
MOST_SEGMENTS = 2000

_FIELDS = 1 << 14


def read_context(given: object) -> Context:
    """Each value as its text. One that is missing is the empty text."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or len(given) > MOST_FIELDS:
        raise InputError(
            f'a context is up to {MOST_FIELDS} fields with values, like {{"device": "phone"}}, '
            f"not {given!r:.60}"
        )
    return {str(field): _category(field, value) for field, value in given.items()}


def completed(context: Mapping[str, str], fields: Sequence[str]) -> Context:
    """With a value for each of a campaign's fields, and for no other."""
    if unknown := context.keys() - fields:
        raise InputError(
            f"the context has no field {min(unknown)!r:.80}; it has: {', '.join(fields)}"
            if fields
            else "this campaign was made without --context, so it takes none"
        )
    return {field: context.get(field, "") for field in fields}


def worded(context: Context) -> str:
    return ", ".join(f"{field}={value or '(none)'}" for field, value in context.items())


def segment_of(context: Context) -> Segment:
    return frozenset(map(mark, context.items()))


@lru_cache(maxsize=4 * MOST_SEGMENTS)
def mark(field_and_value: tuple[str, str]) -> int:
    """It follows from the text alone, so a log can be marked as it is read."""
    field, value = field_and_value
    digest = hashlib.blake2b(f"{field}={value}".encode(), digest_size=6).digest()
    return ~int.from_bytes(digest) * _FIELDS + zlib.crc32(field.encode()) % _FIELDS


def field_of(mark: int) -> int:
    return mark % _FIELDS


def unmarked(items: Items) -> Items:
    return items if min(items, default=0) >= 0 else frozenset(i for i in items if i >= 0)


def marks(items: Items) -> Segment:
    return frozenset(item for item in items if item < 0)


def cohort_of(segment: Segment, cohorts: Iterable[Cohort]) -> Cohort:
    """Each of the `cohorts` was split, by its last mark, from one that comes before it."""
    found: Cohort = ()
    for cohort in cohorts:
        if cohort and cohort[-1] in segment and cohort[:-1] == found:
            found = cohort
    return found


def _category(field: object, value: object) -> str:
    """As a table would give it back, so that a log's rows meet the asks' segments."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (not isinstance(value, str) and str(value) in ("nan", "NaT", "<NA>")):
        return ""
    if isinstance(value, Real):
        value = str(value).removesuffix(".0")  # One gap makes floats of a frame's whole numbers.
    if not is_text(value) or "\0" in value:
        raise InputError(
            f"the context's {field!s:.64} must be text of up to {LONGEST_ID} characters, "
            f"not {value!r:.60}"
        )
    text = " ".join(normalize("NFC", value).replace("\u200b", "").replace("\ufeff", "").split())
    return text.lower() if text.lower() in ("true", "false") else text
