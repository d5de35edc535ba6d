"""Items, the constraint on a set of them, and which of them may be picked today."""
