//! A plain auction, run as a mechanism of one rank whose surrogates are preferences that multiply the bids.

use srm_runtime::{Result, Watch};
use srm_surplus::{Exchanges, Hurdle, Lots, Share, Solved, Solver, Ties, Tile};

use crate::mechanism::Mechanism;
use crate::rounding::Rounding;

/// The score of a bid of zero, which wins where nothing else would.
const LEAST_SCORE: f64 = 1e-300;
const BISECTIONS: usize = 50;

/// Turns each bid's preference into its score. That of an absent bidder stays NaN.
#[inline]
pub(crate) fn weigh(preferences: &mut [f64], bids: &[f64]) {
    for (score, bid) in preferences.iter_mut().zip(bids) {
        let product = *score * bid;
        *score = if product < LEAST_SCORE { LEAST_SCORE } else { product };
    }
}

impl<S: Share> Mechanism<S> {
    /// The score of a bid of this rank, in a mechanism that is not ironed.
    pub(crate) fn score(&self, agent: usize, rank: i32, bid: f64) -> f64 {
        let mut score = [self.scores[self.starts[agent] as usize + rank as usize]];
        if self.is_plain {
            weigh(&mut score, &[bid]);
        }
        score[0]
    }

    /// The least bid with which an agent reaches a score, and her floor.
    pub(crate) fn bid_for(&self, agent: usize, score: f64) -> f64 {
        let bid = if score > LEAST_SCORE { score / self.surrogates(agent)[0] } else { 0.0 };
        bid.max(self.floor(agent))
    }

    /// The score of a bid at an agent's floor.
    pub(crate) fn least_score(&self, agent: usize) -> f64 {
        (self.floor(agent) * self.surrogates(agent)[0]).max(LEAST_SCORE)
    }

    /// What a winner pays for her `share`, if it costs her rivals so much of score.
    pub(crate) fn price_of(&self, agent: usize, bid: f64, share: f64, harm: f64, rounding: &Rounding) -> f64 {
        let least_bid = match rounding {
            Rounding::OfRows => share * self.bid_for(agent, harm / share),
            Rounding::OfTable { .. } => (harm / self.surrogates(agent)[0]).max(self.floor(agent) * share),
        };
        least_bid.min(share * bid)
    }
}

/// A winner to be priced.
#[derive(Clone, Copy)]
struct Winner {
    row: usize,
    agent: usize,
    /// The least score that she could have.
    least: f64,
    /// The lots under which her auction is solved again.
    lots: Lots,
}

/// Finds what each winner of a tile costs her rivals: the best total with her at her least score, less their
/// total as things are. If the solver is not optimal, that is her share times her least winning score.
#[derive(Default)]
pub(crate) struct Pricer<S> {
    winners: Vec<Winner>,
    /// The winners whose auctions must be solved again.
    waiting: Vec<Winner>,
    agents: Vec<usize>,
    exchanges: [Exchanges; 2],
    terms: Vec<(usize, f64)>,
    scores: Vec<f64>,
    lots: Vec<Lots>,
    shares: Vec<S>,
}

impl<S: Share> Pricer<S> {
    /// Sets each winner's cell of `harms`. `least` gives a cell's least score.
    pub fn price(
        &mut self,
        solver: &mut dyn Solver<S>,
        (tile, shares): (Tile, &[S]),
        (least, rounding): (impl Fn(usize) -> f64, &mut Rounding),
        harms: &mut [f64],
        watch: &Watch,
    ) -> Result<()> {
        let agents = tile.agents;
        self.waiting.clear();
        for (row, (shares, harms)) in shares.chunks(agents).zip(harms.chunks_mut(agents)).enumerate() {
            let auction = Solved { scores: tile.row(row), lots: tile.lots[row], shares };
            self.winners.clear();
            self.winners.extend((0..agents).filter(|&agent| shares[agent].amount() > 0.0).map(|agent| {
                Winner {
                    row,
                    agent,
                    least: least(row * agents + agent),
                    lots: rounding.lots_to_price(agent, agents, auction.lots),
                }
            }));
            if !self
                .by_exchange(solver, auction, rounding, harms, watch)
                .map_err(|error| error.map_row(|_| row))?
            {
                self.waiting.extend(&self.winners);
            }
        }
        // Auctions are solved again a few tiles' worth at a time, which bounds their memory.
        let waiting = std::mem::take(&mut self.waiting);
        for winners in waiting.chunks(4 * tile.lots.len().max(1)) {
            match solver.tolerance() {
                Some(_) => self.by_solving_again(solver, (tile, shares), winners, rounding, harms, watch)?,
                None => self.by_bisection(solver, (tile, shares), winners, harms, watch)?,
            }
        }
        self.waiting = waiting;
        Ok(())
    }

