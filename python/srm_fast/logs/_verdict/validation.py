"""Scores designs on auctions that they have not seen, and resamples auctions for intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srm_fast._base.types import OBJECTIVES, Floats, Objective
from srm_fast._economics import optimum as _optimal
from srm_fast._economics import surrogates as _surrogates
from srm_fast.logs._inference.evidence import Attendance, Evidence
from srm_fast.logs._inference.incumbent import TOTALS, Fit, Incumbent, integral
from srm_fast.logs._running.run import Progress


@dataclass(frozen=True, eq=False)
class Study:
    """One log's evidence, and the ways of reusing it. Every result is an advantage over the incumbent,
    with both scored on the same values, so that what the estimate gets wrong largely cancels."""

    evidence: Evidence
    attendance: Attendance
    incumbent: Incumbent
    objective: Objective
    generator: np.random.Generator
    progress: Progress

    @property
    def blocks(self) -> int:
        """The number of blocks."""
        return len(self.evidence.counts)

    def held_out(self, full: Fit, sizes: Sequence[int]) -> tuple[dict[int, Floats], dict[str, float]]:
        """Design on half of the auctions and score on the other half, both ways round.

        Returns the advantage in all totals at each T, and each objective's optimum's in that objective.
        """
        splits, designs, optima = 4 if self.attendance.is_cheap else 1, [], []
        for split in range(splits):
            half = (self.generator.permutation(self.blocks) % 2).astype(float)
            effort = self._effort(1 / 4)
            fits = [
                self.incumbent.fit(self.evidence.histogram(own), full.market, **effort)
                for own in (half, 1.0 - half)
            ]
            for side, (seen, unseen) in enumerate([fits, fits[::-1]]):
                self.progress("Scoring on held-out auctions", (2 * split + side) / (2 * splits))
                ladders = (_surrogates.ironed(seen.statistics(T), self.objective) for T in sizes)
                designs.append([self.advantage(own, unseen, **effort) for own in ladders])
                optima.append([_optimum(seen, unseen, objective, **effort) for objective in OBJECTIVES])
        best = dict(zip(OBJECTIVES, np.mean(optima, axis=0).tolist(), strict=True))
        return dict(zip(sizes, np.mean(designs, axis=0), strict=True)), best

    def bootstrap(self, ladders: Floats, replicates: int) -> tuple[Floats, Floats]:
        """A fixed design's advantage, and the order statistics, in each resample of the auctions."""
        advantages, statistics = [], []
        for replicate in range(replicates):
            self.progress("Resampling auctions", replicate / replicates)
            drawn = self.generator.integers(self.blocks, size=self.blocks)
            multiples, effort = np.bincount(drawn, minlength=self.blocks).astype(float), self._effort(1 / 8)
            market = self.attendance.market(multiples, self.generator)
            fit = self.incumbent.fit(self.evidence.histogram(multiples), market, **effort)
            advantages.append(self.advantage(ladders, fit, **effort))
            statistics.append(fit.statistics(ladders.shape[1]))
        return np.array(advantages), np.array(statistics)

    def reach(self, replicates: Floats) -> Any:
        """Half the width of a 95% interval. Few blocks or few replicates widen it, as in Student's t."""
        from scipy import special

        freedom = 1 / (1 / (self.blocks - 1) + 1 / (len(replicates) - 1))
        return (
            special.stdtrit(freedom, 0.975)
            * replicates.std(axis=0, ddof=1)
            * (self.blocks / (self.blocks - 1)) ** 0.5
        )

    def band(self, estimate: Floats, replicates: Floats) -> tuple[Floats, Floats]:
        """95% intervals for values, stretched against the bias that resampling reveals."""
        corrected, reach = 2 * estimate - replicates.mean(axis=0), self.reach(replicates)
        return np.maximum(np.minimum(estimate, corrected) - reach, 0), np.maximum(estimate, corrected) + reach

    @staticmethod
    def advantage(ladders: Floats, fit: Fit, **effort: Any) -> Floats:
        """What a mechanism with these surrogates adds to the incumbent's totals."""
        return fit.totals(fit.market.weights(ladders, **effort)) - fit.incumbent

    def _effort(self, share: float) -> dict[str, Any]:
        """Where weights are simulated, a fresh seed puts that noise into the spread too."""
        return {"effort": share, "seed": int(self.generator.integers(2**63))}


def _optimum(seen: Fit, unseen: Fit, objective: Objective, **effort: Any) -> float:
    edges, scores = _optimal.ladders(seen.curves, objective)
    weights = seen.market.weights(scores, np.diff(edges), **effort)
    curves = zip(unseen.curves, edges, strict=True)
    gains = np.diff([own._revenue(q) if objective == "revenue" else integral(own, q) for own, q in curves])
    return unseen.market.total(weights, gains)[0] - float(unseen.incumbent[TOTALS.index(objective)])
