"""Plays the songs that cetcd picks, and reports whether the listener stayed.

In this folder:  cetcd start --detach && python player.py && cetcd status
"""

import os
import random

import cetcd

APPEAL = {"ballad": 0.1, "blues": 0.4, "disco": 0.5, "folk": 0.3, "punk": 0.05, "waltz": 0.1}


def listener_stays(songs: list[str]) -> bool:
    """Stands in for your own system."""
    return any(random.random() < APPEAL[song] for song in songs)


with cetcd.Client("playlist", os.environ.get("CETCD_BROKER", "mqtt://127.0.0.1:1883")) as client:
    for _ in range(3000):
        decision = client.decision()
        client.report(decision, listener_stays(decision.items))
print("Now playing:", *decision.items)
