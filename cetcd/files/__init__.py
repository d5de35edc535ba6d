"""Reads the files that users bring, as people and spreadsheets really save them."""
