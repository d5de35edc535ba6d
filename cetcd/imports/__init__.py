"""Turns an old log, or an export, into the pieces of history that a campaign takes in."""
