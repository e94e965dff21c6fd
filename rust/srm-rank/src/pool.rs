//! Fresh samples for every bid, in constant time.
//!
//! If a share `p` of the pool beats a bid, then of `T - 1` draws a binomial number do, and that is
//! all its rank needs. A truthful price needs one of the others, whose quantile is a beta draw.

use rand_distr::{Beta, Distribution};
use srm_runtime::random::{Draws, Purpose};
use srm_runtime::{Error, Result, ensure, vectorised};

use crate::bids::{BidderId, Bids};
use crate::binomial::{self, Binomial};
use crate::owners::{LeftOut, Owners};
use crate::table::Tables;
use crate::ties::Ties;

/// Past bids to draw samples from.
pub struct Pool {
    pub(crate) tables: Tables,
    /// The agents that draw from each table.
    members: Vec<Vec<usize>>,
    /// For each table, who made its bids, if that is known.
    owners: Vec<Owners>,
    binomial: Binomial,
}

/// Which of a batch's own bids are in the pool. They are left out for their own auction.
#[derive(Clone, Copy)]
pub enum Pooled<'a> {
    /// None of them.
    No,
    /// All of them.
    All,
    /// Those of the flagged (auction, table) pairs.
    Some(&'a [bool]),
}

/// Working memory, which also carries a tile's quantiles from ranking to pricing.
#[derive(Default)]
pub(crate) struct Scratch {
    quantiles: Vec<f64>,
    sizes: Vec<u32>,
    auction: PooledAuction,
    binomial: binomial::Scratch,
    /// The last price drawn: the bid's cell, the sample's place and its quantile.
    last: Option<(usize, usize, f64)>,
}

/// One auction's bids that are in a table.
#[derive(Default)]
struct PooledAuction {
    highest_first: Vec<f64>,
    pairs: Vec<(BidderId, f64)>,
    owners: Owners,
}

impl Pool {
    /// A pool from which each bid draws `draws` samples.
    pub fn new(tables: Tables, draws: usize) -> Self {
        let mut members = vec![Vec::new(); tables.sorted.spans.len()];
        for (agent, &table) in tables.sorted.of_agent.iter().enumerate() {
            members[table].push(agent);
        }
        let owners = members.iter().map(|_| Owners::default()).collect();
        Self { tables, members, owners, binomial: Binomial::new(draws) }
    }

    /// Says who made the bids: for each table, a bidder for each bid, from the lowest bid up.
    pub fn made_by(mut self, bidders: &[&[BidderId]]) -> Result<Self> {
        ensure!(bidders.len() == self.owners.len(), "each table needs its bidders");
        for (table, (owners, bidders)) in self.owners.iter_mut().zip(bidders).enumerate() {
            let bids = self.tables.sorted.table(table);
            ensure!(bidders.len() == bids.len(), "each bid needs its bidder");
            owners.fill(&mut bidders.iter().rev().copied().zip(bids.iter().copied()).collect::<Vec<_>>());
        }
        Ok(self)
    }

    pub(crate) fn draws(&self) -> usize {
        self.binomial.trials()
    }

    pub(crate) fn fits(&self, bids: Bids, pooled: Pooled) -> bool {
        self.tables.sorted.of_agent.len() == bids.agents
            && !matches!(pooled, Pooled::Some(flags) if flags.len() != bids.rows() * self.members.len())
    }

    /// Gathers the bids of auction `row` that are in `table`.
    fn gather(&self, bids: Bids, pooled: Pooled, row: usize, table: usize, auction: &mut PooledAuction) {
        let included = match pooled {
            Pooled::No => false,
            Pooled::All => true,
            Pooled::Some(flags) => flags[(bids.first_row + row) * self.members.len() + table],
        };
        let members = if included { &self.members[table][..] } else { &[] };
        let first = row * bids.agents;
        let eligible = || members.iter().copied().filter(|agent| bids.is_eligible(first + agent));
        auction.highest_first.clear();
        auction.highest_first.extend(eligible().map(|agent| bids.values[first + agent]));
        auction.highest_first.sort_unstable_by(|a, b| b.total_cmp(a));
        if bids.has_bidders() {
            auction.pairs.clear();
            auction
                .pairs
                .extend(eligible().map(|agent| (bids.bidder(row, agent), bids.values[first + agent])));
            auction.owners.fill(&mut auction.pairs);
        }
    }

