//! Fills slots in auctions that have any number of bids, at a cost that does not depend on the seats.
//!
//! The outcomes are those that the environment's own solver gives the same bids in a table, to the bit.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::Range;

use srm_rank::{Bids, Place};
use srm_runtime::random::{Draws, Purpose};
use srm_runtime::{Error, Result};
use srm_surplus::Share;

use crate::mechanism::{Mechanism, Payment};
use crate::outcome::Outcome;
use crate::plain;

/// Working memory.
#[derive(Default)]
pub(crate) struct OpenContest {
    scores: Vec<f64>,
    /// The auctions that need their bids put in order.
    open_rows: Vec<usize>,
    /// An auction's winners, strongest first, and then the strongest loser.
    order: Vec<usize>,
}

impl OpenContest {
    /// Allocates a list of ranked bids, and sets their payments if those are truthful.
    /// `sample` is [`Ranker::sample`](srm_rank::Ranker::sample) for these bids.
    pub fn settle<S: Share>(
        &mut self,
        mechanism: &Mechanism<S>,
        bids: Bids,
        outcome: Outcome<S>,
        mut sample: impl FnMut(Place, usize, usize) -> f64,
    ) -> Result<()> {
        let slots = mechanism.slots.as_ref().expect("only a mechanism with slots is given a list");
        let agents = &bids.seating().expect("the bids are a list").agents;
        let (table, starts) = (&mechanism.scores[..], &mechanism.starts[..]);
        let score_of = move |(&agent, &rank)| table[(starts[agent as usize] + rank as u32) as usize];
        self.scores.clear();
        self.scores.extend(agents.iter().zip(&*outcome.ranks).map(score_of));
        if mechanism.is_plain {
            plain::weigh(&mut self.scores, bids.values);
        }
        let bar = if slots.forced { f64::NEG_INFINITY } else { 0.0 };
        let field = Field { bids, scores: &self.scores, lots: bids.draws(Purpose::Lots), bar };
        let is_truthful = mechanism.payment == Payment::Truthful;
        outcome.allocation.fill(S::default());
        if is_truthful {
            outcome.payments.fill(0.0);
        }
        self.open_rows.clear();
        if slots.count == 1 && !is_truthful {
            field.award_clear_winners(slots.share(0), outcome.allocation, &mut self.open_rows);
        } else {
            self.open_rows.extend(0..bids.rows());
        }
        for &row in &self.open_rows {
            let cells = bids.cells_of(row);
            let count = slots.count.min(cells.len().max(bids.agents));
            field.strongest(cells.clone(), count + 1, &mut self.order);
            let is_held = || bids.values[cells].iter().any(|bid| !bid.is_nan());
            if slots.forced && self.order.len() < slots.count && is_held() {
                return Err(Error::Infeasible { row });
            }
            for (slot, &cell) in self.order.iter().enumerate().take(count) {
                outcome.allocation[cell] = slots.share(slot);
                if !is_truthful {
                    continue;
                }
                // Each step of her share costs the sample that she had to beat for it, or else her floor.
                let (agent, rank) = (agents[cell] as usize, outcome.ranks[cell] as usize);
                let first_step = if slots.shares.len() == 1 { count - 1 } else { slot };
                for lower in first_step..count {
                    let below = if lower + 1 < count { slots.share(lower + 1).amount() } else { 0.0 };
                    let step = slots.share(lower).amount() - below;
                    if step > 0.0 && mechanism.is_plain {
                        let rival = self.order.get(lower + 1).map_or(0.0, |&rival| self.scores[rival]);
                        outcome.payments[cell] +=
                            step * mechanism.bid_for(agent, rival).min(bids.values[cell]);
                    } else if step > 0.0 {
                        let reach = field.reach(
                            cell,
                            mechanism.surrogates(agent),
                            self.order.get(lower + 1).copied(),
                        );
                        let can_lose = reach < mechanism.ranks;
                        let price = if can_lose {
                            sample(Place { row, agent, cell }, rank, reach)
                        } else {
                            mechanism.floor(agent)
                        };
                        outcome.payments[cell] += step * price;
                    }
                }
            }
        }
        Ok(())
    }
}

/// A tile's scores, and the lots that break their ties.
struct Field<'a> {
    bids: Bids<'a>,
    scores: &'a [f64],
    lots: Draws,
    /// What a winner's score must be above, even without rivals.
    bar: f64,
}

impl Field<'_> {
    fn lot(&self, cell: usize) -> u64 {
        self.lots.word(self.bids.draw_number(cell))
    }

    /// Gives a single slot to each auction's highest score, and lists the `open_rows`, where that takes lots or
    /// nobody wins.
    #[inline(never)] // on its own, the loop keeps everything in registers
    fn award_clear_winners<S: Share>(&self, share: S, allocation: &mut [S], open_rows: &mut Vec<usize>) {
        let starts = &self.bids.seating().expect("the bids are a list").starts;
        let (scores, bar) = (self.scores, self.bar);
        for (row, ends) in starts.windows(2).enumerate() {
            let cells = ends[0] as usize..ends[1] as usize;
            let (mut winner, mut best, mut second) = (cells.start, bar, bar);
            for (cell, &score) in cells.clone().zip(&scores[cells]) {
                let lower = if score > best { best } else { score };
                second = if lower > second { lower } else { second };
                winner = select_unpredictable(score > best, cell, winner);
                best = if score > best { score } else { best };
            }
            if best > second {
                allocation[winner] = share;
            } else {
                open_rows.push(row);
            }
        }
    }

    /// Puts in `order` the strongest of the `cells` that are above the bar, and at most `count`.
    fn strongest(&self, cells: Range<usize>, count: usize, order: &mut Vec<usize>) {
        let strongest_first = |&a: &usize, &b: &usize| {
            let by_score = self.scores[b].partial_cmp(&self.scores[a]).unwrap_or(Ordering::Equal);
            by_score.then_with(|| self.lot(a).cmp(&self.lot(b)))
        };
        order.clear();
        order.extend(cells.filter(|&cell| self.scores[cell] > self.bar));
        if order.len() > count.max(16) {
            order.select_nth_unstable_by(count, strongest_first);
            order.truncate(count);
        }
        order.sort_unstable_by(strongest_first);
        order.truncate(count);
    }

    /// At how many of her `surrogates` the bid in `cell` would be ahead of a rival, or else above the bar.
    fn reach(&self, cell: usize, surrogates: &[f64], rival: Option<usize>) -> usize {
        let critical = rival.map_or(self.bar, |rival| self.scores[rival]);
        let wins_tie = rival.is_some_and(|rival| self.lot(cell) < self.lot(rival));
        surrogates.partition_point(|&score| score > critical || wins_tie && score == critical)
    }
}
