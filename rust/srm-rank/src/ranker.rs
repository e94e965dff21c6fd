//! Ranks a tile of bids against any source of samples, and reads prices back from the samples.

use srm_runtime::memory::prefetch;
use srm_runtime::{Error, Result, ensure, vectorised};

use crate::bids::{Bids, Place};
use crate::pool::{self, Pool, Pooled};
use crate::table::{self, Tables};
use crate::ties::{self, Ties};
use crate::window::Windows;

/// Where a bid's `T - 1` samples come from.
#[derive(Clone, Copy)]
pub enum Samples<'a> {
    /// The same ones in every auction.
    Shared(&'a Tables),
    /// Each bid has its own, in any order.
    PerBid {
        /// `count` samples for each bid of the batch.
        values: &'a [f64],
        /// `T - 1`.
        count: usize,
        /// Whether they may set prices, and so must be finite and not negative.
        prices: bool,
    },
    /// Each bid draws its own, with replacement.
    Pool(&'a Pool, Pooled<'a>),
    /// The latest bids of each population, which have just taken in the tile.
    Latest(&'a Windows),
}

impl Samples<'_> {
    /// Gets ready for a batch of so many bids, and fails unless the samples fit it and the `agents`.
    pub fn prepare(&self, agents: usize, bids: usize) -> Result<()> {
        let fits = match *self {
            Self::Pool(pool, _) => {
                pool.expect(bids);
                pool.tables.sorted.of_agent.len() == agents
            }
            Self::Shared(tables) => {
                tables.expect(bids);
                tables.sorted.of_agent.len() == agents
            }
            Self::PerBid { values, count, .. } => Some(values.len()) == bids.checked_mul(count),
            Self::Latest(windows) => windows.agents() == agents,
        };
        ensure!(fits, "samples do not have the shape of the bids");
        Ok(())
    }

    /// Whether every bid gets exactly `count` samples.
    pub fn number(&self, count: usize) -> bool {
        match *self {
            Self::Shared(tables) => tables.sorted.spans.iter().all(|span| span.1 == count),
            Self::PerBid { count: given, .. } => given == count,
            Self::Pool(pool, _) => pool.draws() == count,
            Self::Latest(windows) => windows.size() == count,
        }
    }
}

/// One thread's working memory.
#[derive(Default)]
pub struct Ranker {
    ties: Ties,
    selection: Vec<f64>,
    tables: Vec<u32>,
    search: table::Scratch,
    pool: pool::Scratch,
    wanted: Vec<(Place, usize, usize)>,
}

impl Ranker {
    /// Ranks a tile of bids. The samples must hold no bid that is under its floor.
    pub fn rank(&mut self, bids: Bids, samples: Samples, ranks: &mut [i32]) -> Result<()> {
        self.rank_every_bid(bids, samples, ranks)?;
        if !bids.floors().is_empty() {
            drop_under_floors(bids.values, bids.floors(), ranks);
        }
        Ok(())
    }

    /// Ranks the bids under their floors too, since that is faster than picking them out first.
    #[inline(always)]
    fn rank_every_bid(&mut self, bids: Bids, samples: Samples, ranks: &mut [i32]) -> Result<()> {
        let ties = &mut self.ties;
        match samples {
            Samples::Shared(tables) => tables.locate(bids, &mut self.tables, &mut self.search, ranks, ties),
            Samples::PerBid { values, count, prices } => {
                let values = &values[bids.first_row * bids.agents * count..][..ranks.len() * count];
                check_samples(values, count, prices, bids)?;
                scan(bids.values, values, count, ranks, ties);
            }
            Samples::Pool(pool, pooled) => return pool.draw(bids, pooled, &mut self.pool, ranks),
            Samples::Latest(windows) => windows.locate(bids.values, &mut self.tables, ranks, ties),
        }
        if let Some(counts) = ties.counts() {
            ties::scatter(counts, bids, ranks);
        }
        Ok(())
    }

