"""Campaigns on disk: their settings, journals and checkpoints."""
