import pytest

from tests.support.majority import on_most_seeds


def test_a_claim_that_holds_on_most_seeds_passes():
    seen = []

    @on_most_seeds
    def claim(seed):
        seen.append(seed)
        assert seed != 0

    claim()
    assert seen == [0, 1, 2, 3]


def test_a_claim_that_holds_on_few_seeds_fails():
    @on_most_seeds
    def claim(seed):
        assert seed % 3 == 0

    with pytest.raises(AssertionError, match="10 of 15 seeds failed"):
        claim()


def test_a_crash_on_one_seed_is_not_outvoted():
    @on_most_seeds
    def claim(seed):
        assert 1 / seed

    with pytest.raises(ZeroDivisionError):
        claim()
