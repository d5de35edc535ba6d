"""Fills a shop window with two products for each visitor, and reports whether they bought.

In this folder:  cetcd start --detach && python window.py && cetcd status
"""

import os
import random

import cetcd

# The kite is new, so it has no sales yet.
APPEAL = {
    "phone": {"blocks": 0.5, "kite": 0.5, "doll": 0.15, "novel": 0.1, "seeds": 0.05},
    "desktop": {"seeds": 0.5, "hose": 0.4, "cookbook": 0.2, "novel": 0.1, "blocks": 0.05},
}


def visitor_buys(device: str, products: list[str]) -> bool:
    """Stands in for your own shop."""
    return any(random.random() < APPEAL[device].get(product, 0.03) for product in products)


with cetcd.Client("shop", os.environ.get("CETCD_BROKER", "mqtt://127.0.0.1:1883")) as client:
    for device in random.choices(list(APPEAL), k=3000):
        decision = client.ask(context={"device": device})
        client.report(decision, visitor_buys(device, decision.items))
    for device in APPEAL:
        print(f"Best on a {device}:", client.best({"device": device}))
