//! One tile of auctions, from bids to payments.

use std::cell::Cell;
use std::hint::select_unpredictable;

use srm_rank::{Bids, Place, Ranker, Samples};
use srm_runtime::random::Purpose;
use srm_runtime::{Error, Result, Watch, vectorised};
use srm_surplus::critical::{Probe, Query, Step};
use srm_surplus::{Lots, Share, Solver, Tile};

use crate::mechanism::{Mechanism, Payment};
use crate::one_item::{Leaders, OneItem};
use crate::open_contest::OpenContest;
use crate::outcome::Outcome;
use crate::plain::{self, Pricer};
use crate::rounding::Rounding;
use crate::rows::{Described, Layout};
use crate::source::Source;

/// Runs tiles on one thread.
pub(crate) struct Worker<'a, S: Share> {
    mechanism: &'a Mechanism<S>,
    solver: Option<Box<dyn Solver<S> + 'a>>,
    queries: Vec<Query<'a>>,
    probe: Probe<S>,
    pricer: Option<Box<Pricer<S>>>,
    pub rounding: Rounding,
    memory: Box<Memory>,
}

/// Working memory that a thread keeps from one call to the next, which saves a lone auction much of its time.
#[derive(Default)]
struct Memory {
    ranker: Ranker,
    scores: Vec<f64>,
    lots: Vec<Lots>,
    leaders: Vec<Leaders>,
    winners: Vec<u32>,
    steps: Vec<Step>,
    harms: Vec<f64>,
    contest: OpenContest,
    layout: Layout,
    /// The most bids that a tile has had.
    most_bids: usize,
}

/// Memory that has held more bids than this is not kept.
pub(crate) const MOST_KEPT: usize = 1 << 12;

thread_local!(static SPARE: Cell<Option<Box<Memory>>> = const { Cell::new(None) });

impl<'a, S: Share> Worker<'a, S> {
    pub fn new(mechanism: &'a Mechanism<S>) -> Self {
        let memory = SPARE.take().unwrap_or_default();
        Self {
            mechanism,
            solver: None,
            queries: Vec::new(),
            probe: Probe::default(),
            pricer: None,
            rounding: Rounding::OfRows,
            memory,
        }
    }

    /// Leaves its memory to this thread's next worker.
    pub fn retire(self) {
        SPARE.set(Some(self.memory).filter(|memory| memory.most_bids <= MOST_KEPT));
    }

    /// Runs one tile, whose bids have their floors.
    pub fn run(
        &mut self,
        bids: Bids,
        described: Option<Described>,
        source: &mut Source,
        outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        self.memory.most_bids = self.memory.most_bids.max(bids.values.len());
        source.supply(bids, |samples| self.settle(bids, described, samples, outcome, watch))
    }

    fn settle(
        &mut self,
        bids: Bids,
        described: Option<Described>,
        samples: Samples,
        mut outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        // Ranking comes first because it hides the wait for the bids. It is safe for any number.
        let ranked = self.memory.ranker.rank(bids, samples, outcome.ranks);
        check_bids(bids).and(ranked)?;
        let mechanism = self.mechanism;
        let in_batch = |error: Error| error.map_row(|row| bids.first_row + row);
        let is_truthful = mechanism.payment == Payment::Truthful;
        if let Some(described) = described {
            self.solve_described((bids, samples), described, outcome.reborrow(), watch).map_err(in_batch)?;
        } else if bids.seating().is_some() {
            let Memory { contest, ranker, .. } = &mut *self.memory;
            let sample = |bid, rank, place| ranker.sample(bids, samples, bid, rank, place);
            contest.settle(mechanism, bids, outcome.reborrow(), sample).map_err(in_batch)?;
        } else if let Some(one_item) = mechanism.one_item() {
            self.sell(one_item, bids, &mut outcome);
            if is_truthful {
                self.charge_buyers(one_item, bids, samples, outcome.reborrow());
            }
        } else {
            self.solve(bids, &mut outcome, watch).map_err(in_batch)?;
            if is_truthful {
                let mut solver = self.solver.take().expect("it allocated the tile");
                let agents = bids.agents as u32;
                let place_of = |cell: usize| Place {
                    row: (cell as u32 / agents) as usize,
                    agent: (cell as u32 % agents) as usize,
                    cell,
                };
                outcome.payments.fill(0.0);
                let solved = (&mut *solver, &outcome.allocation[..], bids.agents);
                let charged = (outcome.ranks as &[i32], &mut outcome.payments[..]);
                self.charge_truthfully((bids, samples), solved, place_of, charged, watch)
                    .map_err(in_batch)?;
                self.solver = Some(solver);
            }
        }
        match mechanism.payment {
            Payment::WinnerPaysBid => charge_winners(bids.values, outcome.allocation, outcome.payments),
            Payment::AllPay => charge_all(bids.values, outcome.ranks, outcome.payments),
            Payment::Truthful => {}
        }
        Ok(())
    }

