//! Fresh samples for every bid, in constant time.
//!
//! If a share `p` of the pool beats a bid, then of `T - 1` draws a binomial number do, and that is
//! all its rank needs. A truthful price needs one of the others, whose quantile is a beta draw.

use rand_distr::{Beta, Distribution};
use srm_runtime::random::{Purpose, uniform_of};
use srm_runtime::{Error, Result, ensure, vectorised};

use crate::bids::{BidderId, Bids, Place, UNKNOWN_BIDDER};
use crate::binomial::{self, Binomial};
use crate::own_auction::OwnAuction;
use crate::owners::{Owner, Owners};
use crate::table::{self, Tables};
use crate::ties::Ties;

/// Past bids to draw samples from.
pub struct Pool {
    pub(crate) tables: Tables,
    /// How many bids each table has.
    sizes: Vec<u32>,
    /// Whether no two agents draw from one table.
    has_table_each: bool,
    owners: Option<Owners>,
    binomial: Binomial,
}

/// Which of a batch's own eligible bids are in the pool. They are left out for their own auction.
#[derive(Clone, Copy)]
pub enum Pooled<'a> {
    /// None of them.
    No,
    /// All of them.
    All,
    /// Those whose auction's ticket is under their table's cutoff.
    Some {
        /// One for each auction of the batch.
        tickets: &'a [f64],
        /// One for each table.
        cutoffs: &'a [f64],
    },
}

/// Working memory with an entry for each bid, which also carries a tile from ranking to pricing.
#[derive(Default)]
pub(crate) struct Scratch {
    tables: Vec<u32>,
    /// Empty unless bidders' own bids are left out.
    bidders: Vec<BidderId>,
    owners: Vec<Owner>,
    /// How many bids each can draw from.
    sizes: Vec<u32>,
    quantiles: Vec<f64>,
    words: Vec<u64>,
    search: table::Scratch,
    binomial: binomial::Scratch,
    /// The pooled bids of one row, and that row if they are there for pricing.
    auction: OwnAuction,
    auction_row: Option<usize>,
    /// The last price drawn: the bid's cell, the sample's place and its quantile.
    last: Option<(usize, usize, f64)>,
}

impl Pool {
    /// A pool from which each bid draws `draws` samples.
    pub fn new(tables: Tables, draws: usize) -> Self {
        // A large pool is indexed now, so that no live auction has to wait for that.
        tables.expect(tables.sorted.keys.len());
        let sizes: Vec<u32> = tables.sorted.spans.iter().map(|&(_, size)| size as u32).collect();
        let mut is_used = vec![false; sizes.len()];
        let has_table_each =
            tables.sorted.of_agent.iter().all(|&table| !std::mem::replace(&mut is_used[table], true));
        Self { tables, sizes, has_table_each, owners: None, binomial: Binomial::new(draws) }
    }

    /// Says who made the bids: for each table, a bidder for each bid, from the lowest bid up.
    pub fn made_by(self, bidders: &[&[BidderId]]) -> Result<Self> {
        let sizes = bidders.iter().map(|bidders| bidders.len() as u32);
        ensure!(sizes.eq(self.sizes.iter().copied()), "each bid needs its bidder");
        Ok(Self { owners: Some(Owners::new(bidders)), ..self })
    }

    pub(crate) fn draws(&self) -> usize {
        self.binomial.trials()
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
        bids.fill_tables(&self.tables.sorted.of_agent, &mut scratch.tables);
        let are_samples = matches!(pooled, Pooled::All);
        self.tables.locate_in(bids, &scratch.tables, are_samples, &mut scratch.search, ranks, ties);
        scratch.sizes.clear();
        scratch.sizes.extend(scratch.tables.iter().map(|&table| self.sizes[table as usize]));
        scratch.bidders.clear();
        if let Some(owners) = self.owners.as_ref().filter(|_| bids.has_bidders()) {
            bids.fill_bidders(&mut scratch.bidders);
            leave_out_bidders(owners, scratch, ranks, ties.counts_mut());
        } else {
            scratch.owners.clear();
        }
        match pooled {
            Pooled::No => {}
            Pooled::All if self.has_table_each && bids.seating().is_none() => {
                leave_out_themselves(scratch, ties.counts_mut())
            }
            _ => scratch.leave_out_auctions(bids, pooled, ranks, ties),
        }
        self.check_sizes(bids, &scratch.sizes)?;
        quantiles(bids, ranks, ties.counts().unwrap_or_default(), scratch);
        self.binomial.draw(bids, &scratch.quantiles, &mut scratch.binomial, ranks);
        count_from_one(bids.values, ranks);
        scratch.auction_row = None;
        scratch.last = None;
        Ok(())
    }

