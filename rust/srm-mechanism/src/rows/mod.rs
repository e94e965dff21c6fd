//! Auctions as a log keeps them: an entry for each bid that was made, in its own units.

mod described;
mod in_seats;
mod seats;
mod terms;
mod tiles;

use srm_rank::{BidderId, Bids, Seating};
use srm_runtime::parallel::{self, Threading};
use srm_runtime::{Result, Watch, ensure};
use srm_surplus::Share;

pub(crate) use described::{Described, Layout};
pub use described::{Description, ItemLists};
use in_seats::Listed;
pub use seats::Seats;
use seats::Turnouts;
use terms::Raw;
pub use terms::Terms;
use tiles::Tile;

use crate::column::Column;
use crate::mechanism::Mechanism;
use crate::outcome::{Outcome, Results};
use crate::source::Source;
use crate::worker::{MOST_KEPT, Worker};

/// Entries in a tile, and in one that is handed to a callback, whose cost they then share.
const TILE: usize = 1 << 10;
const CALLBACK_TILE: usize = 1 << 16;
/// Tiles in one thread's job.
const JOB: usize = 16;

/// A column for each thing that is known of a bid.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    /// In their own units.
    pub bids: Column<'a, f64>,
    /// The label of each bid's group of [`Seats`].
    pub labels: Column<'a, i64>,
    /// Equal neighbours are one auction.
    pub auctions: Column<'a, i64>,
    /// Empty, or who made each bid.
    pub bidders: &'a [BidderId],
    /// What bids are measured from and in, unless they are in the mechanism's units already.
    pub terms: Option<Terms<'a>>,
    /// What they say of their own auctions, if they do.
    pub description: Option<&'a Description<'a>>,
    /// The seed of every draw.
    pub seed: u64,
    /// The number of the first auction.
    pub offset: u64,
}

/// What a run found in its rows.
pub struct Ran {
    /// How many auctions they made.
    pub auctions: usize,
    /// The first entry that starts an auction under an earlier one's id.
    pub returning: Option<usize>,
}

/// One thread's working memory for a tile of rows.
#[derive(Default)]
struct Scratch {
    labels: Vec<i64>,
    auctions: Vec<i64>,
    raw: Raw,
    measured: Vec<f64>,
    turnouts: Turnouts,
    seating: Seating,
    floors: Vec<f64>,
}

thread_local!(static SPARE: std::cell::Cell<Option<Box<Scratch>>> = const { std::cell::Cell::new(None) });

impl Rows<'_> {
    /// The number of bids, if every column has it.
    fn length(&self) -> Result<usize> {
        let length = self.bids.length().unwrap_or(1);
        let amounts = self.terms.iter().flat_map(|terms| [terms.scales.length(), terms.reserves.length()]);
        let bidders = Some(self.bidders.len()).filter(|&count| count > 0);
        let described = self.description.into_iter().flat_map(Description::lengths);
        let mut lengths =
            amounts.chain(described).chain([self.labels.length(), self.auctions.length(), bidders]).flatten();
        ensure!(lengths.all(|other| other == length), "each column needs an entry for each bid");
        Ok(length)
    }
}

