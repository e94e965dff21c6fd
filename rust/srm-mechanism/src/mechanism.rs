//! Rank, surrogate, allocation and payment, fused: each tile of auctions passes through all four
//! while it is in the first cache.

use std::sync::{Arc, OnceLock};

use srm_rank::{Bids, Samples};
use srm_runtime::parallel::{self, Tiling};
use srm_runtime::{Result, Watch, ensure};
use srm_surplus::{Contest, Environment, Share};

use crate::one_item::OneItem;
use crate::worker::Worker;

/// Who pays what.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Payment {
    /// Winners pay their bids, in proportion to their shares.
    WinnerPaysBid,
    /// Everyone present pays her bid.
    AllPay,
    /// A winner pays the least that she could have bid and still won.
    Truthful,
}

/// Where a batch's results go. Each slice is shaped like the bids.
pub struct Outcome<'a, S> {
    /// Each agent's share.
    pub allocation: &'a mut [S],
    /// What each agent pays.
    pub payments: &'a mut [f64],
    /// Each bid's rank, or 0 for an absent bidder.
    pub ranks: &'a mut [i32],
}

impl<S> Outcome<'_, S> {
    pub(crate) fn chunks(&mut self, cells: usize) -> impl ExactSizeIterator<Item = Outcome<'_, S>> {
        let all = self
            .allocation
            .chunks_mut(cells)
            .zip(self.payments.chunks_mut(cells))
            .zip(self.ranks.chunks_mut(cells));
        all.map(|((allocation, payments), ranks)| Outcome { allocation, payments, ranks })
    }
}

/// A surrogate-ranking mechanism.
pub struct Mechanism<S: Share> {
    pub(crate) environment: Arc<dyn Environment<S>>,
    /// For each population, the score at each rank: NaN at rank 0, then the surrogates.
    pub(crate) scores: Vec<f64>,
    /// Where each agent's scores start, repeated to the length of a tile.
    pub(crate) starts: Vec<u32>,
    pub(crate) ranks: usize,
    pub(crate) payment: Payment,
    /// Made on first use, since most designs are scored and never run.
    one_item: Option<OnceLock<OneItem>>,
}

impl<S: Share> Mechanism<S> {
    /// `surrogates` has a row of `ranks` finite, non-increasing numbers for each population, and
    /// agent `i` belongs to population `of_agent[i]`.
    pub fn new(
        environment: Arc<dyn Environment<S>>,
        surrogates: &[f64],
        ranks: usize,
        of_agent: &[usize],
        payment: Payment,
    ) -> Result<Self> {
        let agents = environment.agents();
        ensure!(ranks > 0 && surrogates.len() < 1 << 30, "surrogates are empty or too many");
        ensure!(
            of_agent.len() == agents && of_agent.iter().all(|&p| p < surrogates.len() / ranks),
            "an agent has no surrogates"
        );
        let scores = surrogates
            .chunks(ranks)
            .flat_map(|own| [f64::NAN].into_iter().chain(own.iter().copied()))
            .collect();
        let cells = Tiling::new(0, agents, environment.threading()).tile * agents;
        let starts =
            of_agent.iter().cycle().take(cells).map(|population| (population * (ranks + 1)) as u32).collect();
        let is_one_item = matches!(
            environment.contests().as_deref(),
            Some([Contest { members, slots, forced: false }]) if members.len() == agents && slots[..] == [1.0]
        );
        let one_item =
            (is_one_item && agents * (ranks + 1) <= OneItem::MOST_KEYS && agents <= OneItem::MOST_AGENTS)
                .then(OnceLock::new);
        Ok(Self { environment, scores, starts, ranks, payment, one_item })
    }

    /// Runs a batch of auctions.
    ///
    /// ```
    /// use srm_mechanism::{Mechanism, Outcome, Payment};
    /// use srm_rank::{Bids, Samples, Tables};
    ///
    /// let one_item = std::sync::Arc::new(srm_surplus::KUnits::new(2, 1, false)?);
    /// let mechanism = Mechanism::new(one_item, &[1.0, -1.0], 2, &[0, 0], Payment::Truthful)?;
    /// let samples = Tables::new(&[&[0.5]], vec![0, 0])?;
    /// let (mut allocation, mut payments, mut ranks) = ([false; 2], [0.0; 2], [0; 2]);
    /// let outcome = Outcome { allocation: &mut allocation, payments: &mut payments, ranks: &mut ranks };
    /// mechanism.run(Bids::new(&[0.2, 0.9], 2, 1, 0), Samples::Shared(&samples), outcome, &Default::default())?;
    /// assert_eq!((ranks, allocation, payments), ([2, 1], [false, true], [0.0, 0.5]));
    /// # Ok::<(), srm_runtime::Error>(())
    /// ```
    pub fn run(&self, bids: Bids, samples: Samples, mut outcome: Outcome<S>, watch: &Watch) -> Result<()> {
        self.check(bids, samples)?;
        if bids.rows() == 1 {
            return Worker::run_one(self, bids, samples, outcome, watch);
        }
        let (agents, threading) = (bids.agents, self.environment.threading());
        let tiling = Tiling::new(bids.rows(), agents, threading);
        let jobs = bids.chunks(tiling.job).zip(outcome.chunks(tiling.job * agents));
        parallel::for_each(
            watch,
            threading,
            jobs,
            || Worker::new(self),
            |worker, (bids, mut outcome)| {
                let tiles = bids.chunks(tiling.tile).zip(outcome.chunks(tiling.tile * agents));
                for (index, (bids, outcome)) in tiles.enumerate() {
                    if index % 8 == 7 {
                        watch.check()?;
                    }
                    worker.run(bids, samples, outcome, watch)?;
                }
                Ok(())
            },
        )
    }

    pub(crate) fn check(&self, bids: Bids, samples: Samples) -> Result<()> {
        ensure!(
            bids.agents == self.environment.agents(),
            "bids need a column for each of the mechanism's agents"
        );
        ensure!(samples.number(self.ranks - 1), "each bid needs exactly T - 1 = {} samples", self.ranks - 1);
        samples.prepare(bids)
    }

    /// Whether an auction takes nanoseconds whatever the bids, so that a few need no [`Watch`].
    pub fn is_quick(&self) -> bool {
        self.one_item.is_some()
    }

    /// The shortcut for a single item, if it applies.
    pub(crate) fn one_item(&self) -> Option<&OneItem> {
        let made = self.one_item.as_ref()?;
        if made.get().is_none() {
            let ladders = (0..self.environment.agents()).map(|agent| self.ladder(agent));
            let _ = made.set(OneItem::new(ladders));
        }
        made.get()
    }

    /// The surrogates of the agent in a tile's `cell`.
    #[inline]
    pub(crate) fn ladder(&self, cell: usize) -> &[f64] {
        &self.scores[self.starts[cell] as usize + 1..][..self.ranks]
    }
}
