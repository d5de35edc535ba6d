"""What status says of the gain, the chances and the means, where the truth is known."""

import re
from collections import deque
from itertools import cycle

import numpy as np
import pytest

from cetcd import Campaign, Constraint, Item
from cetcd.campaign.config.settings import Settings
from cetcd.strategies.learner import STRATEGIES, Learner
from cetcd.strategies.tally import Tally
from tests.support.majority import on_most_seeds

pytestmark = pytest.mark.seeded

WORTHS = {"a": 1.0, "b": 2.0, "c": 3.0, "d": 4.0, "e": 5.0}


def worth(items):
    return sum(WORTHS[item] for item in items)


def day(play):
    return 1 + 0.4 * np.sin(play / 80)


def run(campaign, plays, level=lambda play: 1, noise=0.5, delay=0, seed=0, value=worth):
    """Yields each set that is played. With no delay it is the published one."""
    rng, late, start, decision = (
        np.random.default_rng(seed),
        deque(),
        campaign.status().rewards,
        None,
    )
    left = 0
    for play in range(start, start + plays):
        if not left:
            last, decision = decision, campaign.ask() if delay else campaign.decision()
            left = decision.plays
            assert decision != last, "whoever plays each decision in full would have to stop"
        left -= 1
        late.append((decision, level(play) * value(decision.items) + rng.normal(0, noise)))
        while len(late) > delay:
            campaign.report(*late.popleft())
        yield decision.items


@pytest.mark.parametrize(("strategy", "delay"), [("guided", 0), ("guided", 30), ("etc", 0)])
@pytest.mark.slow
@on_most_seeds
def test_the_gain_is_found_through_day_and_night_and_then_takes_few_plays(strategy, delay, seed):
    keywords = {"strategy": strategy, "horizon": 8000, "reward_range": (-5, 20), "seed": seed}
    with Campaign(list(WORTHS), k=2, incumbent="c,d", **keywords) as campaign:
        played = list(run(campaign, 7000, day, delay=delay, seed=seed))
        gain = campaign.status().gain
    assert gain.percent == pytest.approx(100 * 2 / 7, abs=7)
    assert 0.7 < gain.interval[0] < 2 < gain.interval[1]
    assert 0 < played[-2000:].count(["c", "d"]) < 40


@on_most_seeds
def test_a_level_that_only_rises_shows_no_gain_among_sets_that_are_alike(seed):
    with Campaign(list(WORTHS), k=2, incumbent="a,b", seed=seed, incumbent_share=0.2) as campaign:
        plays = run(campaign, 600, lambda play: 1 + play / 100, 0.01, seed=seed, value=len)
        gains = [campaign.status().gain for _ in plays]
    assert all(gain.interval[0] <= 0 <= gain.interval[1] for gain in gains if gain)


@pytest.mark.parametrize("share", [0, 0.05, 0.5])
@pytest.mark.parametrize("strategy", ["guided", "etc"])
def test_a_share_that_is_set_is_given(strategy, share):
    keywords = {"strategy": strategy, "reward_range": (-5, 20), "incumbent_share": share}
    with Campaign(list(WORTHS), k=2, horizon=2000, incumbent="a,b", **keywords) as campaign:
        played = list(run(campaign, 2500))
    assert played[:2000].count(["a", "b"]) == pytest.approx(2000 * share, rel=0.15, abs=5)
    assert ["a", "b"] not in played[2020:]


@pytest.mark.parametrize("named", [True, False])
def test_corrections_reach_the_gain_whether_or_not_the_reward_named_its_decision(cli, named):
    def answer(campaign):
        decision = campaign.decision()
        campaign.report(decision, [worth(decision.items)] * decision.plays)

    with Campaign(
        list(WORTHS), k=2, incumbent="a,b", state=(state := cli.folder / "s")
    ) as campaign:
        list(run(campaign, 60, noise=0.1))
        while (decision := campaign.decision()).items != ["a", "b"]:
            answer(campaign)
    play = f"--decision {decision.id}" if named else "--played a,b"
    cli.run(f"tell {play} --id typo --state s -- -30")
    with Campaign(state=state) as campaign:
        for _ in range(8):
            answer(campaign)
        assert campaign.status().gain.mean > 8
        campaign.report(None, -50, replaces="typo")
        campaign.report(None, 3, replaces="typo")
        gain = campaign.status().gain
    assert gain.mean == pytest.approx(6, abs=0.5)
    assert cli.status("s")["gain"]["mean"] == gain.mean


