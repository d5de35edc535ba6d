"""Plays that settle a doubt which failures, outliers or a log have left: section 7.3.

The acquisition rule sees only the noise of the usual rewards. `rates` plays sets to learn how often
they fail or earn a rare, large reward. `second_looks` finds sets that were given up wrongly.
"""
