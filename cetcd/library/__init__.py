"""`Campaign` and `optimize`: the engine, called directly from Python."""
