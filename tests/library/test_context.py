import csv
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import cetcd
from cetcd.campaign.state import segments
from tests.support.majority import on_most_seeds

pytestmark = pytest.mark.seeded

IDS = list("abcdefgh")
SHARED = np.array([0.3, 0.2, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05])
TASTES = {"phone": SHARED + 0.3 * np.eye(8)[2], "desk": SHARED + 0.3 * np.eye(8)[3]}
PHONE, DESK = {"device": "phone"}, {"device": "desk"}


def play(campaign, visitors, plays=5, noise=0.1, seed=0):
    """What was played for these contexts, each of which has what the items are worth to it."""
    rng, played = np.random.default_rng(seed), []
    for context, worth in visitors:
        decision = campaign.ask(plays, context)
        mean = sum(worth[IDS.index(item)] for item in decision.items)
        campaign.report(decision, rng.normal(mean, noise, decision.plays))
        played.append(decision.items)
    return played


def both(count):
    return [(PHONE, TASTES["phone"]), (DESK, TASTES["desk"])] * count


def cohorts(campaign):
    return len(campaign._engine.choose_rounds().ledger.round.standing.leaders)


@pytest.mark.slow
@on_most_seeds
def test_each_segment_gets_its_own_set_and_a_new_one_the_best_for_everyone(seed):
    """Item b is nobody's second best, but it is the second best on average.

    Both segments earn the same with {a, b}, so only items that were dropped show that they differ.
    """
    shared = np.array([0.5, 0.3, 0, 0, 0, 0, 0, 0])
    visitors = [(PHONE, shared + 0.5 * np.eye(8)[2]), (DESK, shared + 0.5 * np.eye(8)[3])] * 300
    with cetcd.Campaign(IDS, k=2, context="device", seed=seed) as campaign:
        played = play(campaign, visitors, noise=0.05, seed=seed)
        assert Counter(map(tuple, played[-200:])).most_common(1)[0][1] > 80
        assert campaign.best(PHONE).items == ["a", "c"]
        assert campaign.best(DESK).items == ["a", "d"]
        assert campaign.best(DESK).mean == pytest.approx(1, abs=0.01)
        assert campaign.best().items == campaign.decision().items == ["a", "b"]
        assert campaign.ask(context={"device": "watch"}).items == ["a", "b"]
        status = campaign.status()
    assert sum(each.rewards for each in status.segments) == status.rewards
    assert status.segments[-1].context == {"device": "watch"}
    assert "segment    device=phone" in repr(status)


@pytest.mark.slow
@on_most_seeds
def test_of_two_fields_the_one_that_matters_is_used_even_for_a_segment_never_seen(seed):
    rng = np.random.default_rng(seed)
    visitors = [(c | {"town": rng.integers(300)}, worth) for c, worth in both(700)]
    with cetcd.Campaign(IDS, k=2, context=["device", "town"], seed=seed) as campaign:
        play(campaign, visitors, seed=seed)
        assert cohorts(campaign) == 3
        assert campaign.best(DESK | {"town": "new"}).items == ["a", "d"]
        asked = [campaign.ask(context=DESK | {"town": f"new {n}"}).items for n in range(5)]
    assert asked.count(["a", "d"]) >= 3


@pytest.mark.slow
@on_most_seeds
def test_a_segment_that_comes_late_and_wants_something_else_gets_it(seed):
    with cetcd.Campaign(IDS, k=2, context="device", seed=seed) as campaign:
        play(campaign, [(PHONE, SHARED)] * 100, plays=20, seed=seed)
        play(campaign, [(PHONE, SHARED), (DESK, SHARED[::-1])] * 300, plays=20, seed=seed)
        assert campaign.best(PHONE).items == ["a", "b"]
        assert campaign.best(DESK).items == ["g", "h"]


@pytest.mark.slow
@on_most_seeds
def test_segments_that_differ_only_in_level_and_come_in_a_shifting_mix_are_no_drift(seed):
    high, low = (PHONE, SHARED), (DESK, SHARED - 0.1)
    visitors = [high, low] * 300 + [high] * 200 + [low] * 300
    with cetcd.Campaign(IDS, k=2, context="device", seed=seed) as campaign:
        play(campaign, visitors, plays=20, noise=0.3, seed=seed)
        assert campaign.status().drifts == []
        assert campaign.best(DESK).items == ["a", "b"]


