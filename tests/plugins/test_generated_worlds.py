import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from numpy.random import default_rng

import cetcd
from cetcd_environments import coverage, influence

TRIO = frozenset({0, 2, 4})


@pytest.fixture(
    scope="module", params=[coverage.ENVIRONMENT, influence.ENVIRONMENT], ids=lambda e: e.name
)
def build(request):
    return request.param.build


@pytest.fixture(scope="module")
def world(build):
    return build(6, default_rng(0))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 20, 100, 3000])
def test_a_world_has_the_items_asked_for_and_room_for_three_to_five(build, n):
    world = build(n, default_rng(n))
    problem = cetcd.Problem(world.items, world.constraint)
    assert len({item.id for item in world.items}) == n
    assert problem.fits(np.argsort(problem.costs)[:3].tolist())
    assert problem.max_size <= 5
    rewards = world.sample(frozenset({n - 1}), 20, default_rng(0))
    assert 0 <= rewards.min() <= rewards.max() <= 1


def test_the_same_seed_gives_the_same_world(build, world):
    again = build(6, default_rng(0))
    assert again.items == world.items != build(6, default_rng(1)).items
    assert again.mean(TRIO) == world.mean(TRIO)


def test_the_same_seed_gives_the_same_rewards_however_they_are_batched(world):
    rng = default_rng(3)
    singly = [world.sample(TRIO, 1, rng)[0] for _ in range(50)]
    assert world.sample(TRIO, 50, default_rng(3)).tolist() == singly


def test_the_empty_set_earns_nothing(world):
    assert world.mean(frozenset()) == 0
    assert world.sample(frozenset(), 3, default_rng(0)).tolist() == [0, 0, 0]


def test_rewards_average_to_the_mean(world):
    assert world.sample(TRIO, 40_000, default_rng(0)).mean() == pytest.approx(
        world.mean(TRIO), abs=0.005
    )


def test_the_mean_is_monotone_and_submodular(world):
    for base in map(frozenset, combinations(range(6), 2)):
        for a, b in combinations(set(range(6)) - base, 2):
            early = world.mean(base | {a}) - world.mean(base)
            late = world.mean(base | {a, b}) - world.mean(base | {b})
            assert 0 <= late <= early + 1e-12


def test_listing_the_environments_does_not_load_cynetdiff():
    code = "import sys, cetcd_environments; print('cynetdiff' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
