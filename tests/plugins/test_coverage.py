from decimal import Decimal

import numpy as np
import pytest
from numpy.random import default_rng

import cetcd
from cetcd_environments import coverage

ITEMS = "id,title,genres,length\na,Aria,pop,3\nb,Ballad,pop|folk,4.5\n"
RATINGS = "user,item,rating\nann,a,5\nbob,b,5\ncy,a,3\n"
FIRST = frozenset({0})


@pytest.fixture
def world_of(tmp_path):
    def build(items=ITEMS, ratings=RATINGS, **options):
        paths = {"rated_items": tmp_path / "items.csv", "ratings": tmp_path / "ratings.csv"}
        paths["rated_items"].write_text(items)
        paths["ratings"].write_text(ratings)
        return coverage.build(None, default_rng(0), **paths, **options)

    return build


def test_top_takes_the_first_items_with_their_costs_and_labels(world_of):
    assert world_of(top=1).items == [cetcd.Item("a", Decimal(3), "Aria")]


def test_without_a_cost_column_every_item_costs_one(world_of):
    assert [item.cost for item in world_of("id,genres\na,pop\nb,folk\n").items] == [1, 1]


def test_each_user_clicks_by_their_own_taste(world_of):
    # Item a covers pop with chance 1/2, so ann clicks with chance 1/2, bob 1/4 and cy never.
    world = world_of()
    assert world.mean(FIRST) == pytest.approx(1 / 4)
    clicks = (3 * world.sample(FIRST, 400_000, default_rng(0))).round().astype(int)
    assert np.bincount(clicks) / 400_000 == pytest.approx([3 / 8, 4 / 8, 1 / 8], abs=0.005)


def test_like_lowers_the_rating_that_counts(world_of):
    assert world_of(like=Decimal(3)).mean(FIRST) == pytest.approx(2 / 3 * 2.5 / 3)


def test_an_audience_of_one_gives_single_clicks(world_of):
    rewards = world_of(audience=1).sample(FIRST, 400_000, default_rng(0))
    assert set(rewards) == {0, 1}
    assert rewards.mean() == pytest.approx(1 / 4, abs=0.005)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"items": ITEMS + "a,Again,pop,1\n"}, "4.*listed twice"),
        ({"items": ITEMS + "c,Canon,pop,-1\n"}, "4.*negative"),
        ({"items": ITEMS + "c,Canon,pop,\n"}, "4.*no cost"),
        ({"items": ITEMS + ",Canon,pop,1\n"}, "4.*no id"),
        ({"ratings": "user,item,rating\nann,z,5\n"}, "check that the ids match"),
        ({"ratings": RATINGS + "di,a,great\n"}, "great"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(world_of, files, message):
    with pytest.raises(cetcd.InputError, match=message):
        world_of(**files)


@pytest.mark.parametrize("options", [{"ratings": "r.csv"}, {"rated_items": "i.csv"}, {"top": 3}])
def test_an_option_for_files_needs_both_files(options):
    with pytest.raises(cetcd.InputError, match="ratings and rated_items"):
        coverage.build(None, default_rng(0), **options)


@pytest.mark.parametrize(
    ("minutes", "films", "optimum"),
    [(300, {"2959", "1196"}, 0.343367), (480, {"296", "2959", "1196"}, 0.484499)],
)
def test_movielens_has_the_known_optima(data, minutes, films, optimum):
    world = coverage.build(
        None,
        default_rng(0),
        ratings=data / "movielens/ratings_top100users.csv",
        rated_items=data / "movielens/items_top200.csv",
    )
    problem = cetcd.Problem(world.items, cetcd.Constraint(budget=minutes))
    best = max(problem.feasible_sets(), key=world.mean)
    assert {world.items[item].id for item in best} == films
    assert world.mean(best) == pytest.approx(optimum, abs=1e-6)
