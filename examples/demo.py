"""The main job on a generated log: a first-price auction between two unequal populations of firms.

Usage: python examples/demo.py [FOLDER]
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl

FIRMS = 40  # in each population


def first_price_log(auctions):
    """Each lot draws one of many local firms, and one of many national ones.

    A local firm values it at up to its appraisal, and a national one at up to twice that.
    """
    rng = np.random.default_rng(0)
    values = rng.random((auctions, 2)) * [1, 2]
    k = np.array([3 / 4, -3 / 4])
    bids = values / (1 + np.sqrt(1 - k * values**2))  # the equilibrium of this auction
    appraisal = rng.lognormal(9, 0.5, (auctions, 1)).round(-2)
    populations = ["local", "national"] * auctions
    firms = rng.integers(1, FIRMS + 1, 2 * auctions)
    return pl.DataFrame(
        {
            "auction": np.repeat(np.arange(1, auctions + 1), 2),
            "population": populations,
            "bidder": [f"{population}-{firm}" for population, firm in zip(populations, firms, strict=True)],
            "appraisal": np.repeat(appraisal, 2),
            "bid": (bids * appraisal).round(2).ravel(),
        }
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
    folder.mkdir(parents=True, exist_ok=True)
    first_price_log(20_000).write_csv(folder / "bids.csv")
    for command in [
        "design bids.csv --scale appraisal -o mechanism.json --report report.html",
        "rehearse mechanism.json -o launch.png",
        "simulate mechanism.json --auctions 30000 --seed 1 -o new.csv",
        "run mechanism.json new.csv --seed 1 -o outcomes.csv",
        "design new.csv --from mechanism.json",
    ]:
        print(f"\n$ srm-fast {command}", flush=True)
        subprocess.run([sys.executable, "-m", "srm_fast", *command.split()], cwd=folder, check=True)
    print(f"\nThe files are in {folder}; open {folder / 'report.html'} in a browser.")
