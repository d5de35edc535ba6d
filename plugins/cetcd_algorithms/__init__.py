"""The built-in algorithms. They register as any other plugin does."""

import cetcd
from cetcd_algorithms import greedy, greedy_max


@cetcd.hookimpl
def cetcd_algorithms() -> list[cetcd.Algorithm]:
    return [greedy.ALGORITHM, greedy_max.ALGORITHM]
