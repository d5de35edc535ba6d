"""Finds the sets that cause their own incidents, and what that does to their worth: section 7.2.

Incidents that come by chance strike all sets alike, so they change no choice. A set is *prone* to
a kind of incident if it probably has a higher rate than that. The prior is a spike and slab, and
the posterior is summed over a grid, so it takes no iterations.
"""

from __future__ import annotations

import msgspec
import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided.anomalies.incidents import Incidents
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.design import Imputed
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.tally import Tallies, Tally

# Numerical, eq. (56). The grid of a rate's log odds.
LOG_ODDS = np.linspace(-12, 4, 65)
# Tuning, eq. (56). The common rate's log odds are uniform up to this.
MOST_COMMON_LOG_ODDS = 1
# Tuning, eq. (56). A prone set's rate lies at least so many steps of the grid above the common
# one. This share of prone sets have the highest rate, and the others follow Jeffreys' prior.
LEAST_STEPS = 2
ALWAYS_SHARE = 0.3
# Tuning, eq. (56). The share of all sets that may be prone, and the prior weight of each share.
PRONE_SHARES = np.array([0, 0.003, 0.03, 0.1, 0.3, 0.6])
SHARE_WEIGHTS = np.array([0.6, 0.1, 0.1, 0.1, 0.05, 0.05])
# Tuning, section 7.2. A prone set has at least so many incidents, unless so many sets are prone.
FEWEST_INCIDENTS = 2
MANY_PRONE = 4
# Tuning, eq. (57). A failure tells more than a noisy reward, so a set that has never worked enters
# the model with so many plays for each.
PLAYS_PER_FAILURE = 4
# Tuning, eq. (57). With no bound on the rewards, a failure loses at least so many deviations.
FAILURE_DEVIATIONS = 3


class Attribution(msgspec.Struct, frozen=True):
    """What the incidents say of the sets. It is empty if there are none."""

    # The rates of bad plays and of high outliers beyond the common rate, for the prone sets.
    bad_rates: dict[Items, float] = {}
    high_rates: dict[Items, float] = {}
    failure_value: float = 0.0  # the reward that a failure is worth
    floor: float = 0.0  # a reward below those of all sets that work
    imputed: Imputed = msgspec.field(default_factory=Imputed)
    risk: float = 0.0  # what a play of a new set is expected to lose by being prone to bad plays


def attribute(evidence: Evidence, incidents: dict[Items, Incidents], worst: float) -> Attribution:
    """Return the prone sets, and how the model is to see them: eq. (57).

    `worst` is the lowest reward that is allowed, or minus infinity. The evidence must not be empty.
    """
    if not incidents:
        return Attribution()
    usual = evidence.tallies()
    plays = {items: tally.plays for items, tally in usual.items()}
    plays |= {items: plays.get(items, 0) + each.plays for items, each in incidents.items()}
    bad_rates = excess_rates(plays, {s: each.bad_plays for s, each in incidents.items()})
    bad_rates |= {items: 1.0 for items, each in incidents.items() if each.is_broken}
    high_rates = excess_rates(plays, {s: each.high.plays for s, each in incidents.items()})

    total = evidence.total
    deviation = total.variance**0.5
    if worst == -np.inf:
        failure_value = total.mean - max(abs(total.mean), FAILURE_DEVIATIONS * deviation)
    else:
        failure_value = worst
    means = [tally.mean for tally in usual.values()]
    floor = min(means) - max(deviation, (max(means) - min(means)) / 2)

    shifts = {}
    never_usual: Tallies = {}
    for items, own in incidents.items():
        if items not in bad_rates and items not in high_rates:
            continue
        mean = usual.get(items, total).mean
        bad = own.low + Tally(own.failures.plays, failure_value) if own.failures.plays else own.low
        worth = mean + bad_rates.get(items, 0) * (bad.mean - mean)
        worth = max(floor, worth + high_rates.get(items, 0) * (own.high.mean - mean))
        if items in usual:
            shifts[items] = worth - mean
        else:
            never_usual[items] = Tally(PLAYS_PER_FAILURE * own.plays, worth)
    risk = sum(bad_rates.values()) / len(plays) * (total.mean - failure_value)
    imputed = Imputed(shifts, never_usual)
    return Attribution(bad_rates, high_rates, failure_value, floor, imputed, risk)


def excess_rates(plays: dict[Items, int], incidents: dict[Items, int]) -> dict[Items, float]:
    """Return each prone set's rate of incidents, among the plays that chance has spared."""
    if sum(incidents.values()) < FEWEST_INCIDENTS:
        return {}
    counts = np.array([(incidents.get(items, 0), count) for items, count in plays.items()], float)
    distinct, places, repeats = np.unique(counts, axis=0, return_inverse=True, return_counts=True)
    probabilities, common_rate = _posterior(distinct[:, 0], distinct[:, 1], repeats.astype(float))
    is_prone = probabilities[places.ravel()] > 0.5
    if is_prone.sum() < MANY_PRONE:
        is_prone &= counts[:, 0] >= FEWEST_INCIDENTS
    rates = (counts[:, 0] / counts[:, 1] - common_rate) / (1 - common_rate)
    return {
        items: rate
        for items, rate, prone in zip(plays, rates.tolist(), is_prone, strict=True)
        if prone and rate > 0
    }


def _posterior(incidents: Floats, plays: Floats, repeats: Floats) -> tuple[Floats, float]:
    """Return the probability that a set with each of these counts is prone, and the common rate.

    That is eq. (56). `repeats` says how many sets have those counts.
    """
    rates = 1 / (1 + np.exp(-LOG_ODDS))
    logs = np.outer(incidents, np.log(rates)) + np.outer(plays - incidents, np.log1p(-rates))
    slab = np.sqrt(rates * (1 - rates))
    slab *= (1 - ALWAYS_SHARE) / slab.sum()
    slab[-1] += ALWAYS_SHARE

    # The arrays below have an axis for the counts, the common rate, and then the prone share.
    common = np.flatnonzero(LOG_ODDS <= MOST_COMMON_LOG_ODDS)
    from_each_rate_up = np.logaddexp.accumulate((logs + np.log(slab))[:, ::-1], axis=1)[:, ::-1]
    slab_masses = np.cumsum(slab[::-1])[::-1]
    if_prone = (from_each_rate_up - np.log(slab_masses))[:, common + LEAST_STEPS, None]
    with np.errstate(divide="ignore"):
        and_prone = if_prone + np.log(PRONE_SHARES)
    either = np.logaddexp(and_prone, logs[:, common, None] + np.log1p(-PRONE_SHARES))
    log_weights = np.tensordot(repeats, either, 1) + np.log(SHARE_WEIGHTS)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    probabilities: Floats = np.tensordot(np.exp(and_prone - either), weights, 2)
    return probabilities, float(weights.sum(axis=1) @ rates[common])
