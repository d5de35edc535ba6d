import numpy as np
import pytest

from cetcd.campaign.incumbent.confidence import Gaps
from cetcd.strategies.tally import Tally

DRAWS = {
    "normal": lambda rng, plays: rng.normal(5, 1, plays),
    "rare clicks": lambda rng, plays: 1.0 * (rng.random(plays) < 0.02),
    "revenue": lambda rng, plays: rng.lognormal(0, 1.5, plays) * (rng.random(plays) < 0.3),
}


def ever_excludes_zero(draw, rng, gain=0.0):
    gaps = Gaps()
    for comparison in range(100):
        plays = 1 + comparison // 8
        ours, base = Tally.of(draw(rng, 3 * plays) + gain), Tally.of(draw(rng, plays))
        gaps = Gaps.total(gaps, Gaps.of(ours, base))
        if abs(gaps.mean) > gaps.half_width(0.05, span=1):
            return True
    return False


@pytest.mark.parametrize("kind", DRAWS)
def test_it_holds_though_it_is_looked_at_after_every_gap(kind):
    rng = np.random.default_rng(0)
    assert sum(ever_excludes_zero(DRAWS[kind], rng) for _ in range(100)) <= 5


def test_it_finds_a_gap_of_a_third_of_the_noise():
    rng = np.random.default_rng(0)
    assert all(ever_excludes_zero(DRAWS["normal"], rng, gain=1 / 3) for _ in range(20))


def test_rewards_that_have_never_differed_rule_out_only_a_common_difference():
    alike = Gaps.total(*[Gaps.of(Tally(30), Tally(10))] * 40)
    assert alike.half_width(0.05, span=1) == pytest.approx(0.01)
