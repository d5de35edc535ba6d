"""Measures the leader against the incumbent, the set that was used before the campaign."""
