"""The parts of the ledger. Each keeps one aspect of a campaign, and knows no other's entries."""
