//! Rank, surrogate, allocation and payment, fused: each tile of auctions passes through all four
//! while it is in the first cache.

use std::sync::Arc;

use srm_rank::{Bids, Ranker, Samples};
use srm_runtime::parallel::{self, Tiling};
use srm_runtime::random::Purpose;
use srm_runtime::{Error, Result, Watch, ensure, vectorised};
use srm_surplus::critical::{Probe, Query, Step};
use srm_surplus::{Environment, Lots, Share, Solver, Tile};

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
    scores: Vec<f64>,
    /// Where each agent's scores start, repeated to the length of a tile.
    starts: Vec<u32>,
    ranks: usize,
    payment: Payment,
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
        Ok(Self { environment, scores, starts, ranks, payment })
    }

    /// Runs a batch of auctions.
    ///
    /// ```
    /// use srm_mechanism::{Mechanism, Outcome, Payment};
    /// use srm_rank::{Bids, Samples, Table, Tables};
    ///
    /// let one_item = std::sync::Arc::new(srm_surplus::KUnits::new(2, 1, false)?);
    /// let mechanism = Mechanism::new(one_item, &[1.0, -1.0], 2, &[0, 0], Payment::Truthful)?;
    /// let samples = Tables::new(vec![Table::new(&[0.5])?], vec![0, 0])?;
    /// let (mut allocation, mut payments, mut ranks) = ([false; 2], [0.0; 2], [0; 2]);
    /// let outcome = Outcome { allocation: &mut allocation, payments: &mut payments, ranks: &mut ranks };
    /// mechanism.run(Bids::new(&[0.2, 0.9], 2, 1, 0), Samples::Shared(&samples), outcome, &Default::default())?;
    /// assert_eq!((ranks, allocation, payments), ([2, 1], [false, true], [0.0, 0.5]));
    /// # Ok::<(), srm_runtime::Error>(())
    /// ```
    pub fn run(&self, bids: Bids, samples: Samples, mut outcome: Outcome<S>, watch: &Watch) -> Result<()> {
        self.check(bids, samples)?;
        let (agents, threading) = (bids.agents, self.environment.threading());
        let tiling = Tiling::new(bids.rows(), agents, threading);
        let jobs = bids.chunks(tiling.job).zip(outcome.chunks(tiling.job * agents));
        parallel::for_each(
            watch,
            threading,
            jobs,
            || self.worker(),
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
        samples.check(bids)
    }

    pub(crate) fn worker(&self) -> Worker<'_, S> {
        Worker {
            mechanism: self,
            solver: self.environment.solver(),
            ranker: Ranker::default(),
            scores: Vec::new(),
            lots: Vec::new(),
            winners: Vec::new(),
            queries: Vec::new(),
            steps: Vec::new(),
            probe: Probe::default(),
        }
    }
}

/// One thread's working memory.
pub(crate) struct Worker<'a, S: Share> {
    mechanism: &'a Mechanism<S>,
    solver: Box<dyn Solver<S> + 'a>,
    ranker: Ranker,
    scores: Vec<f64>,
    lots: Vec<Lots>,
    winners: Vec<u32>,
    queries: Vec<Query<'a>>,
    steps: Vec<Step>,
    probe: Probe<S>,
}

