"""A campaign's settings and messages, and its ledger of decisions and rewards. No I/O."""
