"""Reads a campaign for people: status, the dashboard and exports. It changes nothing."""
