//! Tables of auctions. Rank, surrogate, allocation and payment are fused: each tile of auctions passes
//! through all four while it is in the first cache.

use std::ops::Range;

use srm_rank::{BidderId, Bids};
use srm_runtime::parallel::{self, Tiling};
use srm_runtime::{Result, Watch, ensure};
use srm_surplus::Share;

use crate::column::Column;
use crate::mechanism::Mechanism;
use crate::outcome::Outcome;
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
    /// use srm_mechanism::{Column, Mechanism, Outcome, Payment, Source, Table};
    /// use srm_rank::{Samples, Tables};
    ///
    /// let one_item = std::sync::Arc::new(srm_surplus::KUnits::new(2, 1, false)?);
    /// let mechanism = Mechanism::new(one_item, &[1.0, -1.0], 2, &[0, 0], Payment::Truthful)?;
    /// let samples = Tables::new(&[&[0.5]], vec![0, 0])?;
    /// let table = Table { bids: Column::Wide(&[0.2, 0.9]), bidders: &[], seed: 1, offset: 0 };
    /// let (mut allocation, mut payments, mut ranks) = ([false; 2], [0.0; 2], [0; 2]);
    /// let outcome = Outcome { allocation: &mut allocation, payments: &mut payments, ranks: &mut ranks };
    /// mechanism.run(table, Source::Fixed(Samples::Shared(&samples)), outcome, &Default::default())?;
    /// assert_eq!((ranks, allocation, payments), ([2, 1], [false, true], [0.0, 0.5]));
    /// # Ok::<(), srm_runtime::Error>(())
    /// ```
    pub fn run(
        &self,
        table: Table,
        mut source: Source,
        mut outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<usize> {
        let agents = self.environment.agents();
        let cells = outcome.ranks.len();
        let fits = table.bids.length() == Some(cells) && cells.is_multiple_of(agents);
        ensure!(
            fits && [0, agents, cells].contains(&table.bidders.len()),
            "bids need a column for each agent"
        );
        self.check(cells, source.samples())?;
        let rows = cells / agents;
        let threading = self.environment.threading();
        let tiling = Tiling::new(rows, agents, threading);
        let run_part =
            |worker: &mut Worker<S>, source: &mut Source, first_row: usize, outcome: &mut Outcome<S>| {
                let mut widened = Vec::new();
                for (index, outcome) in outcome.chunks(tiling.tile * agents).enumerate() {
                    if index > 0 && (index % 8 == 0 || matches!(source, Source::Latest(_))) {
                        watch.check()?;
                    }
                    let first = (first_row + index * tiling.tile) * agents;
                    let bids = table.part(first..first + outcome.ranks.len(), agents, &mut widened);
                    worker.run(bids.above(&self.floors), source, outcome, watch)?;
                }
                Ok(())
            };
        match source {
            Source::Fixed(samples) if rows > 1 => parallel::for_each(
                watch,
                threading,
                outcome.chunks(tiling.job * agents).enumerate(),
                || Worker::new(self),
                |worker, (job, mut outcome)| {
                    run_part(worker, &mut Source::Fixed(samples), job * tiling.job, &mut outcome)
                },
            )?,
            _ => run_part(&mut Worker::new(self), &mut source, 0, &mut outcome)?,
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
