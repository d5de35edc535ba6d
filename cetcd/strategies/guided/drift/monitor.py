"""Decides when a fall in the leader's rewards is worth a drift test: eq. (46)."""

from __future__ import annotations

import msgspec
import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided.drift.probes import MOST_SUSPECTS, plays_to_detect
from cetcd.strategies.guided.model.model import Model

# Tuning, eq. (46). A test waits until a drift would have lost this multiple of the test's cost.
LOSS_MULTIPLE = 20


class Monitor(msgspec.Struct):
    """Adds up what the leader has lost while the level was below a baseline."""

    # The level at the last alarm. It creeps back up, so that one deep night hides no later drift.
    baseline: float = msgspec.field(default=0.0, name="floor")
    loss: float = msgspec.field(default=0.0, name="risk")  # since the last alarm
    until: int = 0  # the play up to which the loss has been counted

    def advance(self, model: Model, leader: Items, spent: int) -> float:
        """Count the loss up to the play `spent`, and return the size of an alarming fall, or 0.

        The fall is how far the leader's mean reward is below that at the baseline. An alarm moves
        the baseline to the current level and resets the loss.
        """
        plays = max(0, spent - self.until)
        self.until = spent
        reward = model.rewards([leader])
        sensitivity = float(model.link.level_sensitivities(reward)[0])
        # A level that multiplies negative rewards is bad when it is high.
        level = float(model.posterior.levels[-1] * np.sign(sensitivity))
        self.baseline += (max(0, level) - self.baseline) * plays / max(1, spent)
        fall = max(0, self.baseline - level) * abs(sensitivity)
        self.loss += plays * fall
        noise = float(model.likelihood.variance(reward)[0])
        suspects = min(len(leader), MOST_SUSPECTS)
        if not fall or self.loss < LOSS_MULTIPLE * suspects * plays_to_detect(fall, noise) * fall:
            return 0.0
        self.baseline = level
        self.loss = 0.0
        return fall
