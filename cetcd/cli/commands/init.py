"""`cetcd init`"""

from pathlib import Path
from typing import Annotated

import typer

from cetcd.defaults import CONFIG
from cetcd.errors import InputError

SETTINGS = """\
# Each key is a flag of `cetcd start`. Flags and CETCD_* variables come before this file.
name = "shop"
items = "items.csv"
budget = 6
strategy = "guided"

# How many plays there are. Without it the campaign runs for ever.
horizon = 100_000

# Without a broker the daemon runs its own, on 127.0.0.1.
# broker = "mqtt://127.0.0.1:1883"

# Without a range, `cetcd start` takes rewards from 0 to 1, and `cetcd ask` takes "any".
# reward_range = [0, 1]

# For a loss or a cost.
# minimize = true
"""
ITEMS = """\
id,cost,label
banner,3,Banner on the front page
coupon,2.5,Coupon for a first order
newsletter,1,Slot in the newsletter
podcast,4,Mention in a podcast
samples,2,Free samples
search,1.5,Search advert
"""


def init(folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path()) -> None:
    """Write a cetcd.toml, and an items.csv unless you have one.

    Example: cetcd init shop
    """
    config = folder / CONFIG
    items = folder / "items.csv"
    if config.exists():
        raise InputError(f"{config} exists already; edit it, or name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in ((config, SETTINGS), (items, ITEMS)):
            if not path.exists():
                path.write_text(text)
                print(f"Wrote {path}")
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    print("In that folder, run `cetcd start --detach`, `cetcd simulate`, then `cetcd status`.")