    /// Prices an auction's winners together, and says so, unless it cannot give the same last digits.
    fn by_exchange(
        &mut self,
        solver: &mut dyn Solver<S>,
        auction: Solved<S>,
        rounding: &Rounding,
        harms: &mut [f64],
        watch: &Watch,
    ) -> Result<bool> {
        let has_own_lots = self.winners.iter().all(|winner| winner.lots == auction.lots);
        let Some(ties) =
            solver.ties().filter(|&ties| ties == Ties::ByLot || has_own_lots || harms.len() > Lots::ORDINAL)
        else {
            return Ok(false);
        };
        self.agents.clear();
        self.agents.extend(self.winners.iter().map(|winner| winner.agent));
        let [exchanges, under_reversed] = &mut self.exchanges;
        exchanges.clear();
        solver.exchanges(auction, &self.agents, exchanges, watch)?;
        let mut reversed = None;
        if !has_own_lots && ties == Ties::ByPenalty {
            let lots = auction.lots.reversed();
            self.shares.resize(harms.len(), S::default());
            solver.maximize(
                Tile { scores: auction.scores, agents: harms.len(), lots: &[lots] },
                &mut self.shares,
                watch,
            )?;
            if !self.shares.iter().zip(auction.shares).all(|(one, other)| one.amount() == other.amount()) {
                return Ok(false);
            }
            under_reversed.clear();
            solver.exchanges(Solved { lots, ..auction }, &self.agents, under_reversed, watch)?;
            reversed = Some(&*under_reversed);
        }
        for (index, winner) in self.winners.iter().enumerate() {
            harms[winner.agent] = winner.least;
            let Some(rivals) = exchanges.of(index) else { continue };
            let hurdle = Hurdle::new(auction, ties, winner.agent, rivals);
            // Other lots would serve others, whose scores would be added in another order.
            let depends_on_lots = match reversed {
                Some(reversed) => reversed.of(index) != Some(rivals) || hurdle.is_level_with(winner.least),
                None => !has_own_lots && hurdle.is_level_with(auction.scores[winner.agent]),
            };
            if depends_on_lots && reversed.is_none() {
                return Ok(false);
            } else if depends_on_lots {
                self.waiting.push(*winner);
            } else if !hurdle.is_cleared_by(winner.least) {
                self.terms.clear();
                self.terms.extend(
                    hurdle.signed_rivals().map(|(rival, sign)| (rival, sign * auction.scores[rival])),
                );
                harms[winner.agent] = rounding.sum(&self.terms, harms.len());
            }
        }
        Ok(true)
    }

    /// Solves each winner's auction again, with her at a score.
    fn solve(
        &mut self,
        solver: &mut dyn Solver<S>,
        tile: Tile,
        winners: &[Winner],
        score_of: impl Fn(usize) -> f64,
        watch: &Watch,
    ) -> Result<()> {
        watch.check()?;
        self.scores.clear();
        self.lots.clear();
        for (index, winner) in winners.iter().enumerate() {
            self.scores.extend(tile.row(winner.row));
            self.scores[index * tile.agents + winner.agent] = score_of(index);
            self.lots.push(winner.lots);
        }
        self.shares.resize(self.scores.len(), S::default());
        let altered = Tile { scores: &self.scores, agents: tile.agents, lots: &self.lots };
        solver
            .maximize(altered, &mut self.shares, watch)
            .map_err(|error| error.map_row(|index| winners[index].row))
    }

    fn by_solving_again(
        &mut self,
        solver: &mut dyn Solver<S>,
        (tile, shares): (Tile, &[S]),
        winners: &[Winner],
        rounding: &Rounding,
        harms: &mut [f64],
        watch: &Watch,
    ) -> Result<()> {
        let agents = tile.agents;
        self.solve(solver, tile, winners, |index| winners[index].least, watch)?;
        for (winner, (scores, altered)) in
            winners.iter().zip(self.scores.chunks(agents).zip(self.shares.chunks(agents)))
        {
            let change = |other: usize| {
                let (now, had) = (altered[other].amount(), shares[winner.row * agents + other].amount());
                if other == winner.agent { rounding.own_share(now, had) } else { now - had }
            };
            let changes = (0..agents).map(|other| (other, change(other)));
            self.terms.clear();
            self.terms.extend(
                changes
                    .filter(|&(_, change)| change != 0.0)
                    .map(|(other, change)| (other, scores[other] * change)),
            );
            harms[winner.row * agents + winner.agent] = rounding.sum(&self.terms, agents);
        }
        Ok(())
    }

    fn by_bisection(
        &mut self,
        solver: &mut dyn Solver<S>,
        (tile, shares): (Tile, &[S]),
        winners: &[Winner],
        harms: &mut [f64],
        watch: &Watch,
    ) -> Result<()> {
        let cell_of = |winner: &Winner| winner.row * tile.agents + winner.agent;
        let mut brackets: Vec<(f64, f64)> =
            winners.iter().map(|winner| (winner.least, tile.scores[cell_of(winner)])).collect();
        for _ in 0..BISECTIONS {
            let middle = |index: usize| f64::midpoint(brackets[index].0, brackets[index].1);
            self.solve(solver, tile, winners, middle, watch)?;
            for ((low, high), (winner, altered)) in
                brackets.iter_mut().zip(winners.iter().zip(self.shares.chunks(tile.agents)))
            {
                let middle = f64::midpoint(*low, *high);
                *(if S::amount(altered[winner.agent]) > 0.0 { high } else { low }) = middle;
            }
        }
        for (winner, (_, high)) in winners.iter().zip(brackets) {
            harms[cell_of(winner)] = high * shares[cell_of(winner)].amount();
        }
        Ok(())
    }
}
