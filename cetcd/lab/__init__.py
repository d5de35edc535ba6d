"""Simulated rewards, and what can be measured with them."""
