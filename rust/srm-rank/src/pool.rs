//! Fresh samples for every bid, in constant time.
//!
//! If a share `p` of the pool beats a bid, then of `T - 1` draws a binomial number do, and that is
//! all its rank needs. A truthful price needs one of the others, whose quantile is a beta draw.
//! Bounds on `p` settle most draws, and only the other bids are searched for.

use std::sync::OnceLock;

use rand_distr::{Beta, Distribution};
use srm_runtime::random::Purpose;
use srm_runtime::{Error, Result, ensure, vectorised};

use crate::bids::{BidderId, Bids, Place, UNKNOWN_BIDDER};
use crate::binomial::{self, Binomial};
use crate::directory::Sought;
use crate::own_auction::OwnAuction;
use crate::owners::{Owner, Owners};
use crate::screen::{self, Bounds, Screen};
use crate::table::{self, Tables};
use crate::ties::Ties;

/// Past bids to draw samples from.
pub struct Pool {
    pub(crate) tables: Tables,
    /// How many bids each table has.
    sizes: Vec<u32>,
    /// The most agents that draw from one table.
    most_agents: usize,
    owners: Option<Owners>,
    binomial: Binomial,
    screen: OnceLock<Screen>,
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

/// Working memory, which also carries a tile from ranking to pricing.
#[derive(Default)]
pub(crate) struct Scratch {
    tile: Tile,
    places: Vec<u32>,
    bounds: Vec<Bounds>,
    located: Located,
    ties: Ties,
    search: table::Scratch,
    binomial: binomial::Scratch,
    /// Whether every cell of the tile is among those that are `located`.
    has_every_cell: bool,
    /// The last price drawn: the bid's cell, the sample's place and its quantile.
    last: Option<(usize, usize, f64)>,
}

/// What is known of every bid of a tile.
#[derive(Default)]
struct Tile {
    tables: Vec<u32>,
    /// Empty unless bidders' own bids are left out.
    bidders: Vec<BidderId>,
    owners: Vec<Owner>,
    /// The pooled bids of one row, and that row.
    auction: OwnAuction,
    auction_row: Option<usize>,
}

/// The bids of a tile whose exact places in the pool are needed. Each field has an entry for each.
#[derive(Default)]
struct Located {
    /// Rising.
    cells: Vec<u32>,
    bids: Vec<f64>,
    tables: Vec<u32>,
    /// One more than the samples that are above it, and later its draw.
    counts: Vec<i32>,
    /// How many bids it can draw from.
    sizes: Vec<u32>,
    /// The chance that one draw beats it.
    quantiles: Vec<f64>,
}

impl Pool {
    /// A pool from which each bid draws `draws` samples.
    pub fn new(tables: Tables, draws: usize) -> Self {
        let sizes: Vec<u32> = tables.sorted.spans.iter().map(|&(_, size)| size as u32).collect();
        let mut agents = vec![0; sizes.len()];
        tables.sorted.of_agent.iter().for_each(|&table| agents[table] += 1);
        let most_agents = agents.into_iter().max().unwrap_or(0);
        let binomial = Binomial::new(draws);
        let pool = Self { tables, sizes, most_agents, owners: None, binomial, screen: OnceLock::new() };
        // A large pool is indexed now, so that no live auction has to wait for that.
        pool.expect(pool.tables.sorted.keys.len());
        pool
    }

