"""Chooses the level's diffusion rate, and makes a first estimate of the level: section 2.2.

Both come from an auxiliary model in which each set has a mean of its own, so only sets that were
played more than once are informative. The main model would mistake the gains of learning for a
rising level.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats, same_set
from cetcd.strategies.guided.model.densities import log_densities
from cetcd.strategies.guided.model.diffusion import DIFFUSION_RATES, block_covariances
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.guided.model.kernel import JITTER
from cetcd.strategies.guided.model.likelihood import Likelihood

# Tuning, eq. (15). The prior log odds on a steady level, against each other rate.
STEADY_LOG_ODDS = 4.0
# Tuning, eq. (15). No rate falls further behind than this multiple of those log odds, so
# that a level which starts to move is soon followed.
MOST_ODDS_MULTIPLE = 3
# Tuning, section 2.2. The log odds on a steady level against the slowest rate, after an import.
IMPORT_LOG_ODDS = 0.5
# Tuning, eq. (14). A set is played again because it was lucky, so its past mean is used
# only if it has this share of the plays of the most played set.
LEAST_PAST_SHARE = 0.25
# Tuning, eq. (14). The variance of a vague prior, as a multiple of the natural scale.
VAGUE_VARIANCE = 100
# Numerical, eq. (14). This avoids a division by 0 in a branch that is not used.
LEAST_PLAYS = 1e-9


@dataclass(frozen=True)
class Level:
    """What is known of the level over the B recent blocks, before the main model is fitted."""

    diffusion_index: int  # of the chosen rate
    covariance: Floats  # (B, B): the level's prior covariance at that rate
    estimate: Floats  # (B,): its posterior mean in the auxiliary model
    prior_log_odds: Floats  # (rates,)
    log_likelihoods: Floats  # (rates, B): of each block, given the blocks before it

    @property
    def moves(self) -> bool:
        return self.diffusion_index > 0

    def log_odds_after(self, blocks: int) -> list[float]:
        """Return the log odds on each rate after so many of the oldest blocks have been counted."""
        log_odds = self.prior_log_odds + self.log_likelihoods[:, :blocks].sum(axis=1)
        least = -MOST_ODDS_MULTIPLE * STEADY_LOG_ODDS
        bounded: list[float] = np.maximum(log_odds - log_odds.max(), least).tolist()
        return bounded


def initial_log_odds() -> list[float]:
    return [0.0] + [-STEADY_LOG_ODDS] * (len(DIFFUSION_RATES) - 1)


def log_odds_after_import(log_odds: list[float]) -> list[float]:
    """Return log odds in which the slowest rate is only just behind a steady level, or ahead.

    At that rate the level is an unknown constant, which is how a log differs from today.
    """
    steady, slowest, *faster = log_odds
    return [steady, max(slowest, steady - IMPORT_LOG_ODDS), *faster]


def fit_level(evidence: Evidence, likelihood: Likelihood, log_odds: list[float]) -> Level:
    """Return the most probable diffusion rate, and the level under it.

    `log_odds` are those on each rate from the blocks that have already been aggregated.
    """
    link = likelihood.link
    blocks = evidence.recent
    plays = np.array([block.tally.plays for block in blocks], float)
    means = np.array([block.tally.mean for block in blocks])
    pasts = [evidence.adjusted(block.items) for block in blocks]
    past_plays, past_means = np.reshape(pasts, (-1, 2)).T
    past_plays *= past_plays >= LEAST_PAST_SHARE * past_plays.max(initial=0)
    same = same_set([block.items for block in blocks])
    set_means = (past_plays * past_means + same @ (plays * means)) / (past_plays + same @ plays)

    # Eq. (14), with one covariance matrix of the blocks' means for each rate.
    usual_noise = float(likelihood.variance(link.mean))
    noises = np.maximum(likelihood.variance(set_means), usual_noise)
    sensitivities = link.level_sensitivities(set_means)
    of_level = block_covariances(plays, DIFFUSION_RATES * usual_noise / link.level_unit**2)
    vague = VAGUE_VARIANCE * max(usual_noise, evidence.total.variance)
    of_sets = np.where(past_plays > 0, noises / np.maximum(past_plays, LEAST_PLAYS), vague)
    covariances = (
        same * of_sets + np.diag(noises / plays) + of_level * np.outer(sensitivities, sensitivities)
    )
    covariances *= 1 + JITTER * np.eye(len(plays))
    residuals = means - np.where(past_plays > 0, past_means, set_means)

    # Eq. (15).
    prior_log_odds = np.array(log_odds)
    log_likelihoods = log_densities(covariances, residuals)
    chosen = int((prior_log_odds + log_likelihoods.sum(axis=1)).argmax())
    covariance = of_level[chosen]
    estimate = covariance @ (sensitivities * np.linalg.solve(covariances[chosen], residuals))
    if link.level_multiplies:
        estimate = link.level_factors(estimate) - 1

    if chosen and not evidence.aggregated:
        # Eq. (16). Nothing else fixes the level's origin yet.
        with_mean = covariance @ plays
        covariance = covariance - np.outer(with_mean, with_mean) / (with_mean @ plays)
    return Level(chosen, covariance, estimate, prior_log_odds, log_likelihoods)
