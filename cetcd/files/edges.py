"""Edge lists: two nodes to a line, perhaps under a header. Other forms of graph are refused."""

from __future__ import annotations

import csv
import re
import warnings
from itertools import chain
from pathlib import Path
from unicodedata import normalize

from cetcd.errors import InputError
from cetcd.files.formats import content, grids
from cetcd.files.grid import Line
from cetcd.files.header import title_key
from cetcd.files.numbers import as_whole
from cetcd.files.table import Row, Table, find_table, summary_log
from cetcd.files.text import File, Text
from cetcd.formatting import counted

ENDS = {
    name: [form.format(word) for word in words for form in ("{}", "{} id", "{} node", "{} node id")]
    for name, words in {
        "source": [
            "from",
            "source",
            "src",
            "node1",
            "start",
            "tail",
            "id1",
            "origin",
            "sender",
            "caller",
        ],
        "target": [
            "to",
            "target",
            "dst",
            "node2",
            "end",
            "head",
            "id2",
            "destination",
            "recipient",
            "callee",
        ],
    }.items()
}
_NODE_TITLE = re.compile(
    r"(from|to|source|target|src|dst|dest|node|vertex|user|friend|follow(er|ee|ed|ing|s)|person"
    r"|member|account|author|cit(ing|ed)|parent|child|left|right|contact|recipient|numeric|name|id"
    r"|column|gene|start|end|a|b|:|\d)*"
)
_OTHER_TITLE = re.compile(r"(edge|row|link)(id|no)?|id|index|no|unnamed:\d+|weight|time|date|")
_NO_NODES = re.compile(r"\s\{.*\}$|\s-[->]\s")  # networkx's attributes, and arrows
_OTHER_FORMATS = {
    "Pajek": r"\*(vertices|network)",
    "GML": r"(creator .*\s+)?graph\s*\[",
    "DOT": r"(strict )?(di)?graph\b[^\n]*\{",
    "XML": r"<(\?xml|graphml|gexf)",
    "a dense matrix": r"%%MatrixMarket matrix array",
}


def read_edges(path: str | Path, *, encoding: str | None = None) -> list[tuple[str, str]]:
    r"""Read a graph from an edge list, in any format that `read_table` reads or as plain text.

    Each line has two nodes, perhaps under a header such as `source,target`. Comments and further
    columns are ignored.

    Args:
        path: The file's path.
        encoding: The code page to use if the file is not Unicode, like "cp1251".

    Returns:
        The names of each edge's two nodes, in the file's order. Repeated edges and loops are kept.

    Raises:
        InputError: The file cannot be read, a line lacks a node, or the graph is in another form,
            such as an adjacency matrix or GML.

    Example:
        >>> from pathlib import Path
        >>> path = Path("friends.csv")
        >>> _ = path.write_text("source,target,weight\nann,bob,3\nbob,eve,1\n")
        >>> cetcd.read_edges(path)
        [('ann', 'bob'), ('bob', 'eve')]
    """
    found = content(File(Path(path)), encoding)
    try:
        table = find_table(str(path), grids(found), ENDS, {})
    except InputError:
        if not isinstance(found, Text):
            raise
        return _untitled_edges(found)
    if isinstance(found, Text) and not _is_header(table):
        return _untitled_edges(found)
    return [_ends(row) for row in table.rows()]


def _is_header(table: Table) -> bool:
    """Whether the line with the titles is a header, and not a comment or an edge.

    It may be an edge between nodes that are called, for example, start and end.
    """
    places = table.places.values()
    titles = {table.title(name) for name in ENDS}
    if table.header.titles[0].startswith(("#", "%")):
        return list(places) != [0, 1]
    rows = ({cell.strip() for cell in cells} for _, cells in table.grid.lines())
    return all(titles <= cells or titles.isdisjoint(cells) for cells in rows)


def _ends(row: Row) -> tuple[str, str]:
    if not (row.text("source") and row.text("target")):
        raise row.error("an edge needs two nodes")
    return _node(row.text("source")), _node(row.text("target"))


def _node(name: str) -> str:
    return as_whole(normalize("NFC", name))


def _untitled_edges(text: Text) -> list[tuple[str, str]]:
    """Read the edges of a text that has no header with known titles."""
    lines = _lines(text)
    if shape := _other_shape(text, [cells for _, cells in lines]):
        raise InputError(f"{text.path} looks like {shape}; save it with two nodes to a line")
    first = 0
    second = 1
    about = "the first two cells of each line"
    if lines and (text.start.startswith("%%MatrixMarket") or _counts_edges(lines)):
        del lines[0]
    elif lines and _has_header(text.path, lines):
        line, titles = lines.pop(0)
        first, second = _end_columns(text.path, line, titles, lines)
        about = f"the columns {titles[first]:.60}, {titles[second]:.60}"
    for number, cells in lines:
        if len(cells) <= second or not (cells[first] and cells[second]):
            raise InputError(f"{text.path}, line {number}: an edge needs two nodes")
    summary_log.info(f"{text.path}: {counted(len(lines), 'edge')}, from {about}.")
    return [(_node(cells[first]), _node(cells[second])) for _, cells in lines]


