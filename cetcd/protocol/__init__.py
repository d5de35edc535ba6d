"""The messages that a campaign takes and sends, with one validator for every interface."""
