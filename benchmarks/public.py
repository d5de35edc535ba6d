"""Where the public data sets are. docs/benchmarks.md lists them."""

import os
import sys
from pathlib import Path


def data():
    if not os.environ.get("CETCD_DATA"):
        sys.exit("set CETCD_DATA to the folder of public data; see docs/benchmarks.md")
    return Path(os.environ["CETCD_DATA"]).resolve()
