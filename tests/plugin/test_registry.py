import pytest

GOOD = """
import cetcd

@cetcd.hookimpl
def cetcd_algorithms():
    return [cetcd.Algorithm("first", lambda *_: {0}, lambda _: cetcd.Guarantee(0.1, 1, 1))]
"""
BROKEN = {
    "crashes": ("import a_missing_module", "a_missing_module"),
    "exits": ("raise SystemExit(3)", "SystemExit"),
    "misspelt": (GOOD.replace("cetcd_algorithms", "cetcd_algorithm"), "unknown hook"),
    "unmarked": (GOOD.replace("@cetcd.hookimpl", ""), "hookimpl"),
    "a_usurper": (GOOD.replace("first", "greedy"), "'greedy' is taken"),
    "mistyped": (GOOD.replace("return [", "return [7, "), "not a cetcd.Algorithm"),
}


@pytest.fixture
def crowded(cli):
    cli.install("good", GOOD)
    for name, (source, _) in BROKEN.items():
        cli.install(name, source)
    return cli


def test_broken_plugins_are_named_and_the_rest_load(crowded):
    found = crowded.json("plugins")
    assert {"first", "greedy", "greedy_max"} <= {each["name"] for each in found["algorithms"]}
    assert {"coverage", "influence"} <= {each["name"] for each in found["environments"]}
    errors = {each["name"]: each["error"] for each in found["broken"]}
    assert errors.keys() == BROKEN.keys()
    for name, (_, cause) in BROKEN.items():
        assert cause in errors[name]


def test_asking_for_a_missing_algorithm_mentions_what_failed_to_load(crowded):
    assert "'crashes' failed to load" in crowded.refusal("start --plugin lost --port 0")
