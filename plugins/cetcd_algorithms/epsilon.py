"""The option by which an algorithm trades some of its guarantee for fewer queries."""

import cetcd


def _parse(text: str) -> float:
    if not 0.001 <= (epsilon := float(text)) <= 0.5:
        raise ValueError("it must be from 0.001 to 0.5")
    return epsilon


EPSILON = cetcd.Option("epsilon", _parse, 0.1, "What is given up of α; 0.1 by default.")