def _lines(text: Text) -> list[Line]:
    """Return the number and the cells of each line that is not blank or a comment."""
    lines = [
        (number, cells)
        for number, line in enumerate(text.lines(), 1)
        if not line.lstrip().startswith(("#", "%", "sep=")) and (cells := _cells(line))
    ]
    if re.search(r"^p\s+[a-z]+\s+\d+\s+\d+\s*$", text.start, re.MULTILINE):  # DIMACS
        return [(number, cells[1:]) for number, cells in lines if cells[0] in ("e", "a")]
    return lines


def _cells(line: str) -> list[str]:
    """Split one line at the delimiter that it seems to use."""
    line = _NO_NODES.sub(" ", line.strip(" \n"))
    if pair := re.fullmatch(r"\(([^()]*,[^()]*)\),?", line):
        line = pair[1]
    if not line.strip(",;\t "):
        return []
    if re.match(r"\s*\d+\s+\d+(\s|$)", line) or not (mark := re.search("[\t;]|,|\\|", line)):
        return next(csv.reader([" ".join(line.split())], delimiter=" "))
    cells = next(csv.reader([line], delimiter=mark[0], skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _other_shape(text: Text, rows: list[list[str]]) -> str | None:
    """Return the name of the graph's format if it is not an edge list, or else None."""
    for name, start in _OTHER_FORMATS.items():
        if re.match(start, text.start.lstrip(), re.IGNORECASE):
            return name
    # A matrix may have titles above it, and beside it too.
    if any(_is_matrix(part) for part in (rows, rows[1:], [row[1:] for row in rows[1:]])):
        return "an adjacency matrix"
    widths = set(map(len, rows))
    if len(widths) > 1 and max(widths) > 2:
        nodes = {cell for row in rows for cell in row[:2]}
        further = [cell for row in rows for cell in row[2:] if cell]
        ragged = len({len(list(filter(None, row))) for row in rows[1:]}) > 1 or max(widths) > 3
        if ragged and further and nodes.issuperset(further):
            return "an adjacency list"
    return None


def _is_matrix(rows: list[list[str]]) -> bool:
    """Whether the rows are a square of numbers that are all 0 or 1, or 0 on the diagonal."""
    if len(rows) < 3 or any(len(row) != len(rows) for row in rows):
        return False
    try:
        numbers = [list(map(float, row)) for row in rows]
    except ValueError:
        return False
    return set(chain(*numbers)) <= {0, 1} or not any(row[n] for n, row in enumerate(numbers))


def _counts_edges(lines: list[Line]) -> bool:
    """Whether the first line gives the number of nodes, and of the weighted edges below it."""
    first = lines[0][1]
    rest = lines[1:]
    return bool(rest) and len(first) == 2 and first[1] == str(len(rest)) and len(rest[0][1]) == 3


def _has_header(path: Path, lines: list[Line]) -> bool:
    """Guess whether the first line holds titles, and warn if that is unclear.

    Titles do not occur as nodes, and are words for nodes or have another form than the nodes.
    """
    (line, first), *rest = lines
    nodes = {_node(cell) for _, cells in rest for cell in cells[:2]}
    if (
        not rest
        or nodes & set(first[:2])
        or {*map(_form, nodes)} & {*map(_form, first[:2])} - {"a"}
    ):
        return False
    keys = [key for key in map(title_key, first) if not _OTHER_TITLE.fullmatch(key)]
    if all(map(str.isdigit, nodes)):
        return not any(map(str.isdigit, first[:2]))
    if keys in (["u", "v"], ["i", "j"]) or (
        keys[1:] and all(len(key) > 2 and _NODE_TITLE.fullmatch(key) for key in keys[:2])
    ):
        return True
    if all(len(cell) > 2 for cell in first[:2]):
        warning = "is taken for an edge; if it is a header, call it source,target"
        warnings.warn(f"{path}, line {line} {warning}", stacklevel=1)
    return False


def _form(name: str) -> str:
    """Return a name's pattern: "user0" for both user7 and user12, and "a" if it has no digit."""
    return re.sub(r"\d+", "0", name) if re.search(r"\d", name) else "a"


def _end_columns(path: Path, line: int, titles: list[str], rows: list[Line]) -> tuple[int, int]:
    """Return the indices of the two columns with nodes, passing over ids, weights and times."""
    places = [n for n, title in enumerate(titles) if not _OTHER_TITLE.fullmatch(title_key(title))]
    if len(places) < 2:
        return 0, 1
    column = [cells[0] for _, cells in rows]
    counts = any(column == [str(n + start) for n in range(len(rows))] for start in (0, 1))
    is_node = _NODE_TITLE.fullmatch(title_key(titles[0])) or len(titles[0]) == 1
    if counts and places[0] == 0 and len(places) > 2 and not is_node:
        raise InputError(
            f"{path}, line {line}: the header {', '.join(titles)!r:.200} does not show which "
            "columns are the nodes; call them source and target"
        )
    return places[0], places[1]