@pytest.mark.slow
@on_most_seeds
def test_a_gain_is_not_kept_when_its_set_is_ruled_out(cli, seed):
    state = cli.folder / f"s{seed}"
    with Campaign(list(WORTHS), k=2, incumbent="c,d", seed=seed, state=state) as campaign:
        list(run(campaign, 600, seed=seed))
        assert campaign.status().gain.interval[0] > 0
    cli.run(f"change retire e --state {state}")
    cli.run(f"change add f --state {state}")
    with Campaign(state=state) as campaign:
        plays = run(
            campaign,
            300,
            seed=seed,
            value=lambda items: worth(set(items) - {"f"}) + 3 * ("f" in items),
        )
        assert all(campaign.status().gain.interval[0] <= 0 for _ in plays)


def statuses_from_a_drift_on(incumbent):
    """Return the status after each play, from the one at which the death of item e is reported.

    Some runs move to the new best set and report no drift, so this takes the first run that does.
    """
    for seed in range(12):
        with Campaign(list(WORTHS), k=2, incumbent=incumbent, seed=seed) as campaign:
            list(run(campaign, 600, seed=seed))
            plays = run(campaign, 300, seed=seed, value=lambda items: worth(set(items) - {"e"}))
            if statuses := [status for _ in plays if (status := campaign.status()).drifts]:
                return statuses
    pytest.fail("no run reported a drift")


def test_a_gain_is_forgotten_when_the_rewards_change():
    """Hundreds of plays had shown a gain of 6 over {a, b}, and now no set gains more than 4."""
    gains = [status.gain for status in statuses_from_a_drift_on("a,b")]
    assert max(gain.interval[0] for gain in gains if gain) < 4


def test_there_is_no_gain_once_a_change_has_made_the_incumbent_the_best_set():
    status = statuses_from_a_drift_on("c,d")[-1]
    assert (status.gain.mean, len(status.drifts)) == (0, 1)
    assert "That is the set used before" in status.answer


@pytest.mark.slow
@on_most_seeds
def test_means_are_comparable_under_a_moving_level(seed):
    with Campaign(list(WORTHS), k=2, incumbent="a,b", seed=seed) as campaign:
        list(run(campaign, 2000, day, noise=0.05, seed=seed))
        status = campaign.status()
    for each in (*status.runners_up, status.incumbent):
        assert each.mean / status.best.mean == pytest.approx(worth(each.items) / 9, rel=0.05)


@on_most_seeds
def test_the_leaders_mean_does_not_follow_the_hour_between_two_fits(seed):
    """Sets are so close and noisy that they are long played in turns, with no fit."""
    with Campaign(list(WORTHS), k=2, seed=seed) as campaign:
        plays = run(campaign, 1500, day, seed=seed, value=lambda items: 8 + worth(items) / 30)
        looks = [campaign.status() for play, _ in enumerate(plays) if play > 500 and play % 5 == 0]
    gaps = [status.best.mean - np.median([e.mean for e in status.runners_up]) for status in looks]
    assert max(np.abs(gaps)) < 0.5


def test_one_lucky_play_makes_no_set_the_likely_best():
    with Campaign(list(WORTHS), k=1) as campaign:
        plays = run(campaign, 40, noise=0.01, value=lambda items: 100 * (items == ["e"]))
        bests = [s.best for _ in plays if (s := campaign.status()).runners_up]
    assert max(best.chance or 0 for best in bests if best.plays <= 2) < 0.8 < bests[-1].chance
    assert bests[-1].items == ["e"]


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["guided", "etc"])
@pytest.mark.parametrize("sign", [1, -1])
@on_most_seeds
def test_chances_and_the_intervals_of_items(strategy, sign, seed):
    keywords = {"strategy": strategy, "reward_range": (-12, 12), "minimize": sign < 0}
    with Campaign(list(WORTHS), k=2, horizon=3000, baseline=0, seed=seed, **keywords) as campaign:
        list(run(campaign, 2900, seed=seed, value=lambda items: sign * worth(items)))
        status = campaign.status()
    assert sum(each.chance for each in (status.best, *status.runners_up)) == pytest.approx(1)
    assert (status.best.items, status.best.chance > 0.8) == (["d", "e"], True)
    low, high = status.contribution_intervals["e"]
    assert low < 5 * sign < high < low + 8


def test_the_chance_allows_for_a_cycle_that_clicks_hide(registry):
    """The gap is two standard errors, but a slight cycle of the level could have made it."""
    settings = Settings(items=(Item("a"), Item("b")), constraint=Constraint(k=1), strategy="guided")
    clicks = {
        frozenset({0}): Tally.of([1] * 320 + [0] * 680),
        frozenset({1}): Tally.of([1] * 280 + [0] * 720),
    }
    learner = Learner(STRATEGIES["guided"], settings.task(registry))
    standing = learner.advance(clicks, by_round={0: clicks}).standing
    assert 0.6 < standing.ratings[frozenset({0})].chance < 0.85


