"""The covariance of some sets' scores after plays whose rewards have not come yet: eq. (44).

The posterior covariance of a Gaussian process does not depend on the observed values. So a batch of
plays can be chosen one by one, each in the knowledge of what the earlier ones will have told.
"""

from __future__ import annotations

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.guided.model.posterior import Prediction


class Fantasy:
    """`covariance` is that of the predicted sets' scores, and `noises` are those of one play.

    While the level moves, a play shows only its gap to a play of the leader, which is the first
    set. The covariance is then that of the gaps, and the noise is that of two plays.
    """

    covariance: Floats
    noises: Floats

    def __init__(self, model: Model, prediction: Prediction) -> None:
        rewards = model.link.reward(prediction.scores)
        self.covariance = model.posterior.covariance(prediction, prediction)
        self.noises = model.likelihood.variance(rewards) / model.link.slope(rewards) ** 2
        if model.level.moves:
            self.covariance -= self.covariance[0].copy()
            self.covariance -= self.covariance[:, :1].copy()
            self.noises *= 2

    def add_plays(self, place: int, plays: int) -> None:
        """Condition the covariance on so many plays of the set at this place."""
        row = self.covariance[place]
        self.covariance -= np.outer(row, row / (row[place] + self.noises[place] / plays))