impl<S: Share> Mechanism<S> {
    /// Runs auctions that are given as rows. Payments are in the bids' own units.
    pub fn run_rows(
        &self,
        rows: Rows,
        seats: &Seats,
        mut source: Source,
        results: Results<S>,
        watch: &Watch,
    ) -> Result<Ran> {
        let length = rows.length()?;
        ensure!(length == results.size(), "the outcome needs an entry for each bid");
        ensure!(
            rows.description.is_some() || self.environment.auctions() == 1,
            "the rows must describe their auctions"
        );
        self.check(length, source.samples())?;
        let threading = self.environment.threading();
        let tiles =
            tiles::cut(rows.auctions, length, if threading == Threading::Any { TILE } else { CALLBACK_TILE });
        let run_part = |worker: &mut Worker<S>, source: &mut Source, tiles: &[Tile], mut rest: Results<S>| {
            let mut scratch = SPARE.take().unwrap_or_default();
            for (index, tile) in tiles.iter().enumerate() {
                if index > 0 {
                    watch.check()?;
                }
                let outcome = rest.take_first(tile.entries.len()).outcome();
                self.run_tile(worker, &mut scratch, (rows, seats, tile), source, outcome, watch)?;
            }
            SPARE.set(Some(scratch).filter(|scratch| scratch.seating.agents.capacity() <= MOST_KEPT));
            Ok(())
        };
        match source {
            Source::Fixed(samples) if tiles.len() > 1 => {
                let mut rest = results;
                let jobs = tiles
                    .chunks(JOB)
                    .map(|job| (job, rest.take_first(job.iter().map(|tile| tile.entries.len()).sum())));
                parallel::for_each(
                    watch,
                    threading,
                    jobs,
                    || Worker::new(self),
                    |worker, (job, results)| run_part(worker, &mut Source::Fixed(samples), job, results),
                )?
            }
            _ => {
                let mut worker = Worker::new(self);
                run_part(&mut worker, &mut source, &tiles, results)?;
                worker.retire();
            }
        }
        let auctions = tiles.last().map_or(0, |tile| tile.auctions.end);
        Ok(Ran { auctions, returning: tiles::first_return(rows.auctions, &tiles) })
    }

    /// Puts in `measured` each bid in the mechanism's units, and in `agents` the first seat of its group.
    pub fn measure_rows(
        &self,
        rows: Rows,
        seats: &Seats,
        measured: &mut [f64],
        agents: &mut [i32],
    ) -> Result<()> {
        ensure!(rows.length()? == measured.len(), "the result needs an entry for each bid");
        let mut scratch = Scratch::default();
        for (index, (measured, agents)) in measured.chunks_mut(TILE).zip(agents.chunks_mut(TILE)).enumerate()
        {
            let entries = index * TILE..index * TILE + measured.len();
            seats.first_seats(
                rows.labels.part(entries.clone(), &mut scratch.labels),
                entries.start,
                agents,
            )?;
            self.fill_floors(agents.iter().map(|&agent| agent as usize), &mut scratch.floors);
            let amounts = scratch.raw.of(rows.bids, rows.terms, entries)?;
            measured.copy_from_slice(amounts.measured(&scratch.floors, &mut scratch.measured));
        }
        Ok(())
    }

    fn fill_floors(&self, agents: impl Iterator<Item = usize>, floors: &mut Vec<f64>) {
        floors.clear();
        if !self.floors.is_empty() {
            floors.extend(agents.map(|agent| self.floors[agent]));
        }
    }

    fn run_tile(
        &self,
        worker: &mut Worker<S>,
        scratch: &mut Scratch,
        (rows, seats, tile): (Rows, &Seats, &Tile),
        source: &mut Source,
        mut outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        let Scratch { seating, floors, .. } = scratch;
        let entries = || tile.entries.clone();
        let auctions = rows.auctions.part(entries(), &mut scratch.auctions);
        let labels = rows.labels.part(entries(), &mut scratch.labels);
        let is_open = self.slots.is_some() || rows.description.is_some();
        seats.seat((auctions, labels), tile, rows.offset, is_open, &mut scratch.turnouts, seating)?;
        self.fill_floors(seating.agents.iter().map(|&agent| agent as usize), floors);
        let amounts = scratch.raw.of(rows.bids, rows.terms, entries())?;
        let measured = amounts.measured(floors, &mut scratch.measured);
        let bidders = rows.bidders.get(entries()).unwrap_or_default();
        if is_open {
            let bids = Bids::new(measured, self.environment.agents(), rows.seed, rows.offset);
            let bids = bids.starting_at(tile.auctions.start).seated(seating).made_by(bidders).above(floors);
            let has_bid = |entry: usize| !rows.bids.at(tile.entries.start + entry).is_nan();
            let described = rows.description.map(|&description| Described {
                description,
                first_entry: tile.entries.start,
                has_bid: &has_bid,
            });
            worker.run(bids, described, source, outcome.reborrow(), watch)?;
        } else {
            let listed =
                Listed { rows, first_auction: tile.auctions.start, seating, bids: measured, bidders };
            self.run_in_seats(worker, listed, source, &mut outcome, watch)?;
        }
        amounts.restate(self.payment, outcome);
        Ok(())
    }
}