def test_sets_that_tie_share_the_chance():
    """Each set's rewards alternate about its mean, so that neither of the tied sets is lucky."""
    rewards = {"a": cycle([4.5, 5.5]), "b": cycle([5.5, 4.5]), "c": cycle([-0.5, 0.5])}
    with Campaign(list("abc"), k=1) as campaign:
        list(run(campaign, 300, noise=0, value=lambda items: next(rewards[items[0]])))
        status = campaign.status()
    assert status.runners_up[0].chance > 0.1 > 0.01 > status.runners_up[1].chance


def test_status_opens_with_the_answer(cli):
    (cli.folder / "items.csv").write_text("id,label\na,\nb,\nc,\nd,Dates\ne,Eggs\n")
    keywords = {"k": 2, "incumbent": "c,d", "horizon": 1000, "state": cli.folder / "cetcd-state"}
    with Campaign(cli.folder / "items.csv", **keywords) as campaign:
        assert campaign.status().answer.startswith("No rewards")
        outlooks = [campaign.status().outlook for _ in run(campaign, 900, noise=0.3)]
    assert (outlooks[3], outlooks[-1]) == ("open", "settled")
    assert re.match(
        r"The best set so far is Dates and Eggs\. It is \d\d% better than the set used before "
        r"\(\d\d% to \d\d%\), or about [\d.]+ a play\. More plays are unlikely",
        cli.run("status").stdout,
    )
    with Campaign(state=keywords["state"]) as campaign:
        list(run(campaign, 100))
        assert campaign.status().outlook == "final"


@pytest.mark.slow
def test_an_incumbent_whose_rewards_are_rare_and_large_is_not_taken_to_earn_nothing():
    for seed in range(10):
        rng = np.random.default_rng(seed)

        def value(items, rng=rng):
            return 1.0 * (rng.random() < 0.1) if items == ["a"] else 0.05

        with Campaign(["a", "b"], k=1, incumbent="a", seed=seed) as campaign:
            gains = [campaign.status().gain for _ in run(campaign, 150, noise=0, value=value)]
        assert all(gain.interval[0] <= 0 for gain in gains if gain)


@pytest.mark.parametrize("method", ["decision", "ask"])
def test_plays_beyond_those_of_a_comparison_are_taken_off_the_incumbents_share(method):
    with Campaign(list(WORTHS), k=2, incumbent="a,b") as campaign:
        rng, played = np.random.default_rng(0), []
        for _ in range(150):
            decision = getattr(campaign, method)()
            campaign.report(decision, worth(decision.items) + rng.normal(0, 0.1), mean_of=1000)
            played.append(decision.items)
        assert campaign.status().gain.interval[0] > 3
    assert played[75:].count(["a", "b"]) <= 3


@pytest.mark.parametrize("horizon", range(30, 40))
def test_no_comparison_outlasts_the_horizon(horizon):
    with Campaign(list(WORTHS), k=2, incumbent="a,b", horizon=horizon) as campaign:
        assert ["a", "b"] not in list(run(campaign, horizon + 4))[horizon:]


@pytest.mark.slow
@on_most_seeds
def test_segments_levels_are_no_noise_and_a_harmless_change_keeps_their_gain(cli, seed):
    rng = np.random.default_rng(seed)
    state = cli.folder / f"s{seed}"
    with Campaign(list(WORTHS), k=2, incumbent="a,b", context="x", seed=seed, state=state) as shop:
        for x in rng.integers(2, size=1200).tolist():
            decision = shop.ask(context={"x": x})
            taste = worth(decision.items) if x else 12 - abs(6 - worth(decision.items)) * 2
            shop.report(decision, 100 * x + taste + rng.normal())
        gain = shop.status().gain
    assert 0 < gain.interval[0] < 6 < gain.interval[1]
    cli.run(f"change reprice a 0.9 --state {state}")
    assert cli.status(state.name)["gain"]["interval"][0] == gain.interval[0]


