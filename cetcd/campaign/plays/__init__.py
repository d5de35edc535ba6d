"""The life of a play: its states and transitions, and the assignments that are open."""
