"""A live auction service. It needs `pip install fastapi uvicorn`, and an auctioneer saved as house.json.

Start it in that file's folder:

    uvicorn service:app --app-dir PATH/TO/examples --host 127.0.0.1 --workers 2

Each worker appends to its own file in log/, which `srm-fast compare log --arm arm --scale SCALE` reads.
Earlier versions are kept in versions/. No route asks who is calling, so put it behind a service that does.
"""

import functools
import json
import os
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from pydantic import BaseModel

import srm_fast as srm

HOUSE, LOG, VERSIONS = Path("house.json"), Path("log"), Path("versions")
LOG.mkdir(exist_ok=True)
VERSIONS.mkdir(exist_ok=True)
app = FastAPI()


@app.exception_handler(ValueError)
def refuse(_: Request, error: ValueError) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 422)


@functools.lru_cache(maxsize=1)
def loaded(inode: int, modified: int) -> srm.Auctioneer:
    return srm.Auctioneer.load(HOUSE)


def house() -> srm.Auctioneer:
    """The auctioneer in the file, which is read again once it has been replaced."""
    status = HOUSE.stat()
    return loaded(status.st_ino, status.st_mtime_ns)


def replace_house(following: srm.Auctioneer) -> str:
    """Put the next version in place. The present one is kept, since only it can audit its lots."""
    present = house()
    present.save(VERSIONS / f"{present.version}.json")
    following.save(HOUSE)
    return following.version


class Bids(BaseModel):
    version: str
    scale: float
    bids: list[float]
    populations: list[str]
    bidders: list[str]


@app.get("/lots/{lot}")
async def offer(lot: str, scale: float) -> srm.Offer:
    return house().offer(lot, scale=scale)


@app.post("/lots/{lot}")
async def settle(lot: str, made: Bids) -> list[dict]:
    rows = house().settle(lot, **made.model_dump())
    with open(LOG / f"{os.getpid()}.jsonl", "a") as log:
        log.writelines(json.dumps(row) + "\n" for row in rows)
    return [{name: row[name] for name in ("bidder", "payment")} for row in rows if row["allocation"]]


@app.post("/ramp")
def ramp(share: float) -> str:
    """Change the new arm's share. It reads no log, so nothing can block a rollback."""
    return replace_house(house().updated(shares={"new": share}))


@app.post("/refresh")
def refresh() -> str:
    """Take the latest bids as the samples."""
    return replace_house(house().updated(LOG))


@app.get("/audit")
def audit() -> srm.Audit:
    return house().audit(LOG)