@pytest.mark.slow
@on_most_seeds
def test_a_context_that_means_nothing_parts_nobody(seed):
    rng = np.random.default_rng(seed)
    with cetcd.Campaign(IDS, k=2, context="coin", seed=seed) as campaign:
        for coin in rng.integers(6, size=700):
            decision = campaign.ask(4, {"coin": coin})
            mean = sum(SHARED[IDS.index(item)] for item in decision.items)
            campaign.report(decision, mean * rng.lognormal(size=decision.plays))
        assert cohorts(campaign) == 1


@pytest.mark.slow
@on_most_seeds
def test_many_small_segments_have_their_own_best_and_gain_over_an_incumbent_that_leads_elsewhere(
    seed,
):
    small = [({"device": n}, SHARED[::-1]) for n in range(60)]
    visitors = [each for one in small * 10 for each in (one, (PHONE, SHARED), (PHONE, SHARED))]
    with cetcd.Campaign(IDS, k=2, context="device", incumbent=["a", "b"], seed=seed) as campaign:
        played = play(campaign, visitors, plays=2, seed=seed)
        assert played[-900::3].count(["g", "h"]) > 255  # The others are retries and comparisons.
        assert campaign.best({"device": 1}).items == ["g", "h"]
        low, high = campaign.status().gain.interval
        most = (0.65 - 0.1) / 3  # if every small segment always played its best set
        assert 0 < low < most
        assert high > 0.9 * most


def test_a_first_decision_that_fails_is_replaced():
    with cetcd.Campaign(IDS, k=2, context="device") as campaign:
        campaign.report(first := campaign.decision(), failed=True)
        assert campaign.decision().id != first.id


def test_values_that_a_log_could_not_tell_apart_are_one_segment():
    with cetcd.Campaign(IDS, k=2, context="x") as campaign:
        for value in (True, np.True_, "TRUE", " a\u00a0b", "a b", 3, 3.0, "3", np.nan, pd.NA, None):
            campaign.ask(context={"x": value})
        assert [s.context["x"] for s in campaign.status().segments] == ["true", "a b", "3", ""]


@pytest.mark.slow
@on_most_seeds
def test_the_death_of_an_item_in_one_segment_is_a_drift_there_alone(seed):
    with cetcd.Campaign(IDS, k=2, context="device", seed=seed) as campaign:
        play(campaign, both(300), plays=20, seed=seed)
        after = [(PHONE, SHARED * (1 - np.eye(8)[2])), (DESK, TASTES["desk"])] * 200
        play(campaign, after, plays=20, seed=seed)
        assert len(campaign.status().drifts) == 1
        assert [campaign.best(each).items for each in (PHONE, DESK)] == [["a", "b"], ["a", "d"]]


def test_who_plays_the_published_decision_learns_too_as_the_segment_with_no_context():
    with cetcd.Campaign(IDS, k=2, context="device", minimize=True) as campaign:
        for _ in range(200):
            decision = campaign.decision()
            loss = 1 - sum(SHARED[IDS.index(item)] for item in decision.items)
            campaign.report(decision, [loss] * decision.plays)
        [only] = campaign.status().segments
    assert (only.context, only.best.items, only.best.mean) == ({"device": ""}, ["a", "b"], 0.5)


@pytest.mark.slow
def test_a_campaign_that_is_reopened_at_any_moment_decides_as_an_unbroken_one(tmp_path):
    opposites = [(PHONE, SHARED), (DESK, SHARED[::-1])] * 15

    def run(reopened):
        played = []
        for part in range(12):
            if reopened or not part:
                campaign = cetcd.Campaign(
                    IDS, k=2, context="device", state=tmp_path / str(reopened)
                )
            played += play(campaign, opposites, seed=part)
            if reopened or part == 11:
                assert part < 11 or cohorts(campaign) > 1
                campaign.close()
        return played

    assert run(True) == run(False)


@pytest.mark.slow
@on_most_seeds
def test_corrections_and_changes_keep_to_their_segment(cli, seed):
    state = cli.folder / f"s{seed}"
    with cetcd.Campaign(
        IDS, k=2, context="device", incumbent="g,h", seed=seed, state=state
    ) as campaign:
        play(campaign, both(300), seed=seed)
        before = campaign.status()
        campaign.report(campaign.ask(context=DESK), 1e9, id="typo")
        campaign.report(None, replaces="typo")
        assert campaign.status().segments[0].rewards == before.segments[0].rewards
        assert campaign.best(DESK).mean == pytest.approx(0.65, abs=0.02)
        assert before.gain.mean == pytest.approx(0.55, abs=0.1)
    cli.run(f"change suspend c --state {state}")
    cli.run(f"change add new --state {state}")
    with cetcd.Campaign(state=state) as campaign:
        for each in (PHONE, DESK):
            assert any("new" in campaign.ask(context=each).items for _ in range(10))
    cli.run(f"change retire new --state {state}")
    with cetcd.Campaign(state=state) as campaign:
        assert not any("c" in items for items in play(campaign, both(100)))
        assert [campaign.best(each).items for each in (PHONE, DESK)] == [["a", "b"], ["a", "d"]]


