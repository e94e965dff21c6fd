//! Tables of auctions. Rank, surrogate, allocation and payment are fused: each tile of auctions passes
//! through all four while it is in the first cache.

use std::ops::Range;

use srm_rank::{BidderId, Bids};
use srm_runtime::parallel::{self, Tiling};
use srm_runtime::random::Purpose;
use srm_runtime::{Result, Watch, ensure};
use srm_surplus::Share;

use crate::column::Column;
use crate::mechanism::{Mechanism, Payment};
use crate::outcome::Results;
use crate::rounding::Rounding;
use crate::source::Source;
use crate::worker::Worker;

/// Auctions with a bid, or NaN, for every agent.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    /// One auction after another.
    pub bids: Column<'a, f64>,
    /// Who made them: none, one for each agent, or one for each bid.
    pub bidders: &'a [BidderId],
    /// The seed of every draw.
    pub seed: u64,
    /// The number of the first auction.
    pub offset: u64,
}

impl<S: Share> Mechanism<S> {
    /// Runs a table of auctions, and returns their number.
    ///
    /// ```
    /// use srm_mechanism::{Column, Mechanism, Payment, Results, Source, Table};
    /// use srm_rank::{Samples, Tables};
    /// use srm_runtime::Room::Filled;
    ///
    /// let one_item = std::sync::Arc::new(srm_surplus::KUnits::new(2, 1, false)?);
    /// let mechanism = Mechanism::new(one_item, &[1.0, -1.0], 2, &[0, 0], Payment::Truthful)?;
    /// let samples = Tables::new(&[&[0.5]], vec![0, 0])?;
    /// let table = Table { bids: Column::Wide(&[0.2, 0.9]), bidders: &[], seed: 1, offset: 0 };
    /// let (mut allocation, mut payments, mut ranks) = ([false; 2], [0.0; 2], [0; 2]);
    /// let results = Results {
    ///     allocation: Filled(&mut allocation),
    ///     payments: Filled(&mut payments),
    ///     ranks: Filled(&mut ranks),
    ///     items: Filled(&mut []),
    /// };
    /// mechanism.run(table, Source::Fixed(Samples::Shared(&samples)), results, &Default::default())?;
    /// assert_eq!((ranks, allocation, payments), ([2, 1], [false, true], [0.0, 0.5]));
    /// # Ok::<(), srm_runtime::Error>(())
    /// ```
    pub fn run(&self, table: Table, mut source: Source, results: Results<S>, watch: &Watch) -> Result<usize> {
        let agents = self.environment.agents();
        let cells = results.size();
        let fits = table.bids.length() == Some(cells) && cells.is_multiple_of(agents);
        ensure!(
            fits && [0, agents, cells].contains(&table.bidders.len()),
            "bids need a column for each agent"
        );
        self.check(cells, source.samples())?;
        let rows = cells / agents;
        self.environment.require_rows(rows)?;
        // Such prices are rounded by how often each agent has won, so their auctions are run in order.
        let counts_wins =
            self.is_plain && self.payment == Payment::Truthful && self.environment.auctions() == 1;
        let threading = self.environment.threading();
        let tiling = Tiling::new(rows, agents, threading);
        let run_part =
            |worker: &mut Worker<S>, source: &mut Source, first_row: usize, results: Results<S>| {
                let mut widened = Vec::new();
                for (index, outcome) in results.chunks(tiling.tile * agents).map(Results::outcome).enumerate()
                {
                    if index > 0 && (index % 8 == 0 || matches!(source, Source::Latest(_))) {
                        watch.check()?;
                    }
                    let first = (first_row + index * tiling.tile) * agents;
                    let bids = table.part(first..first + outcome.ranks.len(), agents, &mut widened);
                    worker.run(bids.above(&self.floors), None, source, outcome, watch)?;
                }
                Ok(())
            };
        match source {
            Source::Fixed(samples) if rows > 1 && !counts_wins => parallel::for_each(
                watch,
                threading,
                results.chunks(tiling.job * agents).enumerate(),
                || Worker::new(self),
                |worker, (job, results)| {
                    run_part(worker, &mut Source::Fixed(samples), job * tiling.job, results)
                },
            )?,
            _ => {
                let mut worker = Worker::new(self);
                if counts_wins {
                    let draws = Bids::new(&[], agents, table.seed, table.offset).draws(Purpose::Lots);
                    worker.rounding = Rounding::OfTable { draws, wins: vec![0; agents] };
                }
                run_part(&mut worker, &mut source, 0, results)?;
                worker.retire();
            }
        }
        Ok(rows)
    }
}

impl<'a> Table<'a> {
    /// The whole auctions in some `cells`.
    fn part<'b>(&self, cells: Range<usize>, agents: usize, widened: &'b mut Vec<f64>) -> Bids<'b>
    where
        'a: 'b,
    {
        let bidders = if self.bidders.len() > agents { &self.bidders[cells.clone()] } else { self.bidders };
        let first_row = cells.start / agents;
        Bids::new(self.bids.part(cells, widened), agents, self.seed, self.offset)
            .starting_at(first_row)
            .made_by(bidders)
    }
}
