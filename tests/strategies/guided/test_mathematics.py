"""docs/mathematics.md agrees with the code's constants, identifiers and citations.

`python -m tests.strategies.guided.test_mathematics` prints the table of today's constants.
"""

import re
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.ablation import ABLATIONS
from cetcd.strategies import guided

PACKAGE = Path(guided.__file__).parent
SOURCES = {
    ".".join(file.relative_to(PACKAGE).with_suffix("").parts): file.read_text()
    for file in sorted(PACKAGE.rglob("*.py"))
}
PAGE = (Path(__file__).parents[3] / "docs/mathematics.md").read_text()
MARK = r"# (Theory|Tuning|Limit|Numerical), (eq\. \(\d+\)|section \d+(?:\.\d+)?)\."


def names_in(module):
    return vars(import_module(f"{guided.__name__}.{module}"))


def spelled(value):
    if isinstance(value, np.ndarray):
        return f"{len(value)} from {value.min():g} to {value.max():g}"
    return f"{value:g}"


def table_of_constants():
    """A constant has the kind and the place of the last marked comment in its paragraph."""
    ablated = {constant for constant, *_ in ABLATIONS}
    rows = ["| module | constant | value | kind | place |", "| --- | --- | --- | --- | --- |"]
    for module, source in SOURCES.items():
        for paragraph in source.split("\n\n"):
            for constant in re.finditer(r"^([A-Z][A-Z_]+) = ", paragraph, re.MULTILINE):
                name = constant[1]
                if not isinstance(value := names_in(module)[name], int | float | np.ndarray):
                    continue
                marks = re.findall(MARK, paragraph[: constant.start()])
                assert marks, f"say in a comment what kind of constant {name} is"
                kind, place = marks[-1]
                kind = kind.lower() + ", ablated" * (f"{module}.{name}" in ablated)
                rows.append(f"| {module} | `{name}` | {spelled(value)} | {kind} | {place} |")
    return "\n".join(rows)


def test_the_table_of_constants_is_the_codes():
    [table] = re.findall(r"^\| module \|.*?(?=\n\n)", PAGE, re.MULTILINE | re.DOTALL)
    assert table.splitlines() == table_of_constants().splitlines()
    assert table.count(", ablated") == len(ABLATIONS)


def test_the_code_cites_every_equation_and_no_other():
    numbers = re.findall(r"\\qquad \\text\{\((\d+)\)\}\n```", PAGE)
    assert numbers == [str(number + 1) for number in range(PAGE.count("```math"))]
    prose = re.sub(r"\s*\n\s*(# )?", " ", "".join(SOURCES.values()))
    citations = re.findall(r"[Ee]qs?\. ((?:\(\d+\)(?:, | and )?)+)", prose)
    assert set(re.findall(r"\d+", " ".join(citations))) == set(numbers)


def test_the_sections_that_the_code_cites_exist():
    sections = set(re.findall(r"^#+ (\d+(?:\.\d+)?)", PAGE, re.MULTILINE))
    citations = re.findall(r"sections? ([\d.]*\d)(?: and ([\d.]*\d))?", "".join(SOURCES.values()))
    assert set() < {number for pair in citations for number in pair if number} <= sections


def test_the_identifiers_in_the_table_of_symbols_exist():
    classes = {name: value for module in SOURCES for name, value in names_in(module).items()}
    identifiers = re.findall(r"`([A-Z]\w+)\.(\w+)`", PAGE)
    assert identifiers
    for owner, name in identifiers:
        members = {*dir(classes[owner]), *classes[owner].__annotations__}
        assert name in members, (owner, name)


if __name__ == "__main__":
    print(table_of_constants())
