"""Which sets to play, and how often: section 3 of docs/mathematics.md.

    opening      the sets to play before there is a model
    search       finds the leader's rivals, by running the algorithm on the model
    improvement  each rival's probability and expectation of improvement
    shortlist    the rivals that matter most, and the sets that could be played to test them
    fantasy      the covariance of those sets' scores after plays that are only planned
    trials       the acquisition rule, which weighs what a play would tell against its cost
    turns        interleaves the chosen plays with the leader's

Only `trials` depends on the goal of losing little reward while learning.
"""
