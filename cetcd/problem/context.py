"""The context of a play: what is known before it is made, such as the visitor's device.

Plays with the same context form a *segment*. Each value of a field is encoded as a *mark*: a
negative integer, which cannot be confused with an item's number. A segment is represented by its
marks, and a play's set carries them beside its items. So whatever is stored by set is stored by
segment too.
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
# A group of segments that are served as one: those that have all of these marks, and that
# belong to no cohort which was split off later.
Cohort: TypeAlias = tuple[int, ...]

MOST_FIELDS = 8
MOST_SEGMENTS = 2000

_FIELDS = 1 << 14


def read_context(given: object) -> Context:
    """Validate a user's context, and return it with each value as normalised text.

    A missing value, such as None or NaN, becomes the empty string.
    """
    if given is None:
        return {}
    if not isinstance(given, Mapping) or len(given) > MOST_FIELDS:
        raise InputError(
            f'a context is up to {MOST_FIELDS} fields with values, like {{"device": "phone"}}, '
            f"not {given!r:.60}"
        )
    return {str(field): _category(field, value) for field, value in given.items()}


def completed(context: Mapping[str, str], fields: Sequence[str]) -> Context:
    """Return the context with all of the campaign's `fields`, using "" for those that it lacks.

    Raises InputError if the context has any other field.
    """
    if unknown := context.keys() - fields:
        raise InputError(
            f"the context has no field {min(unknown)!r:.80}; it has: {', '.join(fields)}"
            if fields
            else "this campaign was made without --context, so it takes none"
        )
    return {field: context.get(field, "") for field in fields}


def worded(context: Context) -> str:
    """Format a context like "device=phone, day=(none)"."""
    return ", ".join(f"{field}={value or '(none)'}" for field, value in context.items())


def segment_of(context: Context) -> Segment:
    return frozenset(map(mark, context.items()))


@lru_cache(maxsize=4 * MOST_SEGMENTS)
def mark(field_and_value: tuple[str, str]) -> int:
    """Return the negative integer that encodes one value of one field.

    It is a hash of the text alone, so a log can be encoded as it is read. Its low bits are a hash
    of the field, which `field_of` extracts.
    """
    field, value = field_and_value
    digest = hashlib.blake2b(f"{field}={value}".encode(), digest_size=6).digest()
    return ~int.from_bytes(digest) * _FIELDS + zlib.crc32(field.encode()) % _FIELDS


def field_of(mark: int) -> int:
    """Return a number that is the same for all marks of one field."""
    return mark % _FIELDS


def unmarked(items: Items) -> Items:
    """Return a play's set without its context marks."""
    return items if min(items, default=0) >= 0 else frozenset(i for i in items if i >= 0)


def marks(items: Items) -> Segment:
    """Return the context marks in a play's set, which are its segment."""
    return frozenset(item for item in items if item < 0)


def cohort_of(segment: Segment, cohorts: Iterable[Cohort]) -> Cohort:
    """Return the cohort that serves a segment, by walking down the tree of splits.

    A cohort is its parent's marks and one more. `cohorts` must list each parent before its
    children.
    """
    found: Cohort = ()
    for cohort in cohorts:
        if cohort and cohort[-1] in segment and cohort[:-1] == found:
            found = cohort
    return found


def _category(field: object, value: object) -> str:
    """Normalise one value of a context to the text that a table's cell would give.

    Rows of an imported log then fall into the same segments as live asks.
    """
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
