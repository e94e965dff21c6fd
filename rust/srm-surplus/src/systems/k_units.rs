//! At most, or exactly, `k` winners. Selection: O(n) an auction.

use srm_runtime::{Error, Result, Watch, ensure};

use crate::critical::{Probe, Query, Step};
use crate::top::{self, Cut};
use crate::{Contest, Environment, Lots, Slots, Solver, Tile};

/// `k` identical units.
pub struct KUnits {
    agents: usize,
    /// The units on offer, and those of them that the agents can take.
    units: usize,
    k: usize,
    exact: bool,
}

impl KUnits {
    /// With `exact`, all `k` units must go.
    pub fn new(agents: usize, k: usize, exact: bool) -> Result<Self> {
        ensure!(agents > 0, "n must be at least 1");
        ensure!(
            !exact || k <= agents,
            "no set is feasible: exactly k={k} of n={agents} agents cannot be served"
        );
        Ok(Self { agents, units: k, k: k.min(agents), exact })
    }
}

impl Environment for KUnits {
    fn agents(&self) -> usize {
        self.agents
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        let floor = if self.exact { f64::NEG_INFINITY } else { 0.0 };
        Box::new(Selector { units: self, floor, cuts: Vec::new(), above_floor: Vec::new(), tied: Vec::new() })
    }

    fn slots(&self) -> Option<Slots<bool>> {
        Some(Slots { count: self.units, shares: vec![true], forced: self.exact })
    }

    fn contests(&self) -> Option<Vec<Contest>> {
        Some(vec![Contest {
            members: (0..self.agents).collect(),
            slots: vec![1.0; self.k],
            forced: self.exact,
        }])
    }
}

struct Selector<'a> {
    units: &'a KUnits,
    /// The score that a winner must beat even without rivals.
    floor: f64,
    cuts: Vec<Cut>,
    above_floor: Vec<f64>,
    tied: Vec<(u64, usize)>,
}

impl Selector<'_> {
    fn cut(&mut self, scores: &[f64]) -> Cut {
        let k = self.units.k;
        let floor = self.floor;
        let kept = &mut self.above_floor;
        if k == 0 {
            return Cut { last_in: f64::INFINITY, first_out: f64::INFINITY };
        }
        kept.clear();
        kept.extend(scores.iter().map(|&score| score.max(floor)).chain([floor]));
        let (winners, &mut first_out, _) = kept.select_nth_unstable_by(k, |a, b| b.total_cmp(a));
        Cut { last_in: winners.iter().copied().fold(f64::INFINITY, f64::min), first_out }
    }

    /// Gives the units that remain to agents whose score is the cut itself, by lot.
    fn settle(&mut self, scores: &[f64], cut: f64, lots: Lots, served: &mut [bool]) -> bool {
        let left = self.units.k - served.iter().filter(|&&served| served).count();
        self.tied.clear();
        self.tied.extend((0..scores.len()).filter(|&i| scores[i] == cut).map(|i| (lots.of(i), i)));
        if left < self.tied.len() {
            self.tied.select_nth_unstable(left);
        }
        self.tied.iter().take(left).for_each(|&(_, agent)| served[agent] = true);
        left <= self.tied.len()
    }

    /// Whether the agent would win with a score equal to the critical one.
    fn wins_tie(&self, scores: &[f64], agent: usize, critical: f64, lots: Lots) -> bool {
        let beats = |&i: &usize| {
            i != agent && (scores[i] > critical || scores[i] == critical && lots.of(i) < lots.of(agent))
        };
        critical > self.floor && (0..scores.len()).filter(beats).count() < self.units.k
    }
}

impl Solver for Selector<'_> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], _: &Watch) -> Result<()> {
        let KUnits { agents, k, exact, .. } = *self.units;
        self.cuts.resize(tile.lots.len(), Cut::default());
        if (1..=top::MOST).contains(&k) {
            top::cuts(tile.scores, agents, k, self.floor, &mut self.cuts);
        } else {
            for row in 0..tile.lots.len() {
                self.cuts[row] = self.cut(tile.row(row));
            }
        }
        top::serve_above(tile.scores, agents, &self.cuts, served);
        for row in 0..tile.lots.len() {
            let Cut { last_in, first_out } = self.cuts[row];
            if (last_in == first_out) & (exact | (first_out > 0.0)) {
                let served = &mut served[row * agents..][..agents];
                if !self.settle(tile.row(row), first_out, tile.lots[row], served) {
                    return Err(Error::Infeasible { row });
                }
            }
        }
        Ok(())
    }

    /// The critical score is the one across the cut, which `maximize` has already found.
    fn steps(
        &mut self,
        (tile, served): (Tile, &[bool]),
        queries: &[Query],
        _: &mut Probe<bool>,
        steps: &mut Vec<Step>,
        _: &Watch,
    ) -> Result<()> {
        steps.extend(queries.iter().enumerate().map(|(query, &Query { row, agent, possible_scores })| {
            let cut = self.cuts[row];
            let critical = if served[row * tile.agents + agent] { cut.first_out } else { cut.last_in };
            let mut reach = possible_scores.partition_point(|&possible| possible > critical);
            let tied = possible_scores.get(reach) == Some(&critical);
            if tied && self.wins_tie(tile.row(row), agent, critical, tile.lots[row]) {
                reach = possible_scores.partition_point(|&possible| possible >= critical);
            }
            Step { query, reach, share: 1.0, tied }
        }));
        Ok(())
    }
}
