"""Find the header and separator of delimited text, and split the rest into records.

Nothing is guessed from how often a character occurs: the header is the first line that, split by
some separator, names the columns that the caller needs.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from cetcd.errors import InputError
from cetcd.tables.columns import Fields, describe, missing
from cetcd.tables.faults import fault, quoted

HEADER_WITHIN = 100
SEPARATORS = ",;\t|"

_LINE = re.compile(r".*\n|.+")
_DECLARATION = re.compile(r'"?sep=([^\w"\n])', re.IGNORECASE)


@dataclass(frozen=True)
class Delimited:
    """A table in delimited text."""

    path: Path
    text: str
    separator: str
    header: list[str]
    header_line: int

    @property
    def points_are_decimal(self) -> bool:
        # Where a point groups thousands, a comma marks decimals and so does not separate cells.
        return self.separator == ","

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """The line and cells of each record below the header that is not blank."""
        lines = islice(_lines(self._without_padding()), self.header_line - 1, None)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        line = self.header_line
        try:
            for cells in reader:
                if line > self.header_line and "".join(cells).strip():
                    yield line, cells
                line = self.header_line + reader.line_num
        except csv.Error as error:
            cause = "a quote is not closed where its cell ends; write a quote inside a cell twice"
            if "limit" in str(error):
                cause = f"a quote is not closed, or a cell has over {csv.field_size_limit():,} characters"
            raise fault(self.path, line, cause) from None

    def _without_padding(self) -> str:
        """The text without spaces after closing quotes, which the strict reader refuses."""
        edge = f"[\\n{re.escape(self.separator)}]"
        if not re.search(f'" +(?:{edge}|$)', self.text):
            return self.text
        return re.sub(f'((?:^|{edge}) *+"(?:[^"]|"")*+") *', r"\1", self.text)


def find_table(path: Path, text: str, required: Fields) -> Delimited | None:
    """The table under the first line that names every required field, if there is such a line."""
    return next((t for t in _candidates(path, text) if not missing(t.header, required)), None)


def no_header(path: Path, text: str, required: Fields) -> InputError:
    """Why no table was found, told of the line that is most like a header."""
    nearest = min(
        _candidates(path, text),
        key=lambda table: (len(missing(table.header, required)), len(table.header) == 1),
        default=None,
    )
    if nearest is None:
        return InputError(f"{path} is empty; it needs a header with {describe(required)}")
    lacking = describe(missing(nearest.header, required))
    found = quoted(", ".join(nearest.header))
    return fault(path, nearest.header_line, f"the header needs {lacking}, but has {found}")


def _candidates(path: Path, text: str) -> Iterator[Delimited]:
    """Each of the first lines as a header, split in each way, the most columns first."""
    lines = list(islice(_lines(text), HEADER_WITHIN))
    separators = SEPARATORS
    for index, line in enumerate(lines):
        if declared := _DECLARATION.match(line):
            separators = declared[1]
        elif line.strip():
            splits = [(_first_record(lines[index:], each), each) for each in separators]
            for header, separator in sorted(splits, key=lambda split: -len(split[0])):
                yield Delimited(path, text, separator, header, index + 1)


def _first_record(lines: list[str], separator: str) -> list[str]:
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _lines(text: str) -> Iterator[str]:
    # Unlike StringIO or splitlines, this makes no second copy of a large text.
    return map(re.Match.group, _LINE.finditer(text))
