import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cetcd.store.store import open_store
from tests.support.fuzzing import Target

atoms = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just("a")
anything = st.recursive(
    atoms, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=6
)
fields = st.sampled_from(
    [
        "id",
        "value",
        "values",
        "items",
        "decision",
        "client",
        "plays",
        "order",
        "mean_of",
        "replaces",
        "failed",
    ]
)


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    with (
        open_store(tmp_path_factory.mktemp("fuzz"), create=True) as store,
        store.database.transaction(write=True),
    ):
        yield Target(store)


@settings(max_examples=300)
@given(st.binary() | st.dictionaries(fields, anything).map(lambda d: json.dumps(d).encode()))
def test_any_message_changes_a_campaign_only_as_its_receipt_says(target, payload):
    target.feed(payload)


@pytest.mark.slow
def test_so_do_damaged_good_messages(target):
    target.feed_mutants(5000, random.Random(0))
    assert target.accepted > 0