    /// The `place`-th highest of the samples that the tile's `bid` was just ranked against.
    ///
    /// `place` runs from the bid's own `rank` to `T - 1`, and must not fall between calls for one
    /// bid: a pool draws these samples only now, each given the last.
    #[inline(always)]
    pub fn sample(&mut self, bids: Bids, samples: Samples, bid: Place, rank: usize, place: usize) -> f64 {
        match samples {
            Samples::Shared(tables) => tables.sorted.of(bid.agent)[place - 1],
            Samples::PerBid { values, count, .. } => {
                self.selection.clear();
                self.selection.extend(&values[(bids.first_row * bids.agents + bid.cell) * count..][..count]);
                *self.selection.select_nth_unstable_by(count - place, f64::total_cmp).1
            }
            Samples::Pool(pool, pooled) => {
                pool.locate_every_cell(bids, pooled, &mut self.pool);
                // The bound only undoes rounding in the sample's quantile.
                pool.sample(bids, pooled, &mut self.pool, (bid, bid.cell), rank, place)
                    .min(bids.values[bid.cell])
            }
            Samples::Latest(windows) => windows.get(bid.cell, place - 1, &mut self.selection),
        }
    }

    /// [`Self::sample`] for one bid of each of several auctions. Each entry of `wanted` is a bid, its rank and
    /// the place. `take` is given each bid with its sample.
    #[inline(always)]
    pub fn samples(
        &mut self,
        bids: Bids,
        samples: Samples,
        wanted: impl Iterator<Item = (Place, usize, usize)>,
        mut take: impl FnMut(Place, f64),
    ) {
        let Samples::Pool(pool, pooled) = samples else {
            return wanted
                .for_each(|(bid, rank, place)| take(bid, self.sample(bids, samples, bid, rank, place)));
        };
        self.wanted.clear();
        self.wanted.extend(wanted);
        pool.locate_cells(bids, pooled, self.wanted.iter().map(|(bid, ..)| bid.cell), &mut self.pool);
        // A pool's samples are far away, so all are asked for before any is read.
        let drawn = self.wanted.iter().enumerate().map(|(entry, &(bid, rank, place))| {
            let sample = pool.sample(bids, pooled, &mut self.pool, (bid, entry), rank, place);
            prefetch(sample);
            (bid, sample)
        });
        let mut asked = Vec::with_capacity(bids.rows());
        asked.extend(drawn);
        asked.into_iter().for_each(|(bid, sample)| take(bid, sample.min(bids.values[bid.cell])));
    }
}

fn check_samples(values: &[f64], count: usize, prices: bool, bids: Bids) -> Result<()> {
    let (least, most) = if prices { (0.0, f64::MAX) } else { (f64::NEG_INFINITY, f64::INFINITY) };
    if all_within(values, least, most) {
        return Ok(());
    }
    let index = values.iter().position(|x| !(least..=most).contains(x)).expect("one is outside");
    let (row, agent) = bids.row_and_agent(index / count);
    Err(Error::BadSample { row, agent, place: index % count, sample: values[index] })
}

vectorised! {
    fn all_within(values: &[f64], least: f64, most: f64) -> bool {
        values.iter().fold(true, |all, &x| all & (x >= least) & (x <= most))
    }
}

vectorised! {
    fn scan(bids: &[f64], samples: &[f64], count: usize, ranks: &mut [i32], ties: &mut Ties) {
        ties.reset(bids.len());
        for (cell, &bid) in bids.iter().enumerate() {
            let of_bid = samples[cell * count..][..count].iter();
            let both: u64 = of_bid.map(|&x| u64::from(x > bid) | u64::from(x == bid) << 32).sum();
            ranks[cell] = both as i32 + i32::from(!bid.is_nan());
            ties.note(cell, (both >> 32) as i32);
        }
    }
}

vectorised! {
    fn drop_under_floors(bids: &[f64], floors: &[f64], ranks: &mut [i32]) {
        for ((rank, bid), floor) in ranks.iter_mut().zip(bids).zip(floors) {
            *rank &= -i32::from(bid >= floor);
        }
    }
}
