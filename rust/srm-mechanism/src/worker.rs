//! One tile of auctions, from bids to payments.

use std::cell::Cell;
use std::hint::select_unpredictable;

use srm_rank::{Bids, Ranker, Samples};
use srm_runtime::random::Purpose;
use srm_runtime::{Error, Result, Watch, vectorised};
use srm_surplus::critical::{Probe, Query, Step};
use srm_surplus::{Lots, Share, Solver, Tile};

use crate::mechanism::{Mechanism, Payment};
use crate::one_item::{Leaders, OneItem};
use crate::outcome::Outcome;

/// One thread's working memory.
pub(crate) struct Worker<'a, S: Share> {
    mechanism: &'a Mechanism<S>,
    solver: Option<Box<dyn Solver<S> + 'a>>,
    ranker: Ranker,
    scores: Vec<f64>,
    lots: Vec<Lots>,
    leaders: Vec<Leaders>,
    winners: Vec<u32>,
    queries: Vec<Query<'a>>,
    steps: Vec<Step>,
    probe: Probe<S>,
}

impl<'a, S: Share> Worker<'a, S> {
    pub fn new(mechanism: &'a Mechanism<S>) -> Self {
        Self {
            mechanism,
            solver: None,
            ranker: Ranker::default(),
            scores: Vec::new(),
            lots: Vec::new(),
            leaders: Vec::new(),
            winners: Vec::new(),
            queries: Vec::new(),
            steps: Vec::new(),
            probe: Probe::default(),
        }
    }

    /// Runs a lone auction, with the memory that this thread's last one used.
    pub fn run_one(
        mechanism: &'a Mechanism<S>,
        bids: Bids,
        samples: Samples,
        outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        thread_local!(static SPARE: Cell<(Ranker, Vec<Leaders>)> = Cell::default());
        let mut worker = Self::new(mechanism);
        (worker.ranker, worker.leaders) = SPARE.take();
        let result = worker.run(bids, samples, outcome, watch);
        SPARE.set((worker.ranker, worker.leaders));
        result
    }

    /// Runs one tile.
    pub fn run(
        &mut self,
        bids: Bids,
        samples: Samples,
        mut outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        let bids = bids.above(&self.mechanism.floors);
        // Ranking comes first because it hides the wait for the bids. It is safe for any number.
        let ranked = self.ranker.rank(bids, samples, outcome.ranks);
        check_bids(bids).and(ranked)?;
        let one_item = self.mechanism.one_item();
        let in_batch = |error: Error| error.map_row(|row| bids.first_row + row);
        match one_item {
            Some(one_item) => self.sell(one_item, bids, &mut outcome),
            None => self.solve(bids, &mut outcome, watch).map_err(in_batch)?,
        }
        match (self.mechanism.payment, one_item) {
            (Payment::WinnerPaysBid, _) => charge_winners(bids.values, outcome.allocation, outcome.payments),
            (Payment::AllPay, _) => charge_all(bids.values, outcome.ranks, outcome.payments),
            (Payment::Truthful, Some(one_item)) => self.charge_buyers(one_item, bids, samples, outcome),
            (Payment::Truthful, None) => {
                self.charge_critical(bids, samples, outcome, watch).map_err(in_batch)?
            }
        }
        Ok(())
    }

    /// Allocates with the environment's solver.
    fn solve(&mut self, bids: Bids, outcome: &mut Outcome<S>, watch: &Watch) -> Result<()> {
        let Mechanism { scores: table, starts, blocks, environment, .. } = self.mechanism;
        let ranks = outcome.ranks.iter().zip(starts);
        self.scores.clear();
        if blocks.is_empty() {
            self.scores.extend(ranks.map(|(&rank, start)| table[(start + rank as u32) as usize]));
        } else {
            let draws = bids.draws(Purpose::Ironing);
            self.scores.extend(ranks.enumerate().map(|(cell, (&rank, start))| {
                let (first, size) = blocks[(start + rank as u32) as usize];
                table[(start + first + draws.below(cell as u64, size)) as usize]
            }));
        }
        Lots::fill(&mut self.lots, bids.draws(Purpose::Lots), bids.rows(), bids.agents);
        let tile = Tile { scores: &self.scores, agents: bids.agents, lots: &self.lots };
        self.solver.get_or_insert_with(|| environment.solver()).maximize(tile, outcome.allocation, watch)
    }

