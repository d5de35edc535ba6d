import pytest

from cetcd.plugin.world import build_world


def test_a_cut_counts_the_edges_that_leave_the_set(registry, tmp_path):
    (graph := tmp_path / "edges.csv").write_text("from,to\nAnn,Bo\nBo,Ann\nBo,Cy\nCy,Cy\n")
    world = build_world(registry.environment("cut"), {"graph": str(graph)}, 0)
    assert [item.id for item in world.items] == ["Ann", "Bo", "Cy"]
    assert [world.mean(frozenset(s)) for s in ([], [0], [1], [0, 1, 2])] == [0, 0.5, 1, 0]


def test_a_further_site_helps_less_the_more_are_open(registry):
    mean = build_world(registry.environment("facility"), {}, 0).mean
    few, many = frozenset({0}), frozenset(range(6))
    for site in range(6, 20):
        assert 0 <= mean(many | {site}) - mean(many) <= mean(few | {site}) - mean(few) + 1e-12


@pytest.mark.parametrize("name", ["cut", "facility"])
@pytest.mark.parametrize("n", [1, 50])
def test_a_generated_world_has_the_items_wanted(registry, name, n):
    assert len(build_world(registry.environment(name), {}, 0, n).items) == n