impl<S: Share> Worker<'_, S> {
    /// Runs one tile.
    pub fn run(&mut self, bids: Bids, samples: Samples, outcome: Outcome<S>, watch: &Watch) -> Result<()> {
        let Mechanism { scores: table, starts, payment, .. } = self.mechanism;
        check_bids(bids)?;
        self.ranker.rank(bids, samples, outcome.ranks)?;
        self.scores.clear();
        self.scores.extend(
            outcome.ranks.iter().zip(starts).map(|(&rank, start)| table[(start + rank as u32) as usize]),
        );
        Lots::fill(&mut self.lots, bids.draws(Purpose::Lots), bids.rows(), bids.agents);
        let tile = Tile { scores: &self.scores, agents: bids.agents, lots: &self.lots };
        let in_batch = |error: Error| error.map_row(|row| bids.first_row + row);
        self.solver.maximize(tile, outcome.allocation, watch).map_err(in_batch)?;
        match payment {
            Payment::WinnerPaysBid => charge_winners(bids.values, outcome.allocation, outcome.payments),
            Payment::AllPay => charge_all(bids.values, outcome.payments),
            Payment::Truthful => self.charge_critical(bids, samples, outcome, watch).map_err(in_batch)?,
        }
        Ok(())
    }

    /// Each step of a winner's share costs the sample that she had to beat for it.
    fn charge_critical(
        &mut self,
        bids: Bids,
        samples: Samples,
        outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        let Mechanism { scores: table, starts, ranks, .. } = self.mechanism;
        let agents = bids.agents;
        outcome.payments.fill(0.0);
        self.winners.resize(outcome.allocation.len(), 0);
        let count = find_winners(outcome.allocation, &mut self.winners);
        let tile = Tile { scores: &self.scores, agents, lots: &self.lots };
        // Positions give a step for every slot, so a crowded tile is priced in parts.
        for winners in self.winners[..count].chunks(1024) {
            self.queries.clear();
            self.queries.extend(winners.iter().map(|&cell| Query {
                row: (cell / agents as u32) as usize,
                agent: (cell % agents as u32) as usize,
                ladder: &table[starts[cell as usize] as usize + 1..][..*ranks],
            }));
            self.steps.clear();
            self.solver.steps(
                (tile, outcome.allocation),
                &self.queries,
                &mut self.probe,
                &mut self.steps,
                watch,
            )?;
            for step in &self.steps {
                let Query { row, agent, .. } = self.queries[step.query];
                let cell = row * agents + agent;
                let rank = outcome.ranks[cell] as usize;
                if (rank..*ranks).contains(&step.rungs) {
                    outcome.payments[cell] +=
                        step.share * self.ranker.sample(bids, samples, (row, agent), rank, step.rungs);
                }
            }
        }
        Ok(())
    }
}

fn check_bids(bids: Bids) -> Result<()> {
    if !any_invalid(bids.values) {
        return Ok(());
    }
    let cell = bids.values.iter().position(|&bid| is_invalid(bid)).expect("there is one");
    Err(Error::Invalid(format!(
        "bids[{}, {}] is {}; a bid is finite and not negative, or NaN for an absent bidder",
        bids.first_row + cell / bids.agents,
        cell % bids.agents,
        bids.values[cell]
    )))
}

#[inline(always)]
fn is_invalid(bid: f64) -> bool {
    (bid < 0.0) | (bid == f64::INFINITY)
}

vectorised! {
    fn any_invalid(bids: &[f64]) -> bool {
        bids.iter().fold(false, |any, &bid| any | is_invalid(bid))
    }
}

vectorised! {
    fn charge_winners<S: Share>(bids: &[f64], shares: &[S], payments: &mut [f64]) {
        for ((payment, bid), share) in payments.iter_mut().zip(bids).zip(shares) {
            *payment = if share.amount() > 0.0 { bid * share.amount() } else { 0.0 };
        }
    }
}

vectorised! {
    fn charge_all(bids: &[f64], payments: &mut [f64]) {
        for (payment, &bid) in payments.iter_mut().zip(bids) {
            *payment = if bid > 0.0 { bid } else { 0.0 };
        }
    }
}

vectorised! {
    /// Lists the cells that have a share, and counts them.
    fn find_winners<S: Share>(shares: &[S], winners: &mut [u32]) -> usize {
        let mut count = 0;
        for (block, shares) in shares.chunks(64).enumerate() {
            let mut mask = shares.iter().enumerate().fold(0, |mask, (bit, share)| mask | u64::from(share.amount() > 0.0) << bit);
            while mask != 0 {
                winners[count] = 64 * block as u32 + mask.trailing_zeros();
                (count, mask) = (count + 1, mask & (mask - 1));
            }
        }
        count
    }
}
