"""Parts of the ledger. Each keeps one aspect of where a campaign stands."""
