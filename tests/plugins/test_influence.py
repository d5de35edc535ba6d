import sys
from decimal import Decimal

import pytest
from numpy.random import default_rng

import cetcd
from cetcd_environments import influence


@pytest.fixture(params=["as installed", "without cynetdiff"])
def world_of(request, tmp_path, monkeypatch):
    if request.param == "without cynetdiff":
        monkeypatch.setitem(sys.modules, "cynetdiff", None)

    def build(edges):
        (path := tmp_path / "edges.txt").write_text(edges)
        return influence.build(None, default_rng(0), graph=path)

    return build


def test_self_loops_and_repeats_do_not_add_to_a_cost(world_of):
    world = world_of("a b\nb a\na b\nb b\nb c\n")
    costs = {item.id: item.cost for item in world.items}
    assert costs == {"a": Decimal("1.01"), "b": Decimal("1.02"), "c": Decimal("1.01")}


def test_an_arc_succeeds_by_the_degree_of_its_target(world_of):
    world = world_of("a b\nb c\n")
    assert world.mean(frozenset({1})) == 1
    assert world.mean(frozenset({0})) == pytest.approx(2 / 3)


def test_cascades_reach_what_the_chances_say(world_of):
    world = world_of("a b\nb c\n")
    assert set(world.sample(frozenset({1}), 1000, default_rng(0))) == {1}
    reached = 3 * world.sample(frozenset({0}), 400_000, default_rng(0))
    assert (set(reached), (reached == 3).mean()) == ({1, 3}, pytest.approx(0.5, abs=0.004))


def test_plays_earn_the_same_one_by_one_and_on_average_the_mean(world_of):
    world = world_of("".join(f"{v} {v * v % 31}\n{v} {v + 1}\n" for v in range(30)))
    items, rng = frozenset({0, 4}), default_rng(1)
    rewards = world.sample(items, 20_000, default_rng(1))
    assert rewards[:20].tolist() == [world.sample(items, 1, rng)[0] for _ in range(20)]
    assert rewards.mean() == pytest.approx(world.mean(items), abs=0.005)


def test_a_regular_graph_still_has_candidates(world_of):
    world = world_of("".join(f"{v} {(v + 1) % 50}\n" for v in range(50)))
    assert [item.id for item in world.items] == list("0123456789")


def test_a_graph_of_only_self_loops_is_refused(world_of):
    with pytest.raises(cetcd.InputError, match=r"edges\.txt"):
        world_of("a a\nb b\n")


def test_a_graph_of_too_many_nodes_is_refused(world_of, monkeypatch):
    monkeypatch.setattr(influence, "MOST_NODES", 3)
    with pytest.raises(cetcd.InputError, match="has 4 nodes"):
        world_of("a b\nc d\n")


def test_the_facebook_community_is_the_world_of_the_paper(data):
    world = influence.build(None, default_rng(0), graph=data / "facebook_354.txt")
    costs = [item.cost for item in world.items]
    assert (len(costs), min(costs), max(costs)) == (18, Decimal("1.54"), Decimal("4.42"))
    index = {item.id: i for i, item in enumerate(world.items)}
    for nodes, reached in {"0": 110.8, "56": 21.2, "0 56 67": 125.6, "56 67 271": 45.9}.items():
        items = frozenset(index[node] for node in nodes.split())
        # The mean is estimated from sampled graphs, with a standard error of up to 0.5.
        assert 354 * world.mean(items) == pytest.approx(reached, abs=2.5)
