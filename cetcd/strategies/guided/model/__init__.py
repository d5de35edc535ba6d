"""The Gaussian process that explains the rewards: sections 1 and 2 of docs/mathematics.md.

`model.fit_model` runs one fit. In the order in which a reward passes through them, the parts are:

    evidence         the stored rewards
    link             how a score and the level give a mean reward
    likelihood       the variance of a reward
    diffusion        the level's prior
    level            the choice of the level's diffusion rate, and a first estimate of the level
    design           the evidence as arrays, and the scales that are taken from it
    linearisation    rewards turned into normal observations of the scores
    kernel           the prior covariance of the scores
    posterior        the posterior, as a pure function of the prior and the observations
    features         hints from the items' features, by `regression`
    item_priors      the heavy-tailed prior of the items' effects, by expectation propagation
    hyperparameters  what one fit hands to the next, updated by `variance_step`
    compression      summaries that take the place of old rewards
"""
