"""A campaign's settings, and its ledger of decisions and rewards. Nothing here does I/O."""
