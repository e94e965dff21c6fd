"""A live auction service. It needs `pip install fastapi uvicorn`, and an auctioneer saved as house.json.

    uvicorn --app-dir examples service:app --host 127.0.0.1 --workers 2

Each worker appends to its own file in log/, which `srm-fast compare log --arm arm` reads. No route asks who
is calling, so keep the service behind one that does.
"""

import functools
import json
import os
from pathlib import Path

from fastapi import FastAPI, HTTPException
from pydantic import BaseModel

import srm_fast as srm

HOUSE, LOG = Path("house.json"), Path("log")
LOG.mkdir(exist_ok=True)
app = FastAPI()


@functools.lru_cache(maxsize=1)
def loaded(inode: int, modified: int) -> srm.Auctioneer:
    return srm.Auctioneer.load(HOUSE)


def house() -> srm.Auctioneer:
    """The auctioneer in the file, which is read again once it has been replaced."""
    status = HOUSE.stat()
    return loaded(status.st_ino, status.st_mtime_ns)


class Bids(BaseModel):
    version: str
    scale: float
    bids: list[float]
    populations: list[str]
    bidders: list[str]


@app.get("/lots/{lot}")
async def offer(lot: str, scale: float) -> srm.Offer:
    try:
        return house().offer(lot, scale=scale)
    except ValueError as error:
        raise HTTPException(422, str(error)) from None


@app.post("/lots/{lot}")
async def settle(lot: str, made: Bids) -> list[dict]:
    try:
        rows = house().settle(lot, **made.model_dump())
    except ValueError as error:
        raise HTTPException(422, str(error)) from None
    with open(LOG / f"{os.getpid()}.jsonl", "a") as log:
        log.writelines(json.dumps(row) + "\n" for row in rows)
    return [{name: row[name] for name in ("bidder", "payment")} for row in rows if row["allocation"]]


@app.post("/ramp")
def ramp(share: float) -> str:
    following = house().updated(LOG, shares={"new": share})
    following.save(HOUSE)
    return following.version


@app.get("/audit")
def audit() -> srm.Audit:
    return house().audit(LOG)