    /// Allocates with the environment's solver.
    fn solve(&mut self, bids: Bids, outcome: &mut Outcome<S>, watch: &Watch) -> Result<()> {
        let Mechanism { scores: table, starts, blocks, environment, .. } = self.mechanism;
        let ranks = outcome.ranks.iter().zip(starts);
        self.memory.scores.clear();
        if blocks.is_empty() {
            self.memory.scores.extend(ranks.map(|(&rank, start)| table[(start + rank as u32) as usize]));
        } else {
            let draws = bids.draws(Purpose::Ironing);
            self.memory.scores.extend(ranks.enumerate().map(|(cell, (&rank, start))| {
                let (first, size) = blocks[(start + rank as u32) as usize];
                table[(start + first + draws.below(cell as u64, size)) as usize]
            }));
        }
        if self.mechanism.is_plain {
            plain::weigh(&mut self.memory.scores, bids.values);
        }
        let auctions = bids.first_row..bids.first_row + bids.rows();
        Lots::fill(&mut self.memory.lots, bids.draws(Purpose::Lots), auctions, bids.agents);
        let tile = Tile { scores: &self.memory.scores, agents: bids.agents, lots: &self.memory.lots };
        let solver = self.solver.get_or_insert_with(|| environment.solver());
        solver.maximize(tile, outcome.allocation, watch)?;
        outcome.items.iter_mut().zip(solver.items()).for_each(|(item, &assigned)| *item = assigned);
        Ok(())
    }

    /// Allocates and prices a list of ranked bids whose rows describe their auctions, a table at a time.
    fn solve_described(
        &mut self,
        (bids, samples): (Bids, Samples),
        Described { description, first_entry, has_bid }: Described,
        outcome: Outcome<S>,
        watch: &Watch,
    ) -> Result<()> {
        let mechanism = self.mechanism;
        let agents = &bids.seating().expect("the bids are a list").agents;
        let mut layout = std::mem::take(&mut self.memory.layout);
        let mut shares = Vec::new();
        layout.rows = 0..0;
        while layout.rows.end < bids.rows() {
            layout.fill(bids, layout.rows.end);
            let first_row = layout.rows.start;
            let in_list = |error: Error| error.map_row(|row| first_row + row);
            let parts = layout.parts(description, first_entry, has_bid).map_err(in_list)?;
            let Some(environment) = mechanism.environment.with_parts(parts).map_err(in_list)? else {
                let standing = layout.entry(layout.width - 1).filter(|_| layout.width > bids.agents);
                let agent = standing.map_or(0, |entry| agents[entry] as usize);
                return Err(Error::NoSeat { row: first_row, agent });
            };
            let score_of = |entry: usize| {
                mechanism.score(agents[entry] as usize, outcome.ranks[entry], bids.values[entry])
            };
            self.memory.scores.clear();
            self.memory.scores.extend(layout.entries().map(|entry| entry.map_or(f64::NAN, score_of)));
            self.memory.lots.clone_from(&layout.lots);
            shares.resize(self.memory.scores.len(), S::default());
            let mut solver = environment.solver();
            let tile = Tile { scores: &self.memory.scores, agents: layout.width, lots: &self.memory.lots };
            solver.maximize(tile, &mut shares, watch).map_err(in_list)?;
            for (cell, entry) in layout.entries().enumerate().filter_map(|(cell, entry)| Some((cell, entry?)))
            {
                (outcome.allocation[entry], outcome.payments[entry]) = (shares[cell], 0.0);
                if let Some(item) = outcome.items.get_mut(entry) {
                    *item = solver.items()[cell];
                }
            }
            if mechanism.payment == Payment::Truthful {
                let place_of = |cell: usize| {
                    let entry = layout.entry(cell).expect("a winner has a bid");
                    Place { row: first_row + cell / layout.width, agent: agents[entry] as usize, cell: entry }
                };
                let solved = (&mut *solver, &shares[..], layout.width);
                let charged = (outcome.ranks as &[i32], &mut outcome.payments[..]);
                self.charge_truthfully((bids, samples), solved, place_of, charged, watch).map_err(in_list)?;
            }
        }
        self.memory.layout = layout;
        Ok(())
    }

    /// Allocates a single item.
    fn sell(&mut self, one_item: &OneItem, bids: Bids, outcome: &mut Outcome<S>) {
        let agents = bids.agents;
        one_item.leaders(
            outcome.ranks,
            agents,
            &mut self.memory.leaders,
            outcome.payments.as_ptr_range().end,
        );
        one_item.break_ties(outcome.ranks, agents, bids.draws(Purpose::Lots), &mut self.memory.leaders);
        outcome.allocation.fill(S::default());
        for (shares, leaders) in outcome.allocation.chunks_exact_mut(agents).zip(&self.memory.leaders) {
            // Whether there is a winner is hard to predict, so a row without one is written too.
            shares[leaders.agent()] = select_unpredictable(leaders.sold(), S::WHOLE, S::default());
        }
    }