    /// Allocates a single item.
    fn sell(&mut self, one_item: &OneItem, bids: Bids, outcome: &mut Outcome<S>) {
        let agents = bids.agents;
        one_item.leaders(outcome.ranks, agents, &mut self.leaders, outcome.payments.as_ptr_range().end);
        one_item.break_ties(outcome.ranks, agents, bids.draws(Purpose::Lots), &mut self.leaders);
        outcome.allocation.fill(S::default());
        for (shares, leaders) in outcome.allocation.chunks_exact_mut(agents).zip(&self.leaders) {
            // Whether there is a winner is hard to predict, so a row without one is written too.
            shares[leaders.agent()] = select_unpredictable(leaders.sold(), S::WHOLE, S::default());
        }
    }

    /// [`Self::charge_critical`] for a single item.
    #[inline(never)] // measurably faster on its own
    fn charge_buyers(&mut self, one_item: &OneItem, bids: Bids, samples: Samples, outcome: Outcome<S>) {
        outcome.payments.fill(0.0);
        match samples {
            // The commonest source gets its own copy of the loop.
            Samples::Shared(tables) => self.price(one_item, bids, Samples::Shared(tables), outcome.ranks),
            _ => self.price(one_item, bids, samples, outcome.ranks),
        }
        let rows = outcome.payments.chunks_exact_mut(bids.agents).zip(&self.leaders);
        rows.zip(&self.scores).for_each(|((payments, leaders), &price)| payments[leaders.agent()] = price);
    }

    /// Puts each row's truthful price in `scores`, which a single item does not otherwise need.
    #[inline(always)]
    fn price(&mut self, one_item: &OneItem, bids: Bids, samples: Samples, ranks: &[i32]) {
        let agents = bids.agents;
        let draws = bids.draws(Purpose::Lots);
        let last = self.mechanism.ranks;
        self.scores.resize(self.leaders.len(), 0.0);
        let rows = ranks.chunks_exact(agents).zip(&self.leaders);
        for (row, ((ranks, &leaders), price)) in rows.zip(&mut self.scores).enumerate() {
            let agent = leaders.agent();
            let worst = one_item.worst_rank(ranks, Lots::of_row(draws, row, agents), leaders);
            *price = if leaders.sold() && worst < last {
                self.ranker.sample(bids, samples, (row, agent), ranks[agent] as usize, worst)
            } else {
                select_unpredictable(leaders.sold(), self.mechanism.floor(agent), 0.0)
            };
        }
    }

    /// Each step of a winner's share costs the sample that she had to beat for it, or else her floor.
    fn charge_critical(
        &mut self,
        bids: Bids,
        samples: Samples,
        outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        let agents = bids.agents;
        let ranks = self.mechanism.ranks;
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
                possible_scores: self.mechanism.surrogates(cell as usize),
            }));
            self.steps.clear();
            self.solver.as_mut().expect("it allocated the tile").steps(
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
                if (rank..ranks).contains(&step.reach) {
                    outcome.payments[cell] +=
                        step.share * self.ranker.sample(bids, samples, (row, agent), rank, step.reach);
                } else if step.reach == ranks {
                    outcome.payments[cell] += step.share * self.mechanism.floor(agent);
                }
            }
        }
        Ok(())
    }
}

fn check_bids(bids: Bids) -> Result<()> {
    if all_plain(bids.values) || !any_invalid(bids.values) {
        return Ok(());
    }
    let cell = bids.values.iter().position(|&bid| is_invalid(bid)).expect("there is one");
    let (row, agent) = bids.row_and_agent(cell);
    Err(Error::BadBid { row, agent, bid: bids.values[cell] })
}

#[inline(always)]
fn is_invalid(bid: f64) -> bool {
    (bid < 0.0) | (bid == f64::INFINITY)
}

vectorised! {
    /// Whether no bid has a sign or a full exponent, in half the operations of the real test.
    fn all_plain(bids: &[f64]) -> bool {
        bids.iter().fold(0, |any, bid| any | bid.to_bits() | bid.to_bits().wrapping_add(1 << 52)) >> 63 == 0
    }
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
    fn charge_all(bids: &[f64], ranks: &[i32], payments: &mut [f64]) {
        for ((payment, &bid), &rank) in payments.iter_mut().zip(bids).zip(ranks) {
            *payment = if (rank > 0) & (bid > 0.0) { bid } else { 0.0 };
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
