"""Checks that the public names and their members are documented, and runs their examples.

Each docstring starts in an empty folder, with the global `cetcd`. One that mentions `broker_url`
also gets that global: the address of a broker on which a new daemon serves `SERVED`.
"""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import cetcd
from cetcd.plugin import specs

SERVED = "--items items.csv --budget 4 --strategy guided --reward-range 0,1"
ITEMS = "id,cost\nbanner,2\ncoupon,1\npodcast,3\n"


def public_api():
    """Yield each public name, method and property, as its dotted name and the object."""
    for name in cetcd.__all__:
        value = getattr(cetcd, name)
        yield name, value
        if inspect.isclass(value):
            yield from ((f"{name}.{each}", member) for each, member in public_members(value))


def public_members(cls):
    for name, member in inspect.getmembers(cls):
        is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
        is_ours = any(
            name in vars(base) and base.__module__.startswith("cetcd") for base in cls.__mro__
        )
        if is_code and is_ours and not name.startswith("_"):
            yield name, member


def own_docstring(value):
    """Unlike `inspect.getdoc`, this takes no docstring from a base class."""
    if value is cetcd.hookimpl:  # An instance of pluggy's class has its docstring in our source.
        return re.search(r'^hookimpl = .*\n"""([^\0]*?)"""', inspect.getsource(specs), re.M)[1]
    return inspect.cleandoc(value.__doc__ or "")


def docstrings_with_examples():
    """`Client`'s methods share their docstrings with `AsyncClient`'s, and each is listed once."""
    names = {own_docstring(value): name for name, value in public_api()}
    return [pytest.param(name, text, id=name) for text, name in names.items() if ">>>" in text]


@pytest.fixture
def broker_url(cli, mosquitto):
    (cli.folder / "items.csv").write_text(ITEMS)
    cli.start(f"{SERVED} --broker {mosquitto.url}")
    with cetcd.Client(broker=mosquitto.url):  # Entering waits until the daemon serves.
        return mosquitto.url


@pytest.mark.parametrize(("name", "docstring"), docstrings_with_examples())
def test_the_example_runs(name, docstring, request, tmp_path_factory, monkeypatch):
    names = {"cetcd": cetcd}
    if "broker_url" in docstring:
        names["broker_url"] = request.getfixturevalue("broker_url")
    monkeypatch.chdir(tmp_path_factory.mktemp("example"))
    example = doctest.DocTestParser().get_doctest(docstring, names, name, None, 0)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not result.failed, "".join(report)


def arguments(value):
    """Return the names of the arguments of a function, or of a class's constructor."""
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    # Only read_table makes rows, and the options of hookimpl are pluggy's.
    if is_error or not callable(value) or value in (cetcd.Row, cetcd.hookimpl):
        return set()
    return set(inspect.signature(value).parameters) - {"self"}


def described(docstring):
    """Return the names that have an entry under Args or Attributes."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", docstring, re.MULTILINE)
    return set(re.findall(r"^    \**(\w+): \S", "".join(sections), re.MULTILINE))


def test_every_public_name_has_an_example():
    assert [
        name for name in cetcd.__all__ if ">>>" not in own_docstring(getattr(cetcd, name))
    ] == []


def test_every_public_method_and_property_has_a_docstring():
    assert [name for name, value in public_api() if not own_docstring(value)] == []


def test_every_argument_is_described():
    missing = {
        name: arguments(value) - described(own_docstring(value)) for name, value in public_api()
    }
    assert {name: names for name, names in missing.items() if names} == {}
