"""Read a graph's edges from a table with a header, an edge list, Matrix Market or rudy.

Nodes keep their names as text and edges their order, repeats and loops. A line of sizes is never
an edge, and the count of edges that it states is checked.
"""

import re
from pathlib import Path
from typing import NamedTuple

from cetcd.errors import InputError
from cetcd.tables.columns import missing
from cetcd.tables.decoding import read_text
from cetcd.tables.dialect import find_table
from cetcd.tables.faults import fault, quoted
from cetcd.tables.rows import Row, Table

_HEADERS = [
    {"source": [source], "target": [target]}
    for source, target in [
        ("source", "target"),
        ("from", "to"),
        ("src", "dst"),
        ("src", "dest"),
        ("source", "destination"),
        ("source id", "target id"),
        ("source node", "target node"),
        ("from id", "to id"),
        ("from node", "to node"),
        ("from node id", "to node id"),
        ("node 1", "node 2"),
        ("node a", "node b"),
        ("id 1", "id 2"),
        ("user 1", "user 2"),
        ("follower", "followee"),
        ("u", "v"),
    ]
]
_ANY_HEADER = {end: [header[end][0] for header in _HEADERS] for end in ("source", "target")}
_ADD_HEADER = "write the file as CSV under the header source,target"
_NUMBERED_PAIR = re.compile(r"\d+ *[,;] *\d+ *(?:[,;]|$)")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


class _Line(NamedTuple):
    number: int
    words: list[str]


def read_edges(path: Path) -> list[tuple[str, str]]:
    """The names of the two nodes of each edge, in file order."""
    text = read_text(path)
    if source := find_table(path, text, _ANY_HEADER):
        edges = [_edge(row) for row in Table(source, _ANY_HEADER)]
    else:
        edges = _listed_edges(path, text)
    if not edges:
        raise InputError(f"{path} has no edges; write the two nodes of each on a line")
    return edges


def _edge(row: Row) -> tuple[str, str]:
    source, target = row.text("source"), row.text("target")
    if not source or not target:
        raise row.error("an edge needs two nodes, but a cell is empty")
    return source, target


def _listed_edges(path: Path, text: str) -> list[tuple[str, str]]:
    lines = [
        _Line(number, _words(path, number, line))
        for number, line in enumerate(map(str.strip, text.split("\n")), 1)
        if line.strip(",;") and line[0] not in "#%"
    ]
    if not lines:
        return []
    first, *rest = lines
    if text.lstrip()[:15].lower().lstrip("%").startswith("matrixmarket"):
        if len(first.words) != 3 or not all(map(_is_count, first.words)):
            cause = "expected the rows, columns and entries of a matrix in coordinate format"
            raise fault(path, first.number, cause)
        lines = _counted(path, first, rest)
    elif _is_rudy(path, first, rest):
        lines = _counted(path, first, rest)
    elif not missing(first.words[:2], _ANY_HEADER):
        if missing(first.words[:1], {"source": _ANY_HEADER["source"]}):
            raise fault(path, first.number, f"the target comes before the source; {_ADD_HEADER}")
        lines = rest
    elif not any(map(_is_count, first.words[:2])) and len(rest) > 1 and _highest_node(rest):
        cause = f"{quoted(' '.join(first.words))} looks like a title or header; put a # before it"
        raise fault(path, first.number, cause)
    return [_pair(path, line, len(lines[0].words)) for line in lines]


def _words(path: Path, number: int, line: str) -> list[str]:
    words = line.split()
    if len(words) > 1 and words[0].isdecimal() and words[1].isdecimal():
        return words
    if _NUMBERED_PAIR.match(line):
        return [word.strip() for word in re.split("[,;]", line)]
    if "\t" in line:
        return [word.strip().strip('"') for word in line.split("\t")]
    pieces = _WORD.findall(line)
    for _, bare in pieces[:2]:
        if re.search('[,;]|^"', bare):
            raise fault(path, number, f"cannot tell the nodes in {quoted(line)}; {_ADD_HEADER}")
    return [in_quotes or bare for in_quotes, bare in pieces]


def _pair(path: Path, line: _Line, usual_width: int) -> tuple[str, str]:
    words = line.words
    if len(words) < 2 or not words[0] or not words[1] or words[1] in ("#", "%"):
        cause = f"an edge needs two nodes, but the line has {quoted(' '.join(words))}"
        raise fault(path, line.number, cause)
    if len(words) != usual_width and not words[0].isdecimal():
        extra = "".join(words[2:3])
        if extra[:1].isalpha():
            raise fault(path, line.number, f"a node's name seems to hold a space; {_ADD_HEADER}")
    return words[0], words[1]


def _is_rudy(path: Path, first: _Line, rest: list[_Line]) -> bool:
    """Whether the first line counts the nodes and edges of the weighted list below it."""
    if len(first.words) != 2 or not all(map(_is_count, first.words)):
        return False
    nodes, edges = map(int, first.words)
    if not 0 < _highest_node(rest) <= nodes:
        return False
    if all(len(line.words) == 3 for line in rest):
        return True
    if edges == len(rest) > nodes:
        cause = "this could be an edge or the counts of nodes and edges; "
        raise fault(path, first.number, cause + "put a # before counts, or move an edge down")
    return False


def _counted(path: Path, sizes: _Line, edges: list[_Line]) -> list[_Line]:
    if (stated := int(sizes.words[-1])) != len(edges):
        cause = f"{stated:,} edges are announced but {len(edges):,} follow; is the file complete?"
        raise fault(path, sizes.number, cause)
    return edges


def _highest_node(lines: list[_Line]) -> int:
    """The highest node's number, or 0 unless every node is a number."""
    nodes = {word for line in lines for word in line.words[:2]}
    return max(map(int, nodes), default=0) if all(map(_is_count, nodes)) else 0


def _is_count(word: str) -> bool:
    return word.isdecimal() and len(word) < 40
