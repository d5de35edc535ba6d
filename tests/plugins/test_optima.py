from benchmarks.optima import ratios


def test_each_algorithm_reaches_its_guarantee_on_the_known_optima(data, registry):
    reached = list(ratios(most_queries=30_000))
    assert {algorithm for _, algorithm, *_ in reached} == registry.algorithms.keys()
    for *which, alpha, ratio in reached:
        assert alpha - 1e-5 <= ratio <= 1 + 1e-5, which
