"""What docs/public.md promises, as one line for each name, argument, flag, topic and field."""

import dataclasses
import inspect
import pickle
import subprocess
import sys
from pathlib import Path
from typing import get_type_hints

import pytest
import typer

import cetcd
from cetcd.campaign.export.rows import Line
from cetcd.campaign.reporting import status
from cetcd.cli import app
from cetcd.library.keywords import KEYWORDS
from cetcd.mqtt.topics import Topics
from cetcd.protocol import messages
from cetcd.protocol.change import Action
from cetcd.store.database import Daemon
from cetcd.strategies.plan import Plan

LISTED = Path(__file__).with_name("public.txt")
PAYLOADS = {
    "decision": messages.Decision,
    "answer": messages.Answer,
    "receipt": messages.Receipt,
    "receipt.rejected": messages.Rejection,
    "changed": messages.ChangeReply,
    "problem": messages.ProblemMessage,
    "problem.items": messages.ListedItem,
    "status": status.Status,
    "status.best": status.Estimate,
    "status.segments": status.SegmentStatus,
    "status.gain": status.Gain,
    "daemons": Daemon,
    "plan": Plan,
    "export": Line,
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [f"{'*' * (p.kind is p.KEYWORD_ONLY)}{p.name}" for p in parameters if p.name != "self"]


def python():
    problem = cetcd.Problem([cetcd.Item("a")], cetcd.Constraint())
    made = {cetcd.Problem: problem, cetcd.Broker: cetcd.Broker()}
    for name in cetcd.__all__:
        yield name
        value = getattr(cetcd, name)
        if name == "hookimpl" or name.endswith("Error"):
            continue
        if name not in ("Oracle", "Row", "Estimate", "Status"):
            yield from (f"{name}({place}: {each})" for place, each in enumerate(signature(value)))
        if inspect.isclass(value):
            fields = (
                [f.name for f in dataclasses.fields(value)]
                if dataclasses.is_dataclass(value)
                else []
            )
            for member in {*dir(made.get(value, value)), *fields}:
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(method := getattr(value, member, None)):
                        yield from (
                            f"{name}.{member}({n}: {p})" for n, p in enumerate(signature(method))
                        )


def commands(command=None, path="cetcd"):
    command = command or typer.main.get_command(app)
    yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def surface(registry):
    yield from (f"python {line}" for line in python())
    yield from (f"keyword {name}" for name in KEYWORDS)
    for path, command in commands():
        yield path
        yield from (f"{path} {flag}" for p in command.params for flag in p.opts if flag[0] == "-")
    topics = vars(Topics("cetcd", "NAME")).values()
    yield from (f"topic {topic}" for topic in topics if topic.count("/") == 2)
    yield f"topic {Topics('cetcd', 'NAME').answer('CLIENT')}"
    yield from (f"change {action}" for action in Action.__args__ if action != "import")
    for name, payload in PAYLOADS.items():
        yield from (f"field {name}.{field}" for field in payload.__struct_encode_fields__)
    for plugin in (*registry.algorithms.values(), *registry.environments.values()):
        yield f"plugin {plugin.name}"
        yield from (f"plugin {plugin.name} {option.name}" for option in plugin.options)


def test_the_surface_is_what_is_listed(registry):
    listed, found = set(LISTED.read_text().splitlines()), set(surface(registry))
    assert listed - found == set(), "these were promised, and are gone"
    assert found - listed == set(), "list these in public.txt, or make them internal"


def test_the_page_names_everything_in_the_api():
    page = (Path(__file__).parent.parent / "docs/public.md").read_text()
    assert [name for name in cetcd.__all__ if f"`{name}`" not in page] == []


def test_each_commands_help_has_an_example():
    assert [path for path, command in commands() if f"Example: {path}" not in command.epilog] == []


@pytest.mark.parametrize("name", ["decision", "ask", "report", "flush", "status", "best"])
def test_a_method_of_the_blocking_client_is_an_ordinary_function(name):
    method = getattr(cetcd.Client, name)
    assert not inspect.iscoroutinefunction(inspect.unwrap(method))
    assert get_type_hints(method) == get_type_hints(getattr(cetcd.AsyncClient, name))
    assert pickle.loads(pickle.dumps(method)) is method


def test_a_decision_and_a_status_that_a_release_pickled_can_be_loaded():
    """In a new process, as after an upgrade, so nothing of cetcd has been imported yet."""
    load = (
        "import pickle, sys; decision, status = pickle.load(open(sys.argv[1], 'rb')); "
        "import cetcd; assert type(decision) is cetcd.Decision; "
        "print(status.best.items, status.gain.mean, status.rewards)"
    )
    pickled = Path(__file__).parent / "store/states/2.pickle"
    shown = subprocess.check_output([sys.executable, "-c", load, pickled], text=True)
    assert shown == "['a'] 2.0 60\n"
