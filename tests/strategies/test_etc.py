from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cetcd.plugin.solver import choose_solver
from cetcd.strategies.learner import STRATEGIES, Learner
from cetcd.strategies.rounds import Task
from cetcd.strategies.schedule import obstacle, plays_per_query
from cetcd.strategies.tally import NOTHING, Tally
from tests.support.problems import catalogue, rewards, solver_of

SHOP = catalogue(1, 1, 2, 3, budget=3)


def rounds(task, count, *, restart=False, offset=0.0):
    """The first rounds of a run. With `restart`, each comes from a learner made from storage."""
    rng, observations, taken = np.random.default_rng(1), {}, []
    learner = Learner(STRATEGIES["etc"], task)
    for _ in range(count):
        taken.append(learner.advance(observations))
        observations = {
            items: Tally.of(np.add(rewards(SHOP.ids(items), plays, rng), offset))
            for items, plays in taken[-1].plays.items()
        }
        if restart:
            learner = Learner(STRATEGIES["etc"], task, learner.saved())
    return taken


@pytest.fixture
def greedy_max(registry):
    return choose_solver(registry, "greedy_max", SHOP, {})


@pytest.mark.parametrize(
    ("n", "cheapest", "budget", "long", "short"),
    [
        (18, "1.54", 6, 857, 172),
        (18, "1.54", 8, 766, 125),
        (20, 1, 4, 706, 135),
        (100, 1, 8, 129, 12),
    ],
)
def test_plays_per_query_follow_the_paper(registry, n, cheapest, budget, long, short):
    shelf = catalogue(*[Decimal(cheapest)] * n, budget=budget)
    guarantee = choose_solver(registry, "greedy_max", shelf, {}).guarantee
    assert plays_per_query(guarantee, 100_000) == long
    assert plays_per_query(guarantee, 10_000) == short


def test_each_query_is_played_equally_and_the_answer_gets_the_rest(greedy_max):
    *explored, commit, beyond = rounds(Task(greedy_max, 5000, 0), 4)
    each = plays_per_query(greedy_max.guarantee, 5000)
    assert [list(r.plays.values()) for r in explored] == [[each] * 4, [each] * 2]
    assert (commit.phase, commit.plays) == ("commit", {frozenset({0, 2}): 5000 - 6 * each})
    assert (beyond.phase, list(beyond.plays)) == ("commit", [{0, 2}])


@pytest.mark.parametrize("horizon", [5000, None])
def test_a_learner_made_from_storage_goes_on_alike(greedy_max, horizon):
    task = Task(greedy_max, horizon, 0)
    assert rounds(task, 12, restart=True) == rounds(task, 12)


def test_without_a_horizon_epochs_double(greedy_max):
    spent, ends = 0, []
    for round in rounds(Task(greedy_max, None, 0), 9):
        spent += sum(round.plays.values())
        if round.phase == "commit":
            ends.append(spent)
    assert ends == [1024, 3 * 1024, 7 * 1024]


@pytest.mark.parametrize("baseline", [10.0, "measure"])
def test_an_algorithm_hears_gains_over_the_baseline_as_shares_of_the_range(tmp_path, baseline):
    def listen(problem, value, rng):
        (tmp_path / "heard").write_text(str(value({2})))
        return {2}

    rounds(Task(solver_of(listen), 5000, 0, (0.0, 20.0), baseline), 2, offset=10)
    assert float((tmp_path / "heard").read_text()) == pytest.approx(0.5 / 20, abs=0.002)


def test_an_algorithm_that_outlasts_the_horizon_is_cut_short():
    solver = solver_of(
        lambda problem, value, rng: max(problem.feasible_sets(), key=value), queries=1
    )
    taken = rounds(Task(solver, 3, 0), 3)
    assert [round.phase for round in taken] == ["explore", "explore", "commit"]


def test_a_horizon_too_short_for_one_play_a_query_is_refused(greedy_max):
    assert obstacle(greedy_max, 9) is None
    assert "raise --horizon to 9" in obstacle(greedy_max, 8)


@given(st.lists(st.lists(st.floats(0, 1), min_size=1), min_size=1), st.sampled_from([0, 1e6]))
def test_tallies_add_up_to_the_tally_of_all(batches, offset):
    total = sum((Tally.of(np.add(batch, offset)) for batch in batches), NOTHING)
    values = np.concatenate(batches)
    assert total.plays == len(values)
    assert total.mean - offset == pytest.approx(values.mean(), abs=1e-8)
    assert total.sum_of_squares == pytest.approx(values.var() * len(values), abs=1e-6)


def test_the_last_commitment_leads_while_the_next_epoch_explores(greedy_max):
    *_, exploring = rounds(Task(greedy_max, None, 0), 4)
    assert (exploring.phase, next(iter(exploring.standing.ranking))) == ("explore", {0, 2})