    /// [`Self::charge_truthfully`] for a single item.
    #[inline(never)] // measurably faster on its own
    fn charge_buyers(&mut self, one_item: &OneItem, bids: Bids, samples: Samples, outcome: Outcome<S>) {
        outcome.payments.fill(0.0);
        match samples {
            // The commonest source gets its own copy of the loop.
            Samples::Shared(tables) => self.price(one_item, bids, Samples::Shared(tables), outcome.ranks),
            _ => self.price(one_item, bids, samples, outcome.ranks),
        }
        let rows = outcome.payments.chunks_exact_mut(bids.agents).zip(&self.memory.leaders);
        rows.zip(&self.memory.scores)
            .for_each(|((payments, leaders), &price)| payments[leaders.agent()] = price);
    }

    /// Puts each row's truthful price in `scores`, which a single item does not otherwise need.
    #[inline(always)]
    fn price(&mut self, one_item: &OneItem, bids: Bids, samples: Samples, ranks: &[i32]) {
        let agents = bids.agents;
        let draws = bids.draws(Purpose::Lots);
        let last = self.mechanism.ranks;
        let Memory { leaders, scores, ranker, .. } = &mut *self.memory;
        scores.resize(leaders.len(), 0.0);
        let prices = Cell::from_mut(&mut scores[..]).as_slice_of_cells();
        let rows = ranks.chunks_exact(agents).zip(&*leaders).zip(prices).enumerate();
        let wanted = rows.filter_map(|(row, ((ranks, &leaders), price))| {
            let agent = leaders.agent();
            let worst = one_item.worst_rank(ranks, Lots::of_row(draws, row, agents), leaders);
            if leaders.sold() && worst < last {
                return Some((
                    Place { row, agent, cell: row * agents + agent },
                    ranks[agent] as usize,
                    worst,
                ));
            }
            price.set(select_unpredictable(leaders.sold(), self.mechanism.floor(agent), 0.0));
            None
        });
        ranker.samples(bids, samples, wanted, |bid, sample| prices[bid.row].set(sample));
    }

    /// Adds to `payments` the least that each winner of the table in memory could have bid for her share.
    ///
    /// `place_of` finds the bid in a cell of that table.
    fn charge_truthfully(
        &mut self,
        (bids, samples): (Bids, Samples),
        (solver, shares, agents): (&mut (dyn Solver<S> + '_), &[S], usize),
        place_of: impl Fn(usize) -> Place,
        (bids_ranks, payments): (&[i32], &mut [f64]),
        watch: &Watch,
    ) -> Result<()> {
        let Self { mechanism, queries, probe, pricer, rounding, memory, .. } = self;
        let Memory { winners, scores, lots, steps, ranker, harms, .. } = &mut **memory;
        winners.resize(shares.len(), 0);
        let count = find_winners(shares, winners);
        let tile = Tile { scores, agents, lots };
        if mechanism.is_plain {
            harms.resize(shares.len(), 0.0);
            let least = |cell| mechanism.least_score(place_of(cell).agent);
            pricer.get_or_insert_default().price(solver, (tile, shares), (least, rounding), harms, watch)?;
            for winner in winners[..count].iter().map(|&winner| winner as usize) {
                let Place { agent, cell, .. } = place_of(winner);
                payments[cell] = mechanism.price_of(
                    agent,
                    bids.values[cell],
                    shares[winner].amount(),
                    harms[winner],
                    rounding,
                );
            }
            return Ok(());
        }
        // Each step of her share costs the sample that she had to beat for it, or else her floor.
        // Positions give a step for every slot, so a crowded tile is priced in parts.
        let ranks = mechanism.ranks;
        for winners in
            winners[..count].chunks(if solver.agents_per_solve().is_some() { usize::MAX } else { 1024 })
        {
            queries.clear();
            queries.extend(winners.iter().map(|&cell| Query {
                row: (cell / agents as u32) as usize,
                agent: (cell % agents as u32) as usize,
                possible_scores: mechanism.surrogates(place_of(cell as usize).agent),
            }));
            steps.clear();
            solver.steps((tile, shares), queries, probe, steps, watch)?;
            for step in &*steps {
                let place = place_of(winners[step.query] as usize);
                let rank = bids_ranks[place.cell] as usize;
                if (rank..ranks).contains(&step.reach) {
                    payments[place.cell] +=
                        step.share * ranker.sample(bids, samples, place, rank, step.reach);
                } else if step.reach == ranks {
                    payments[place.cell] += step.share * mechanism.floor(place.agent);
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