    /// With fewer than `T - 1` bids to draw from, ranks would be far from uniform.
    fn check_sizes(&self, bids: Bids, sizes: &[u32]) -> Result<()> {
        let needed = self.draws();
        if (least(sizes) as usize) < needed {
            for (cell, &size) in sizes.iter().enumerate() {
                if (size as usize) < needed && bids.is_eligible(cell) {
                    let (row, agent) = bids.row_and_agent(cell);
                    return Err(Error::TooFewSamples { row, agent, available: size as usize, needed });
                }
            }
        }
        Ok(())
    }

    /// Draws the `place`-th highest sample of a bid that took `rank`. It is not read yet, since it may be far off.
    pub(crate) fn sample(
        &self,
        bids: Bids,
        pooled: Pooled,
        scratch: &mut Scratch,
        Place { row, cell, .. }: Place,
        rank: usize,
        place: usize,
    ) -> &f64 {
        let (known, mut quantile) = match scratch.last {
            Some((last, known, quantile)) if last == cell => (known, quantile),
            _ => (rank - 1, scratch.quantiles[cell]),
        };
        if place > known {
            // The samples after the known one are uniform on the quantiles that remain.
            let beta = Beta::new((place - known) as f64, (self.draws() + 1 - place) as f64)
                .expect("positive shapes");
            let mut draws =
                bids.draws(Purpose::PoolPrice).branch(bids.draw_number(cell)).branch(place as u64);
            quantile += (1.0 - quantile) * beta.sample(&mut draws);
        }
        scratch.last = Some((cell, place, quantile));

        let size = scratch.sizes[cell] as usize;
        let index = ((quantile * size as f64) as usize).min(size - 1);
        let table = scratch.tables[cell] as usize;
        let samples = self.tables.sorted.table(table);
        if size == samples.len() {
            return &samples[index];
        }
        if scratch.auction_row.replace(row) != Some(row) {
            scratch.gather(bids, pooled, row);
        }
        &samples[self.select(scratch, cell, index)]
    }

    /// The place of the sample that has `index` others before it, once those that `cell` may not have are taken out.
    fn select(&self, scratch: &Scratch, cell: usize, index: usize) -> usize {
        let sorted = &self.tables.sorted;
        let table = scratch.tables[cell];
        let samples = sorted.table(table as usize);
        let mut place = index;
        loop {
            let in_auction = scratch.auction.standing(table, scratch.bidder_left_out(cell), samples[place]);
            let by_bidder = match (&self.owners, scratch.owners.get(cell)) {
                (Some(owners), Some(&owner)) => {
                    owners.before(owner, sorted.end_of_run(table as usize, place))
                }
                _ => 0,
            };
            let further = index + by_bidder + in_auction.above + in_auction.equal;
            if further == place {
                return place;
            }
            place = further;
        }
    }
}

impl Scratch {
    /// A bid's bidder, if she has bids in its table, which have then been left out.
    #[inline]
    fn bidder_left_out(&self, cell: usize) -> Option<BidderId> {
        self.owners.get(cell).filter(|owner| owner.bids > 0).map(|_| self.bidders[cell])
    }

    /// Gathers the bids of auction `row` that are in the pool.
    #[inline]
    fn gather(&mut self, bids: Bids, pooled: Pooled, row: usize) {
        let is_pooled = |cell: usize| match pooled {
            Pooled::No => false,
            Pooled::All => true,
            Pooled::Some { tickets, cutoffs } => {
                tickets[bids.first_row + row] < cutoffs[self.tables[cell] as usize]
            }
        };
        let cells = bids.cells_of(row).filter(|&cell| is_pooled(cell) && bids.is_eligible(cell));
        self.auction.fill(cells.map(|cell| {
            (self.tables[cell], self.bidders.get(cell).copied().unwrap_or(UNKNOWN_BIDDER), bids.values[cell])
        }));
    }

