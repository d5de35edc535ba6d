"""What a plugin declares, how it is found, and how its algorithm is run."""