@pytest.mark.slow
@pytest.mark.parametrize("format", ["csv", "jsonl"])
@on_most_seeds
def test_an_export_carries_the_context_as_text_and_its_import_teaches_each_segment(
    cli, format, seed
):
    odd = {"device": '=1+1,"é"'}
    source = cli.folder / f"source{seed}"
    target = cli.folder / f"target{seed}"
    log = cli.folder / f"log{seed}.{format}"
    with cetcd.Campaign(IDS, k=2, context="device", seed=seed, state=source) as campaign:
        play(campaign, [(odd, TASTES["phone"]), (None, TASTES["desk"])] * 150, seed=seed)
        before = {each.context["device"]: each.rewards for each in campaign.status().segments}
    cli.run(f"export --state {source} --out {log}")
    with log.open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file) if format == "csv" else map(json.loads, file))
    assert {row["device"] for row in rows} == {"", "'" * (format == "csv") + odd["device"]}

    cetcd.Campaign(IDS, k=2, context="device", state=target).close()
    cli.run(f"import {log} --state {target}")
    with cetcd.Campaign(state=target) as campaign:
        assert {s.context["device"]: s.rewards for s in campaign.status().segments} == before
        assert campaign.best(odd).items == ["a", "c"]
        assert campaign.best({"device": None}).items == ["a", "d"]


def test_the_shell_declares_fields_with_its_first_ask_and_a_reward_by_items_closes_the_answer(cli):
    [first] = cli.json("ask --k 2 --context device=phone --context day=monday")["decisions"]
    assert "for day=monday, device=phone" in cli.run("status").stdout
    cli.run(f"tell 1 --played {','.join(first['items'])}")
    cli.run("ask --context device=phone")
    cli.run("tell 2")
    assert [(each["context"]["day"], each["rewards"]) for each in cli.status()["segments"]] == [
        ("monday", 1),
        ("", 1),
    ]
    assert "no field 'devise'; it has: day, device" in cli.refusal("ask --context devise=phone")
    assert "once for each field" in cli.refusal("ask --context device=phone,day=monday")
    assert "its --context is day, device, not town" in cli.refusal("ask --context town")


def test_a_field_of_user_ids_is_named_as_such_and_refused_at_the_limit(caplog, monkeypatch):
    monkeypatch.setattr(segments, "MOST_SEGMENTS", 350)
    with cetcd.Campaign(IDS, k=2, context=["user", "device"]) as campaign:
        play(campaign, [(PHONE | {"user": n // 2}, SHARED) for n in range(700)])
        assert "user has 350 values, and looks like a user's id" in campaign.status().warning
        assert "looks like a user's id" in caplog.text
        with pytest.raises(cetcd.InputError, match=r"at most .* looks like a user's id"):
            campaign.ask(context={"user": "one more"})
        play(campaign, [(None, SHARED), *((PHONE | {"user": n}, SHARED) for n in range(100))])
        assert campaign.status().warning is None


def test_a_log_with_too_many_segments_is_refused_whole(cli):
    rows = "".join(f"a,1,u{n}\n" for n in range(2001))
    (cli.folder / "log.csv").write_text(f"items,reward,user\n{rows}")
    flags = "--items items.csv --k 1 --strategy guided --context user"
    assert "line 2002: a campaign has at most 2,000 segments" in cli.refusal(
        f"import log.csv {flags}"
    )


@pytest.mark.parametrize(
    ("keywords", "context", "cause"),
    [
        ({"context": "device", "strategy": "etc"}, None, "needs `strategy` guided"),
        ({"context": "Time"}, None, "another of its columns"),
        ({"context": "a/b"}, None, "cannot name a field"),
        ({"context": list("abcdefghi")}, None, "at most 8 fields"),
        ({}, PHONE, "made without `context`"),
        ({"context": "device"}, "phone", "fields with values"),
        ({"context": "device"}, {"device": ["phone"]}, "must be text"),
        ({"context": "device"}, {"device": "x" * 201}, "up to 200 characters"),
    ],
)
def test_a_context_that_cannot_be_used_is_refused(keywords, context, cause):
    with pytest.raises(cetcd.InputError, match=cause), cetcd.Campaign(IDS, k=2, **keywords) as c:
        c.ask(context=context)