    /// Takes the bids of each bid's own auction out of its counts.
    fn leave_out_auctions(&mut self, bids: Bids, pooled: Pooled, ranks: &mut [i32], ties: &mut Ties) {
        let equal = ties.counts_mut();
        for row in 0..bids.rows() {
            self.gather(bids, pooled, row);
            if self.auction.is_empty() {
                continue;
            }
            for cell in bids.cells_of(row).filter(|&cell| bids.is_eligible(cell)) {
                let left_out =
                    self.auction.standing(self.tables[cell], self.bidder_left_out(cell), bids.values[cell]);
                ranks[cell] -= left_out.above as i32;
                equal[cell] = (equal[cell] - left_out.equal as i32).max(0);
                self.sizes[cell] = self.sizes[cell].saturating_sub(left_out.count as u32);
            }
        }
    }
}

vectorised! {
    /// [`Scratch::leave_out_auctions`], where each bid is the only one of its auction in its table.
    fn leave_out_themselves(scratch: &mut Scratch, equal: &mut [i32]) {
        let take = |(equal, size): (&mut i32, &mut u32), remains: bool| {
            *equal = (*equal - i32::from(remains)).max(0);
            *size = size.saturating_sub(u32::from(remains));
        };
        let counts = equal.iter_mut().zip(&mut scratch.sizes);
        if scratch.owners.is_empty() {
            counts.for_each(|counts| take(counts, true));
        } else {
            counts.zip(&scratch.owners).for_each(|(counts, owner)| take(counts, owner.bids == 0));
        }
    }
}

vectorised! {
    /// Takes the bids of each bid's own bidder out of its counts.
    fn leave_out_bidders(owners: &Owners, scratch: &mut Scratch, ranks: &mut [i32], equal: &mut [i32]) {
        const AHEAD: usize = 16;
        let count = ranks.len();
        scratch.owners.resize(count, Owner::default());
        let (tables, bidders) = (&scratch.tables[..count], &scratch.bidders[..count]);
        let (found, sizes, equal) = (&mut scratch.owners[..count], &mut scratch.sizes[..count], &mut equal[..count]);
        let above = |rank: i32| (rank - 1).max(0) as usize;
        for early in 0..count + AHEAD {
            if early < count {
                let owner = owners.of(tables[early] as usize, bidders[early]);
                owners.prefetch(owner, above(ranks[early]));
                found[early] = owner;
            }
            let Some(cell) = early.checked_sub(AHEAD) else { continue };
            let hers_above = owners.before(found[cell], above(ranks[cell]));
            if equal[cell] > 0 {
                let end = (above(ranks[cell]) + equal[cell] as usize).min(sizes[cell] as usize);
                equal[cell] -= (owners.before(found[cell], end) - hers_above) as i32;
            }
            ranks[cell] -= hers_above as i32;
            sizes[cell] -= found[cell].bids;
        }
    }
}

vectorised! {
    /// The chance that one draw beats each bid, once the bid has a random place among its equals.
    /// An absent bidder's is zero.
    fn quantiles(bids: Bids, ranks: &[i32], equal: &[i32], scratch: &mut Scratch) {
        let Scratch { quantiles, sizes, words, .. } = scratch;
        quantiles.resize(ranks.len(), 0.0);
        quantiles.iter_mut().zip(ranks).for_each(|(beaten_by, &rank)| *beaten_by = f64::from(rank - 1));
        if equal.iter().fold(0, |any, &equal| any | equal) > 0 {
            bids.fill_words(Purpose::RankTie, words);
            for ((beaten_by, &equal), &word) in quantiles.iter_mut().zip(equal).zip(&*words) {
                *beaten_by += uniform_of(word) * f64::from(equal);
            }
        }
        for (quantile, &size) in quantiles.iter_mut().zip(&*sizes) {
            *quantile = (*quantile / f64::from(size.max(1) as i32)).clamp(0.0, 1.0);
        }
    }
}

vectorised! {
    fn count_from_one(bids: &[f64], ranks: &mut [i32]) {
        ranks.iter_mut().zip(bids).for_each(|(rank, bid)| *rank += i32::from(!bid.is_nan()));
    }
}

vectorised! {
    fn least(sizes: &[u32]) -> u32 {
        sizes.iter().fold(u32::MAX, |least, &size| least.min(size))
    }
}
