"""One campaign on one store, behind every interface. It is synchronous, and has no transport."""