    /// What may not be the samples of an agent's bid, given the `auction` that was gathered for it.
    #[inline]
    fn left_out<'a>(
        &'a self,
        bids: Bids,
        (row, agent): (usize, usize),
        auction: &'a PooledAuction,
    ) -> LeftOut<'a> {
        let in_auction = &auction.highest_first;
        if !bids.has_bidders() {
            return LeftOut { by_bidder: &[], in_auction, in_both: &[] };
        }
        let bidder = bids.bidder(row, agent);
        let by_bidder = self.owners[self.tables.sorted.of_agent[agent]].bids_of(bidder);
        let in_both = if by_bidder.is_empty() { &[] } else { auction.owners.bids_of(bidder) };
        LeftOut { by_bidder, in_auction, in_both }
    }

    /// Draws each bid's rank.
    pub(crate) fn draw(
        &self,
        bids: Bids,
        pooled: Pooled,
        scratch: &mut Scratch,
        ties: &mut Ties,
        ranks: &mut [i32],
    ) -> Result<()> {
        self.tables.locate(bids.values, ranks, ties);
        let sizes = &mut scratch.sizes;
        sizes.clear();
        sizes.extend((0..bids.agents).map(|agent| self.tables.sorted.of(agent).len() as u32));
        while sizes.len() < ranks.len() {
            sizes.extend_from_within(..sizes.len().min(ranks.len() - sizes.len()));
        }
        match pooled {
            Pooled::No if !bids.has_bidders() => {}
            Pooled::All if !bids.has_bidders() && self.members.len() == bids.agents => {
                ties.counts_mut().iter_mut().for_each(|count| *count = (*count - 1).max(0));
                sizes.iter_mut().for_each(|size| *size = size.saturating_sub(1));
            }
            _ => self.leave_out(bids, pooled, scratch, ties.counts_mut(), ranks),
        }
        self.check_sizes(bids, &scratch.sizes)?;
        scratch.quantiles.resize(ranks.len(), 0.0);
        let draws = bids.draws(Purpose::RankTie);
        quantiles(ranks, ties.counts().unwrap_or_default(), &scratch.sizes, draws, &mut scratch.quantiles);
        self.binomial.draw(&scratch.quantiles, bids.draws(Purpose::PoolRank), &mut scratch.binomial, ranks);
        ranks.iter_mut().zip(bids.values).for_each(|(rank, bid)| *rank += i32::from(!bid.is_nan()));
        scratch.last = None;
        Ok(())
    }

    /// Takes the bids of each bid's own auction and own bidder out of its counts.
    fn leave_out(
        &self,
        bids: Bids,
        pooled: Pooled,
        scratch: &mut Scratch,
        equal: &mut [i32],
        ranks: &mut [i32],
    ) {
        let Scratch { sizes, auction, .. } = scratch;
        for (row, table) in (0..bids.rows()).flat_map(|row| (0..self.members.len()).map(move |t| (row, t))) {
            self.gather(bids, pooled, row, table, auction);
            for &agent in &self.members[table] {
                let cell = row * bids.agents + agent;
                if !bids.is_eligible(cell) {
                    continue;
                }
                let left_out = self.left_out(bids, (row, agent), auction);
                let (above, tied) = left_out.above_and_equal(bids.values[cell]);
                ranks[cell] -= above as i32;
                equal[cell] = (equal[cell] - tied as i32).max(0);
                sizes[cell] = sizes[cell].saturating_sub(left_out.len() as u32);
            }
        }
    }

    /// With fewer than `T - 1` bids to draw from, ranks would be far from uniform.
    fn check_sizes(&self, bids: Bids, sizes: &[u32]) -> Result<()> {
        let needed = self.draws();
        if sizes.iter().copied().min().is_some_and(|least| (least as usize) < needed) {
            for (cell, &size) in sizes.iter().enumerate() {
                if (size as usize) < needed && bids.is_eligible(cell) {
                    let (row, agent) = bids.row_and_agent(cell);
                    return Err(Error::TooFewSamples { row, agent, available: size as usize, needed });
                }
            }
        }
        Ok(())
    }

    /// Draws the `place`-th highest sample of a bid that took `rank`.
    pub(crate) fn sample(
        &self,
        bids: Bids,
        pooled: Pooled,
        scratch: &mut Scratch,
        (row, agent): (usize, usize),
        rank: usize,
        place: usize,
    ) -> f64 {
        let cell = row * bids.agents + agent;
        let (known, mut quantile) = match scratch.last {
            Some((last, known, quantile)) if last == cell => (known, quantile),
            _ => (rank - 1, scratch.quantiles[cell]),
        };
        if place > known {
            // The samples after the known one are uniform on the quantiles that remain.
            let beta = Beta::new((place - known) as f64, (self.draws() + 1 - place) as f64)
                .expect("positive shapes");
            let mut draws = bids.draws(Purpose::PoolPrice).branch(cell as u64).branch(place as u64);
            quantile += (1.0 - quantile) * beta.sample(&mut draws);
        }
        scratch.last = Some((cell, place, quantile));

        let table = self.tables.sorted.of(agent);
        let size = scratch.sizes[cell] as usize;
        let index = ((quantile * size as f64) as usize).min(size - 1);
        let sample = if matches!(pooled, Pooled::No) && !bids.has_bidders() {
            table[index]
        } else {
            self.gather(bids, pooled, row, self.tables.sorted.of_agent[agent], &mut scratch.auction);
            self.left_out(bids, (row, agent), &scratch.auction).select(table, index)
        };
        sample.min(bids.values[cell]) // the bound only undoes rounding in `quantile`
    }
}

vectorised! {
    /// The chance that one draw beats each bid, once the bid has a random place among its equals.
    /// An absent bidder's is zero.
    fn quantiles(ranks: &[i32], equal: &[i32], sizes: &[u32], draws: Draws, quantiles: &mut [f64]) {
        quantiles.iter_mut().zip(ranks).for_each(|(beaten_by, &rank)| *beaten_by = f64::from(rank - 1));
        if equal.iter().fold(0, |any, &equal| any | equal) > 0 {
            for (cell, (beaten_by, &equal)) in quantiles.iter_mut().zip(equal).enumerate() {
                *beaten_by += draws.uniform(cell as u64) * f64::from(equal);
            }
        }
        for (quantile, &size) in quantiles.iter_mut().zip(sizes) {
            *quantile = (*quantile / f64::from(size.max(1) as i32)).clamp(0.0, 1.0);
        }
    }
}
