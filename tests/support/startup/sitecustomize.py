"""Python runs this file at the start of each process that a test starts under `--seed-shift`."""

import importlib.util
from pathlib import Path

spec = importlib.util.spec_from_file_location("seeds", Path(__file__).parents[1] / "seeds.py")
seeds = importlib.util.module_from_spec(spec)
spec.loader.exec_module(seeds)
seeds.shift_seeds()