    /// Gets ready for a batch of so many bids.
    pub(crate) fn expect(&self, bids: usize) {
        self.tables.expect(bids);
        if self.screen.get().is_none() && self.tables.is_indexed() && self.binomial.is_tabled() {
            let _ = self.screen.set(Screen::new(&self.tables.sorted, self.draws(), self.binomial.steps()));
        }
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
        ranks: &mut [i32],
    ) -> Result<()> {
        scratch.tile.start(self, bids);
        (scratch.has_every_cell, scratch.last) = (false, None);
        if let Some(screen) = self.screen.get() {
            screen.bound(bids, &scratch.tile.tables, &mut scratch.places, &mut scratch.bounds);
            let Scratch { tile, bounds, .. } = scratch;
            bounds
                .iter_mut()
                .zip(&tile.owners)
                .for_each(|(bounds, owner)| *bounds = bounds.widened(owner.slack));
            if !matches!(pooled, Pooled::No) {
                screen::allow_for(screen, self.most_from_an_auction(bids), &tile.tables, bounds);
            }
            binomial::rank_within(&self.binomial, bids, &scratch.bounds, ranks);
            screen::drop_absent(&scratch.places, ranks);
            binomial::find_negatives(ranks, &mut scratch.located.cells);
            if scratch.located.cells.is_empty() {
                return Ok(());
            }
            self.locate(bids, pooled, scratch);
        } else {
            self.locate_every_cell(bids, pooled, scratch);
        }
        let Located { cells, bids: listed, counts, sizes, quantiles, .. } = &mut scratch.located;
        self.check_sizes(bids, cells, sizes)?;
        self.binomial.draw(bids, cells, quantiles, &mut scratch.binomial, counts);
        for ((&cell, bid), count) in cells.iter().zip(listed).zip(counts) {
            ranks[cell as usize] = *count + i32::from(!bid.is_nan());
        }
        Ok(())
    }

    /// The most bids that one auction can have put in one table.
    fn most_from_an_auction(&self, bids: Bids) -> usize {
        let largest_auction = || (0..bids.rows()).map(|row| bids.cells_of(row).len()).max().unwrap_or(0);
        if bids.seating().is_some() { largest_auction() } else { self.most_agents }
    }

    /// Gets ready to price any bid of the tile. Each is then located at its own cell.
    pub(crate) fn locate_every_cell(&self, bids: Bids, pooled: Pooled, scratch: &mut Scratch) {
        if !scratch.has_every_cell {
            self.locate_cells(bids, pooled, 0..bids.values.len(), scratch);
            scratch.has_every_cell = true;
        }
    }

    /// Gets ready to price the bids in some rising `cells`, which are then located in that order.
    pub(crate) fn locate_cells(
        &self,
        bids: Bids,
        pooled: Pooled,
        cells: impl Iterator<Item = usize>,
        scratch: &mut Scratch,
    ) {
        scratch.located.cells.clear();
        scratch.located.cells.extend(cells.map(|cell| cell as u32));
        scratch.has_every_cell = false;
        self.locate(bids, pooled, scratch);
    }

    /// Fills in what is [`Located`], given its cells.
    fn locate(&self, bids: Bids, pooled: Pooled, scratch: &mut Scratch) {
        let Scratch { tile, located, ties, search, .. } = scratch;
        refill(&mut located.bids, &located.cells, bids.values);
        refill(&mut located.tables, &located.cells, &tile.tables);
        refill(&mut located.sizes, &located.tables, &self.sizes);
        located.counts.resize(located.cells.len(), 0);
        let are_samples = matches!(pooled, Pooled::All);
        let sought = Sought { bids: &located.bids, tables: &located.tables, are_samples };
        self.tables.locate_listed(sought, search, &mut located.counts, ties);
        if let Some(owners) = self.owners.as_ref().filter(|_| !tile.owners.is_empty()) {
            leave_out_bidders(owners, &tile.owners, located, ties.counts_mut());
        }
        match pooled {
            Pooled::No => {}
            Pooled::All if self.most_agents == 1 && bids.seating().is_none() => {
                tile.leave_out_themselves(located, ties.counts_mut())
            }
            _ => tile.leave_out_auctions(bids, pooled, located, ties.counts_mut()),
        }
        quantiles(bids, ties.counts().unwrap_or_default(), located);
    }

    /// With fewer than `T - 1` bids to draw from, ranks would be far from uniform.
    fn check_sizes(&self, bids: Bids, cells: &[u32], sizes: &[u32]) -> Result<()> {
        let needed = self.draws();
        for (&cell, &size) in cells.iter().zip(sizes) {
            if (size as usize) < needed && bids.is_eligible(cell as usize) {
                let (row, agent) = bids.row_and_agent(cell as usize);
                return Err(Error::TooFewSamples { row, agent, available: size as usize, needed });
            }
        }
        Ok(())
    }

