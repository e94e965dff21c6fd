//! What a bidder gains by deviating from her population's bids, in the position auction that a mechanism makes.

use srm_mechanism::Payment;
use srm_order_stats::bernstein;
use srm_runtime::{Result, Watch, rows};

/// A bid's share must be over this for a difference of integrals to give its chance.
const WIDE: f64 = 1e-4;

/// What one population faces.
pub struct Positions<'a> {
    /// The chance of being served at each rank.
    pub weights: &'a [f64],
    /// Who pays what.
    pub payment: Payment,
    /// The least bid that counts.
    pub floor: f64,
}

/// A bid that is in use, and its share of the eligible. It is an atom only if several kinds of bidder make it.
struct Level {
    bid: f64,
    share: f64,
    is_atom: bool,
}

/// A chance of winning, and the expected payment for it.
#[derive(Clone, Copy)]
struct Deal {
    chance: f64,
    payment: f64,
}

impl Positions<'_> {
    /// What each kind of bidder gains by her best bid. The kinds have `masses` that sum to 1.
    ///
    /// She tries every bid in use, a bid just above each atom, the floor, and staying out.
    pub fn gains(&self, values: &[f64], bids: &[f64], masses: &[f64], watch: &Watch) -> Result<Vec<f64>> {
        let mut eligible: Vec<usize> = (0..bids.len()).filter(|&kind| bids[kind] >= self.floor).collect();
        eligible.sort_by(|&one, &other| bids[other].total_cmp(&bids[one]));
        let mass_of = |kinds: &[usize]| kinds.iter().map(|&kind| masses[kind]).sum::<f64>();
        let in_all = mass_of(&eligible);
        let level = |kinds: &[usize]| Level {
            bid: bids[kinds[0]],
            share: mass_of(kinds) / in_all,
            is_atom: kinds.len() > 1,
        };
        let levels: Vec<Level> =
            eligible.chunk_by(|&one, &other| bids[one] == bids[other]).map(level).collect();
        let (in_use, others) = self.deals(&levels, watch)?;

        let gain = |(value, &bid): (&f64, &f64)| {
            let utility = |deal: &Deal| value * deal.chance - deal.payment;
            let by_staying_out = if self.floor > 0.0 { 0.0 } else { f64::NEG_INFINITY };
            let best = in_use.iter().chain(&others).map(utility).fold(by_staying_out, f64::max);
            best - in_use.get(levels.partition_point(|level| level.bid > bid)).map_or(0.0, utility)
        };
        Ok(values.iter().zip(bids).map(gain).collect())
    }

    /// The deal of each of the falling `levels`, and those of the bids that nobody makes.
    fn deals(&self, levels: &[Level], watch: &Watch) -> Result<(Vec<Deal>, Vec<Deal>)> {
        let above = rows::running_sums([0.0].into_iter().chain(levels.iter().map(|level| level.share)));
        let edges: Vec<f64> = above.iter().map(|share| share.min(1.0)).collect();
        let middles: Vec<f64> = edges.windows(2).map(|ends| (ends[0] + ends[1]) / 2.0).collect();
        let bernstein = |coefficients: &[f64], quantiles: &[f64]| -> Result<Vec<f64>> {
            Ok(bernstein::log_values(coefficients, quantiles, watch)?.into_iter().map(libm::exp).collect())
        };
        let (at_edge, at_middle) = (bernstein(self.weights, &edges)?, bernstein(self.weights, &middles)?);
        // A tie is broken at random, so an atom wins with the mean chance, whose integral is Bernstein too.
        let parts = self.weights.iter().map(|weight| weight / self.weights.len() as f64);
        let integral = bernstein(&rows::running_sums([0.0].into_iter().chain(parts)), &edges)?;

        let weakest = self.weights[self.weights.len() - 1];
        // In a truthful mechanism, each rise in the chance of winning costs the bid at which it comes.
        let deal = |bid: f64, chance: f64, below: Deal| {
            let payment = match self.payment {
                Payment::WinnerPaysBid => bid * chance,
                Payment::AllPay => bid,
                Payment::Truthful => below.payment + bid * (chance - below.chance),
            };
            Deal { chance, payment }
        };
        let (mut in_use, mut others) = (Vec::new(), Vec::new());
        let mut below = deal(self.floor, weakest, Deal { chance: 0.0, payment: 0.0 });
        if levels.last().is_none_or(|lowest| lowest.bid > self.floor) {
            others.push(below);
        }
        for (place, level) in levels.iter().enumerate().rev() {
            let chance = match level.is_atom && level.share > WIDE {
                true => (integral[place + 1] - integral[place]) / level.share,
                false => at_middle[place],
            };
            in_use.push(deal(level.bid, chance, below));
            below = deal(level.bid, at_edge[place], below);
            others.extend(level.is_atom.then_some(below));
        }
        in_use.reverse();
        Ok((in_use, others))
    }
}
