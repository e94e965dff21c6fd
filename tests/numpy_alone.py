"""What a service does with each kind of rule. It must need no package but NumPy."""

import sys
from pathlib import Path

import numpy as np

import srm_fast as srm

FIXTURES = Path(__file__).parent / "fixtures"
LOTS = [f"lot-{row // 4}" for row in range(2000)]
FIRMS = [f"firm {row % 7}" for row in range(2000)]
BIDS = np.random.default_rng(0).uniform(1, 9, 2000)


def serve(name, kind, scale):
    rule = srm.load(FIXTURES / "v3" / f"{name}.json")
    assert isinstance(rule, kind)
    labels = [rule.populations[0]] * 2000 if scale else ["news|top"] * 1000 + ["a new slot"] * 1000
    pool = srm.Pool(BIDS, bidders=FIRMS)
    outcome = rule.run_rows(BIDS, labels, pool, auctions=LOTS, scale=scale, bidders=FIRMS)
    assert 450 < outcome.allocation.sum() <= 500

    house = srm.Auctioneer({"old": None, "new": rule}, seed="key")
    log = [row for lot in range(50) for row in house.settle(f"a-{lot}", BIDS[:4], labels[-4:], scale=scale)]
    assert house.audit(log).mismatches == []
    house.updated(log, shares={"new": 1}).offer("a-1", scale=scale)


if __name__ == "__main__":
    serve("segments", srm.Mechanism, None)
    serve("simple_rule", srm.HighestBids, 2.0)
    heavy = {"scipy", "polars", "pandas", "pyarrow", "highspy", "typer", "rich", "matplotlib"} & set(
        sys.modules
    )
    assert not heavy, heavy
    print("NumPy alone runs both kinds of rule")
