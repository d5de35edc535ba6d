"""The paper's four experiments, through `cetcd compare`. Writes their plots to docs/img/."""

import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.public import data

ROOT = Path(__file__).parent.parent


def main():
    influence = ["--graph", data() / "facebook_354.txt"]
    films = ["--ratings", data() / "movielens/ratings_top100users.csv"]
    films += ["--rated-items", data() / "movielens/items_top200.csv"]
    for name, world, budget, last in [
        ("influence", influence, 6, 15),
        ("influence", influence, 8, 15),
        ("films", films, 300, 16),
        ("films", films, 480, 16),
    ]:
        horizons = ",".join(str(int(10 ** (i / 3) + 1e-6)) for i in range(9, last + 1))
        out = ROOT / "results" / f"{name}{budget}"
        flags = f"--budget {budget} --horizon {horizons} --seeds 10 --against greedy_max"
        flags += " --plugin greedy_plus,greedy_max --strategy etc,ogo"
        print(f"\n{name}, budget {budget}", flush=True)
        command = [sys.executable, "-m", "cetcd", "compare", *world, *flags.split(), "--out", out]
        subprocess.run(command, check=True)
        shutil.copy(out / "regret.png", ROOT / "docs" / "img" / f"{out.name}.png")


if __name__ == "__main__":
    main()
