//! At most, or exactly, `k` winners. Selection: O(n) an auction.

use std::sync::Arc;

use srm_runtime::{Error, Result, Watch, ensure};

use crate::critical::{Probe, Query, Step};
use crate::quota::{self, Quota, Rival};
use crate::top::{self, Cutter};
use crate::{Contest, Environment, Exchanges, Lots, Parts, Remade, Slots, Solved, Solver, Ties, Tile};

/// Identical units.
pub struct KUnits {
    agents: usize,
    /// The units on offer in each auction.
    units: Vec<usize>,
    exact: bool,
}

impl KUnits {
    /// `k` units in every auction. With `exact`, all must go.
    pub fn new(agents: usize, k: usize, exact: bool) -> Result<Self> {
        Self::varying(agents, vec![k], exact)
    }

    /// So many `units` in each of some auctions.
    pub fn varying(agents: usize, units: Vec<usize>, exact: bool) -> Result<Self> {
        ensure!(agents > 0 && !units.is_empty(), "n must be at least 1");
        if let Some(auction) = units.iter().position(|&k| exact && k > agents) {
            let (place, k) = (crate::tile::in_auction(auction, units.len()), units[auction]);
            ensure!(false, "no set is feasible{place}: exactly k={k} of n={agents} agents cannot be served");
        }
        Ok(Self { agents, units, exact })
    }

    /// The units that the agents can take in the auction that has these lots.
    #[inline]
    fn k(&self, lots: Lots) -> usize {
        lots.pick(&self.units).min(self.agents)
    }

    #[inline]
    fn quota<'a>(&self, scores: &'a [f64], lots: Lots) -> Quota<'a> {
        Quota { scores, members: &[], lots, units: self.k(lots), exact: self.exact }
    }
}

impl Environment for KUnits {
    fn agents(&self) -> usize {
        self.agents
    }

    fn auctions(&self) -> usize {
        self.units.len()
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(Selector { system: self, cutter: Cutter::default(), units: Vec::new(), level: Vec::new() })
    }

    fn with_parts(&self, parts: Parts) -> Remade {
        let units = parts.units.unwrap_or_else(|| self.units.clone());
        if let Some(row) = units.iter().position(|&k| self.exact && k > parts.agents) {
            return Err(Error::Infeasible { row });
        }
        Ok(Some(Arc::new(Self::varying(parts.agents, units, self.exact)?)))
    }

    fn slots(&self) -> Option<Slots<bool>> {
        (self.units.len() == 1).then(|| Slots {
            count: self.units[0],
            shares: vec![true],
            forced: self.exact,
        })
    }

    fn contests_in(&self, auction: usize) -> Option<Vec<Contest>> {
        let slots = vec![1.0; self.k(Lots::default().in_auction(auction))];
        Some(vec![Contest { members: (0..self.agents).collect(), slots, forced: self.exact }])
    }
}

struct Selector<'a> {
    system: &'a KUnits,
    cutter: Cutter,
    units: Vec<usize>,
    level: Vec<(u64, usize)>,
}

impl Solver for Selector<'_> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], _: &Watch) -> Result<()> {
        let Self { system, cutter, units, level } = self;
        units.clear();
        let differing = if system.units.len() > 1 { tile.lots.len() } else { 1 };
        units.extend(tile.lots.iter().take(differing).map(|&lots| system.k(lots)));
        let cuts = cutter.cut(tile.scores, tile.agents, units, quota::floor(system.exact));
        top::serve_above(tile.scores, tile.agents, cuts, served);
        for (row, &cut) in cuts.iter().enumerate() {
            let is_level = (cut.last_in == cut.first_out) & (system.exact | (cut.first_out > 0.0));
            if is_level {
                let served = &mut served[row * tile.agents..][..tile.agents];
                if !system.quota(tile.row(row), tile.lots[row]).settle(cut, level, served) {
                    return Err(Error::Infeasible { row });
                }
            }
        }
        Ok(())
    }

    fn ties(&self) -> Option<Ties> {
        Some(Ties::ByLot)
    }

    fn exchanges(
        &mut self,
        auction: Solved,
        agents: &[usize],
        found: &mut Exchanges,
        _: &Watch,
    ) -> Result<()> {
        let quota = self.system.quota(auction.scores, auction.lots);
        let cut =
            self.cutter.cut(quota.scores, quota.scores.len(), &[quota.units], quota::floor(quota.exact))[0];
        let rivals =
            [false, true].map(|of_winner| quota.rival(of_winner, cut, &mut self.level, auction.shares));
        agents.iter().for_each(|&agent| rivals[usize::from(auction.shares[agent])].add_to(found));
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
        let mut known = None;
        steps.extend(queries.iter().enumerate().map(|(query, &Query { row, agent, possible_scores })| {
            let (cut, lots) = (self.cutter.cuts[row], tile.lots[row]);
            let served = &served[row * tile.agents..][..tile.agents];
            let critical = if served[agent] { cut.first_out } else { cut.last_in };
            let mut reach = possible_scores.partition_point(|&possible| possible > critical);
            let tied = possible_scores.get(reach) == Some(&critical);
            if tied {
                let side = (row, served[agent]);
                let find =
                    || self.system.quota(tile.row(row), lots).rival(side.1, cut, &mut self.level, served);
                let rival =
                    known.filter(|&(known_side, _)| known_side == side).map_or_else(find, |(_, rival)| rival);
                known = Some((side, rival));
                if matches!(rival, Rival::Agent(rival) if lots.of(agent) < lots.of(rival)) {
                    reach = possible_scores.partition_point(|&possible| possible >= critical);
                }
            }
            Step { query, reach, share: 1.0, tied }
        }));
        Ok(())
    }
}