    /// Draws the `place`-th highest sample of a bid that took `rank`, and is `entry` among those located.
    /// It is not read yet, since it may be far off.
    pub(crate) fn sample(
        &self,
        bids: Bids,
        pooled: Pooled,
        scratch: &mut Scratch,
        (Place { row, cell, .. }, entry): (Place, usize),
        rank: usize,
        place: usize,
    ) -> &f64 {
        let (known, mut quantile) = match scratch.last {
            Some((last, known, quantile)) if last == cell => (known, quantile),
            _ => (rank - 1, scratch.located.quantiles[entry]),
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

        let size = scratch.located.sizes[entry] as usize;
        let index = ((quantile * size as f64) as usize).min(size - 1);
        let samples = self.tables.sorted.table(scratch.tile.tables[cell] as usize);
        if size == samples.len() {
            return &samples[index];
        }
        scratch.tile.gather(bids, pooled, row);
        &samples[self.select(&scratch.tile, cell, index)]
    }

    /// The place of the sample that has `index` others before it, once those that `cell` may not have are taken out.
    fn select(&self, tile: &Tile, cell: usize, index: usize) -> usize {
        let sorted = &self.tables.sorted;
        let table = tile.tables[cell];
        let samples = sorted.table(table as usize);
        let mut place = index;
        loop {
            let in_auction = tile.auction.standing(table, tile.bidder_left_out(cell), samples[place]);
            let by_bidder = match (&self.owners, tile.owners.get(cell)) {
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

impl Tile {
    fn start(&mut self, pool: &Pool, bids: Bids) {
        bids.fill_tables(&pool.tables.sorted.of_agent, &mut self.tables);
        self.bidders.clear();
        self.owners.clear();
        self.auction_row = None;
        if let Some(owners) = pool.owners.as_ref().filter(|_| bids.has_bidders()) {
            bids.fill_bidders(&mut self.bidders);
            let bidders = self.tables.iter().zip(&self.bidders);
            self.owners.extend(bidders.map(|(&table, &bidder)| owners.of(table as usize, bidder)));
        }
    }

    /// A bid's bidder, if she has bids in its table, which have then been left out.
    #[inline]
    fn bidder_left_out(&self, cell: usize) -> Option<BidderId> {
        self.owners.get(cell).filter(|owner| owner.bids > 0).map(|_| self.bidders[cell])
    }

    /// Gathers the bids of auction `row` that are in the pool.
    #[inline]
    fn gather(&mut self, bids: Bids, pooled: Pooled, row: usize) {
        if self.auction_row.replace(row) == Some(row) {
            return;
        }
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

    /// [`Self::leave_out_auctions`], where each bid is the only one of its auction in its table.
    fn leave_out_themselves(&self, located: &mut Located, equal: &mut [i32]) {
        for ((&cell, size), equal) in located.cells.iter().zip(&mut located.sizes).zip(equal) {
            let remains = self.bidder_left_out(cell as usize).is_none();
            *equal = (*equal - i32::from(remains)).max(0);
            *size = size.saturating_sub(u32::from(remains));
        }
    }

    /// Takes the bids of each located bid's own auction out of its counts.
    fn leave_out_auctions(&mut self, bids: Bids, pooled: Pooled, located: &mut Located, equal: &mut [i32]) {
        let mut row = 0;
        for (entry, cell) in located.cells.iter().map(|&cell| cell as usize).enumerate() {
            while bids.cells_of(row).end <= cell {
                row += 1;
            }
            if bids.is_eligible(cell) {
                self.gather(bids, pooled, row);
                let left_out =
                    self.auction.standing(self.tables[cell], self.bidder_left_out(cell), bids.values[cell]);
                located.counts[entry] -= left_out.above as i32;
                equal[entry] = (equal[entry] - left_out.equal as i32).max(0);
                located.sizes[entry] = located.sizes[entry].saturating_sub(left_out.count as u32);
            }
        }
    }
}

/// Sets `items` to those of `source` at some `places`.
#[inline(always)]
fn refill<T: Copy>(items: &mut Vec<T>, places: &[u32], source: &[T]) {
    items.clear();
    items.extend(places.iter().map(|&place| source[place as usize]));
}

vectorised! {
    /// Takes the bids of each located bid's own bidder out of its counts.
    fn leave_out_bidders(owners: &Owners, by_cell: &[Owner], located: &mut Located, equal: &mut [i32]) {
        let Located { cells, counts, sizes, .. } = located;
        let above = |count: i32| (count - 1).max(0) as usize;
        for (&cell, &count) in cells.iter().zip(&*counts) {
            owners.prefetch(by_cell[cell as usize], above(count));
        }
        for (((&cell, count), size), equal) in cells.iter().zip(counts).zip(sizes).zip(equal) {
            let owner = by_cell[cell as usize];
            let hers_above = owners.before(owner, above(*count));
            if *equal > 0 {
                let end = (above(*count) + *equal as usize).min(*size as usize);
                *equal -= (owners.before(owner, end) - hers_above) as i32;
            }
            *count -= hers_above as i32;
            *size -= owner.bids;
        }
    }
}

vectorised! {
    /// The chance that one draw beats each bid, once the bid has a random place among its equals.
    /// An absent bidder's is zero.
    fn quantiles(bids: Bids, equal: &[i32], located: &mut Located) {
        let Located { cells, counts, quantiles, sizes, .. } = located;
        quantiles.clear();
        quantiles.extend(counts.iter().map(|&count| f64::from(count - 1)));
        if equal.iter().fold(0, |any, &equal| any | equal) > 0 {
            let draws = bids.draws(Purpose::RankTie);
            for ((beaten_by, &equal), &cell) in quantiles.iter_mut().zip(equal).zip(&*cells) {
                *beaten_by += draws.uniform(bids.draw_number(cell as usize)) * f64::from(equal);
            }
        }
        for (quantile, &size) in quantiles.iter_mut().zip(&*sizes) {
            *quantile = (*quantile / f64::from(size.max(1) as i32)).clamp(0.0, 1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use srm_runtime::random::Draws;

    use super::*;

    /// Sizes that are powers of two put shares exactly on the steps, and on a half.
    #[test]
    fn the_screen_changes_no_draw() {
        let kinds: [fn(f64) -> f64; 5] = [
            |u| u,
            |u| (u / (1.0 - u) * 100.0).round() / 100.0,
            |u| (u * 3.0).floor(),
            |u| u.max(0.3),
            |u| (u * 8192.0).floor(),
        ];
        for (number, kind) in kinds.into_iter().enumerate() {
            for (size, trials) in [(256, 63), (1024, 1), (5000, 255), (65_536, 63), (70_001, 1023)] {
                let mut past: Vec<f64> = (0..size).map(|place| kind(place as f64 / size as f64)).collect();
                past.sort_by(f64::total_cmp);
                let luck = Draws::new(number as u64, Purpose::Simulation);
                let fresh = (0..30_000).map(|index| kind(luck.uniform(index)));
                let odd = [f64::NAN, 0.0, 1e300];
                let values: Vec<f64> = fresh.chain(past.iter().copied()).chain(odd).collect();
                let ranks_of = |values: &[f64], pooled, is_screened: bool| {
                    let mut pool = Pool::new(Tables::new(&[&past], vec![0]).unwrap(), trials);
                    pool.expect(1 << 20);
                    assert!(is_screened || pool.screen.take().is_some());
                    let mut ranks = vec![0; values.len()];
                    pool.draw(Bids::new(values, 1, 5, 0), pooled, &mut Scratch::default(), &mut ranks)
                        .unwrap();
                    ranks
                };
                for (values, pooled) in [(&values, Pooled::No), (&past, Pooled::All)] {
                    let is_same = ranks_of(values, pooled, true) == ranks_of(values, pooled, false);
                    assert!(is_same, "kind {number}, {size} bids, {trials} draws");
                }
            }
        }
    }
}
