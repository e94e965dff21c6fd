"""Gives pooled populations their own names again, in a log's findings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srm_fast._base.text import listing, plural
from srm_fast.logs._bids.log import Log
from srm_fast.logs._bids.segment_rules import with_pools
from srm_fast.logs._verdict.findings import Findings, by_label


def with_own_names(findings: Findings, log: Log, pooled: dict[str, str]) -> Findings:
    """Return findings that list each `pooled` label. The `log` is as it was read, before they were pooled."""
    if not pooled:
        return findings
    labels = log.rows.population
    populations = by_label(findings.populations, pooled)
    names = labels.names.to_list()
    members = [populations.get(name) or findings.populations[next(iter(pooled.values()))] for name in names]
    caps = np.array([np.inf if member.cap is None else member.cap for member in members])
    bids = np.bincount(labels.codes)
    capped = np.bincount(labels.codes, log.bids > caps[labels.codes])
    populations = {
        name: replace(member, bids=int(own), capped=int(over), cap=member.cap if over else None)
        for name, member, own, over in zip(names, members, bids, capped, strict=True)
    }
    simple = findings.simple and replace(
        findings.simple,
        auction=with_pools(findings.simple.auction, pooled),
        floors=by_label(findings.simple.floors, pooled),
        preferences=by_label(findings.simple.preferences, pooled),
    )
    pools = list(dict.fromkeys(pooled.values()))
    note = (
        f"{plural(len(pooled), 'small population')} {'are' if len(pooled) > 1 else 'is'} pooled into "
        f"{plural(len(pools), 'population')}, named {listing(pools, most=3)} after the largest. Those in a "
        f"pool share a rule, and a new label gets that of {pools[0]!r}."
    )
    mechanism = with_pools(findings.mechanism, pooled)
    notes = [note, *findings.notes]
    return replace(findings, mechanism=mechanism, populations=populations, simple=simple, notes=notes)
