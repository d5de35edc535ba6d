"""The built-in algorithms. They register as any other plugin does.

Their modules share this notation: n items, of which a set holds at most K (or k); β is the budget
divided by the least cost; α, δ and N are those of `cetcd.Guarantee`. "The paper" is that of Nie,
Nadew, Zhu, Aggarwal and Quinn, which the README cites.
"""

import cetcd
from cetcd_algorithms import (
    double_greedy,
    exhaustive,
    greedy,
    greedy_max,
    greedy_plus,
    group_greedy,
    mixed_greedy,
    partial_enumeration,
    stochastic_greedy,
    threshold_greedy,
)


@cetcd.hookimpl
def cetcd_algorithms() -> list[cetcd.Algorithm]:
    return [
        greedy_max.ALGORITHM,
        greedy_plus.ALGORITHM,
        partial_enumeration.ALGORITHM,
        greedy.ALGORITHM,
        threshold_greedy.ALGORITHM,
        stochastic_greedy.ALGORITHM,
        group_greedy.ALGORITHM,
        mixed_greedy.ALGORITHM,
        double_greedy.ALGORITHM,
        exhaustive.ALGORITHM,
    ]
