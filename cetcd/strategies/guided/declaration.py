"""The guided strategy as the rest of cetcd sees it. Nothing outside imports another module here."""

from __future__ import annotations

from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.segments.cohorts import Cohorts
from cetcd.strategies.guided.segments.strategy import guided_by_cohort
from cetcd.strategies.guided.strategy import guided
from cetcd.strategies.strategy import Capabilities, Strategy

CAPABILITIES = Capabilities(
    features=True,
    unbounded_rewards=True,
    half_life=True,
    moving_level=True,
    learns_from_any_set=True,
    screens_rewards=True,
    answers_from_model=True,
    most_items=5000,
    ranking_rule="the ranking also weighs how often each set was played, and what similar sets did",
)
GUIDED = Strategy(guided, Memory, CAPABILITIES, Strategy(guided_by_cohort, Cohorts, CAPABILITIES))
