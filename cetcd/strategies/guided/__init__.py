"""The guided strategy. `strategy.py` tells the story, and docs/strategies.md the reasons."""
