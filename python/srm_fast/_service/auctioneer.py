"""Deals lots to rules, and settles them as rows for a log."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from srm_fast import _core
from srm_fast._base import checks, files
from srm_fast._base.saved import Saved
from srm_fast._base.text import printable, table
from srm_fast._base.types import JsonObject, Label
from srm_fast._running.either import AnyAuction
from srm_fast._running.rows import CovariateColumns
from srm_fast._running.samples import Pool
from srm_fast._service.arms import checked_arms, with_shares
from srm_fast._service.audit import Audit, audit
from srm_fast._service.columns import plain
from srm_fast._service.log import LogLike, lots_in, measured, ranked_rows
from srm_fast._service.version import Version

_FORMAT = "srm-fast auctioneer"


@dataclass(frozen=True)
class Offer:
    """What to tell a lot's bidders. Get one from `Auctioneer.offer`.

    Attributes
    ----------
    arm
        The arm that the lot was dealt to.
    floors
        For each label, the least bid that counts, in money. In procurement it is the most, or None for any:
        only today's auction can do without a ceiling.
    version
        Pass it to `settle`, so that the lot is settled as it was offered.
    """

    arm: str
    floors: dict[Label, float | None]
    version: str


class Auctioneer(Saved):
    """Deals each lot to one of some rules, and settles it as rows for your log.

    It never changes, and keeps no log. A lot's arm and draws are a keyed hash of its id, so workers agree
    without talking, and a retry gives the same rows.

    Parameters
    ----------
    rules
        Each arm's `Mechanism` or `HighestBids`, by name. None is today's auction: the highest bids win, in
        the other arms' environment and over their reserve.
    shares
        Each arm's chance of a lot. One arm may be left out, and gets the rest. By default they are equal.
    samples
        A `Pool` for each mechanism, by its arm. One that was designed from a log starts from its forecast.
    seed
        The key: an integer or text, such as ``secrets.token_hex()``. Whoever has it can predict every draw,
        and a saved auctioneer holds it.
    previous
        The auctioneer that this one replaces. Lots that it offered can still be settled.

    Examples
    --------
    >>> from srm_fast import HighestBids, KUnits
    >>> floor = HighestBids(KUnits(2), floors=5, populations=["all", "all"])
    >>> house = Auctioneer({"old": None, "new": floor}, shares={"new": 1}, seed="secret")
    >>> house.offer("lot-17").floors
    {'all': 5.0}
    >>> [(row["arm"], row["payment"]) for row in house.settle("lot-17", [4, 6], "all")]
    [('new', 0.0), ('new', 6.0)]
    """

    _kind = "auctioneer"

    def __init__(
        self,
        rules: Mapping[str, AnyAuction | None],
        *,
        shares: Mapping[str, float] | None = None,
        samples: Mapping[str, Pool] | None = None,
        seed: int | str,
        previous: Auctioneer | None = None,
    ) -> None:
        if not isinstance(rules, Mapping):
            raise TypeError(f"rules must map each arm's name to its rule, not {rules!r:.60}")
        if not isinstance(seed, int | np.integer | str) or seed == "":
            raise TypeError("seed must be an integer, or text that is not empty")
        key = hashlib.blake2b(str(seed).encode(), digest_size=32).digest()
        arms = with_shares(checked_arms(rules, {} if samples is None else samples), shares)
        earlier = (
            [] if previous is None else checks.instance(previous, "previous", Auctioneer)._versions.values()
        )
        self._hold(Version(key, arms), *earlier)

    def _hold(self, current: Version, *earlier: Version) -> Self:
        """Keep a version, and the latest that differs from it, by their names."""
        others = [version for version in earlier if version.name != current.name]
        self._current = current
        self._versions = {version.name: version for version in [current, *others[:1]]}
        return self

    @property
    def version(self) -> str:
        """A name for its rules, shares, samples and key. Two with one version settle every lot alike."""
        return self._current.name

    def offer(
        self,
        lot: object,
        *,
        scale: float | None = None,
        reserve: float | None = None,
        covariates: CovariateColumns | None = None,
        cluster: object = None,
    ) -> Offer:
        """Say which arm a lot is dealt to, and the floors that its bidders must be told.

        Parameters
        ----------
        lot, scale, reserve, covariates, cluster
            As for `settle`, with one value each.

        Returns
        -------
        Offer
            The arm, the floors in money, and the version.
        """
        arm, _ = self._current.deal(lot, plain(cluster))
        floors = arm.enforced._terms.in_money(arm.auction.floors, scale, reserve, covariates)
        return Offer(arm.name, floors, self.version)

    def settle(
        self,
        lot: object,
        bids: ArrayLike,
        populations: ArrayLike | Label,
        *,
        bidders: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        reserve: ArrayLike | None = None,
        covariates: CovariateColumns | None = None,
        units: ArrayLike | None = None,
        sizes: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        items: ArrayLike | None = None,
        quality: ArrayLike | None = None,
        cluster: object = None,
        version: str | None = None,
        extra: Mapping[str, object] | None = None,
    ) -> list[dict[str, Any]]:
        """Settle one lot under its arm's rule. Settle and log those that drew no bid too.

        Parameters
        ----------
        lot
            Its id, which no other lot has: text or an integer, or a tuple if the log had several columns.
        bids, populations, bidders, scale, reserve, covariates, units, sizes, capacity, items, quality
            As for `Mechanism.run_rows`, but a lot has one scale, one reserve and one value of each covariate.
        cluster
            A name, such as a site's. Lots that share one are dealt to one arm. Give `offer` the same.
        version
            The offer's. It may be this auctioneer's or the previous one's, and any other is an error.
        extra
            More columns for the rows: for each name, one cell or one for each bid.

        Returns
        -------
        list of dict
            A row for each bid, or one if there is none, in JSON's types. It has the arguments, under the
            names that the rules' log gave them, and "entry", "arm", "rule", "period", "version", "seed",
            "rank", "allocation" and "payment". A `Matching` adds "item", and a purchase "procurement".
        """
        offered = self._current if version is None else self._versions.get(version)
        if offered is None:
            raise ValueError(
                f"the lot was offered under version {version!r:.60}, which is neither this auctioneer's, "
                f"{self.version!r}, nor the one before; settle it with that version's own file"
            )
        arguments = {
            "bids": bids,
            "populations": populations,
            "bidders": bidders,
            "scale": scale,
            "reserve": reserve,
            "units": units,
            "sizes": sizes,
            "capacity": capacity,
            "items": items,
            "quality": quality,
            "cluster": cluster,
        }
        given = _core.plain_columns(arguments, plain)
        if type(given.get("bids")) is not list:
            raise TypeError(f"bids must have an entry for each bid, not {bids!r:.60}")
        given.setdefault("populations")
        if covariates is not None:
            names = [name for name in offered.columns.covariates if name in covariates]
            given["covariates"] = {name: plain(covariates[name]) for name in names}
        return offered.settle(lot, given, offered.columns.cells(lot, given, extra))

    def updated(self, log: LogLike = (), *, shares: Mapping[str, float] | None = None) -> Auctioneer:
        """Make the next version, with each mechanism's samples from its own latest bids.

        Parameters
        ----------
        log
            Rows that `settle` gave, oldest first: a list, a frame, a JSON Lines or CSV file, or a folder of
            those. Rows of this version and of the one before count as the latest, wherever they stand. A
            population with under 200 eligible bids from other bidders keeps the samples that it has.
        shares
            As for `Auctioneer`. By default they stay.

        Returns
        -------
        Auctioneer
            The new version, whose previous one is this. This one is unchanged.
        """
        columns = self._current.columns
        recency = {name: -age for age, name in enumerate(self._versions)}
        lots = sorted(lots_in(log, columns.lot), key=lambda lot: recency.get(lot.version, -len(recency)))
        arms = []
        for arm in self._current.arms:
            rows = ranked_rows(arm, lots)
            arms.append(arm.refreshed(*measured(arm, rows, columns)) if rows else arm)
        following = Version(self._current.key, with_shares(arms, shares))
        return Auctioneer.__new__(Auctioneer)._hold(following, *self._versions.values())

    def audit(self, log: LogLike) -> Audit:
        """Replay a log's lots, and look for samples that no longer fit the bids.

        Parameters
        ----------
        log
            As for `updated`. Only this version's lots are replayed.

        Returns
        -------
        Audit
            How many lots were replayed, those that differ, the stale populations, and the other versions.
        """
        return audit(self._current, lots_in(log, self._current.columns.lot))

    def _to_json(self) -> JsonObject:
        return {
            "format": _FORMAT,
            "version": 1,
            "versions": [one.to_json() for one in self._versions.values()],
        }

    @classmethod
    def _from_json(cls, document: JsonObject) -> Self:
        files.check_format(document, _FORMAT, 1)
        return cls.__new__(cls)._hold(*map(Version.from_json, document["versions"]))

    def __repr__(self) -> str:
        arms = [[printable(arm.name), f"{arm.share:.1%}", arm.rule_id] for arm in self._current.arms]
        return f"Auctioneer, version {self.version}\n" + table([["arm", "share", "rule"], *arms])