def test_the_answer_says_why_a_gain_cannot_be_measured(cli):
    with Campaign(list(WORTHS), k=2, incumbent="a,b", state=cli.folder / "s") as campaign:
        for _ in range(300):
            if (decision := campaign.ask()).items == ["a", "b"]:
                campaign.report(decision, failed=True)
            else:
                campaign.report(decision, worth(decision.items))
        assert "keeps failing" in campaign.status().answer
        assert campaign.status().failed <= 20  # Its usual share of 15% would be 45 plays.
    with Campaign(list(WORTHS), k=2, incumbent="c,e", state=cli.folder / "t") as campaign:
        list(run(campaign, 12))
    cli.run("change retire e --state t")
    with Campaign(state=cli.folder / "t") as campaign:
        list(run(campaign, 5))
    status = cli.status("t")
    assert "is no longer allowed" in status["answer"]
    assert sum(s["chance"] for s in [status["best"], *status["runners_up"]]) == pytest.approx(1)


def test_an_incumbent_that_breaks_gets_few_plays_until_it_works_again():
    def play(count, broken):
        for _ in range(count):
            if (decision := campaign.ask()).items == ["a", "b"] and broken:
                campaign.report(decision, failed=True)
            else:
                campaign.report(decision, worth(decision.items))
        return campaign.status()

    with Campaign(list(WORTHS), k=2, incumbent="a,b") as campaign:
        assert play(30, broken=False).incumbent.plays
        status = play(400, broken=True)
        assert (status.failed <= 14, "keeps failing" in status.answer) == (True, True)
        assert play(400, broken=False).gain.interval[0] > 0


@pytest.mark.slow
def test_a_context_hides_no_rare_reward_of_the_incumbent():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        keywords = {"incumbent": "a", "context": "x", "reward_range": (0, 100), "seed": seed}
        with Campaign(list("abc"), k=1, **keywords) as campaign:
            for x in rng.integers(2, size=250).tolist():
                decision = campaign.ask(context={"x": x})
                rare, steady = 100 * (rng.random() < 0.03), rng.uniform(1.5, 2.5)
                campaign.report(decision, rare if decision.items == ["a"] else steady)
                gain = campaign.status().gain
                assert not gain or gain.interval[0] <= 0


@on_most_seeds
def test_the_percentage_holds_when_the_traffic_moves_to_a_richer_segment(seed):
    rng = np.random.default_rng(seed)
    keywords = {"incumbent": "c,d", "incumbent_share": 0.1, "context": "x", "seed": seed}
    with Campaign(list(WORTHS), k=2, **keywords) as campaign:
        for x in [1] * 400 + [4] * 400:
            decision = campaign.ask(context={"x": x})
            campaign.report(decision, x * (worth(decision.items) + rng.normal(0, 0.3)))
        assert campaign.status().gain.percent == pytest.approx(100 * 2 / 7, abs=4)


@on_most_seeds
def test_a_typo_in_one_segment_leaves_the_gain_once_it_is_corrected(seed):
    rng = np.random.default_rng(seed)
    with Campaign(list(WORTHS), k=2, incumbent="a,b", context="x", seed=seed) as campaign:
        for play, x in enumerate(rng.integers(2, size=400).tolist()):
            decision = campaign.ask(context={"x": x})
            reward = worth(decision.items) + rng.normal(0, 0.3)
            campaign.report(decision, reward * (1000 if play == 25 else 1), id=f"r{play}")
            if play == 25:
                meant = reward
            if play == 60:
                campaign.report(None, meant, replaces="r25")
        low, high = campaign.status().gain.interval
    assert 3 < low < 6 < high < 9


def test_an_imported_log_gives_the_incumbent_its_mean_but_none_of_its_share(cli):
    (cli.folder / "log.csv").write_text("items,reward\n" + "a|b,3\nd,4\n" * 200)
    cli.run(
        "import log.csv --strategy guided --items items.csv --k 2 --reward-range any "
        "--incumbent a,b --incumbent-share 0.2"
    )
    assert [cli.status()["incumbent"][field] for field in ("mean", "plays")] == [3, 200]
    with Campaign(state=cli.folder / "cetcd-state") as campaign:
        assert list(run(campaign, 200)).count(["a", "b"]) > 20


def test_etc_is_not_final_while_it_explores_past_the_horizon():
    keywords = {"strategy": "etc", "horizon": 40, "reward_range": (0, 1000)}
    with Campaign(list(WORTHS), k=2, **keywords) as campaign:
        campaign.report(first := campaign.ask(), 900, id="typo")
        list(run(campaign, 45, noise=0))
        assert campaign.status().outlook == "final"
        campaign.report(None, worth(first.items), replaces="typo")
        looks = {
            (s.phase, s.outlook) for _ in run(campaign, 30, noise=0) if (s := campaign.status())
        }
    assert looks == {("explore", "open"), ("commit", "final")}
