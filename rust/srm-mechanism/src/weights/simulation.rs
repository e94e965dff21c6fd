//! Weights from simulated profiles of scores.
//!
//! A batch's quantiles are a randomly shifted Kronecker sequence: unbiased, and more even than independent
//! draws. A seed gives the same quantiles for any scores, so comparisons are sharp.

use srm_runtime::random::{Draws, Purpose};
use srm_runtime::{Result, Watch, parallel};
use srm_surplus::{Environment, Lots, Share};

use super::market::Market;
use super::tally::Tally;

/// How much work to do where there is no closed form.
#[derive(Clone, Copy)]
pub struct Effort {
    /// Enumerate, if that takes no more than this many auctions.
    pub enumerate_up_to: usize,
    /// Otherwise simulate this many auctions for each agent, in each of `batches` batches.
    pub draws: usize,
    /// Independent batches, whose spread gives a standard error.
    pub batches: usize,
    /// The seed of the simulation.
    pub seed: u64,
    /// Whether to pass over the closed form, so that it can be checked.
    pub skip_formula: bool,
}

/// Picks among some things by their chances, from a uniform number.
struct Wheel {
    running: Vec<f64>,
    /// For each of some equal parts of [0, 1], the first thing that it may pick.
    guide: Vec<u32>,
}

impl Wheel {
    fn new(chances: impl Iterator<Item = f64>) -> Self {
        let running: Vec<f64> =
            chances.scan(0.0, |sum, chance| Some(*sum + chance).inspect(|total| *sum = *total)).collect();
        let (parts, total) = (2 * running.len(), running[running.len() - 1]);
        let first = |part| running.partition_point(|&sum| sum <= total * part as f64 / parts as f64) as u32;
        Self { guide: (0..=parts).map(first).collect(), running }
    }

    fn total(&self) -> f64 {
        self.running[self.running.len() - 1]
    }

    #[inline]
    fn pick(&self, uniform: f64) -> usize {
        let first = self.guide[(uniform * (self.guide.len() - 1) as f64) as usize] as usize;
        let passed = self.running[first..].iter().take_while(|&&sum| sum <= uniform * self.total()).count();
        (first + passed).min(self.running.len() - 1)
    }
}

/// Draws profiles for one market.
struct Dealer<'a> {
    market: Market<'a>,
    scores: Vec<Wheel>,
    /// How far each agent's quantile moves from one profile to the next, and then the line-up's.
    strides: Vec<f64>,
}

impl Dealer<'_> {
    /// Deals `count` profiles, whose line-ups are `favoured` by so much over their chances.
    ///
    /// They are counted for the `focus`, who then always clears her floor, or else for everyone who attends.
    /// `seen` gains each line-up's total weight, whose mean is its chance.
    fn deal<S: Share>(
        &self,
        tally: &mut Tally<S>,
        (focus, favoured): (Option<usize>, &[f64]),
        (draws, count): (Draws, usize),
        seen: &mut [f64],
    ) -> Result<()> {
        let market = self.market;
        let agents = market.of_agent.len();
        let lineups =
            Wheel::new(market.lineup_chances.iter().zip(favoured).map(|(chance, favour)| chance * favour));
        if lineups.total() == 0.0 {
            return Ok(());
        }
        let mut quantiles: Vec<f64> = (0..=agents).map(|agent| draws.uniform(agent as u64)).collect();
        for row in 0..count {
            for (quantile, stride) in quantiles.iter_mut().zip(&self.strides) {
                *quantile += stride - if *quantile + stride >= 1.0 { 1.0 } else { 0.0 };
            }
            // The own score of a focus does not matter, so her quantile picks the line-up.
            let lineup = lineups.pick(quantiles[focus.unwrap_or(agents)]);
            let present = market.lineup(lineup);
            let scores = market.of_agent.iter().enumerate().map(|(agent, &population)| {
                let share = market.eligible_shares[population];
                if Some(agent) == focus {
                    market.scores_of(population)[0]
                } else if present[agent] && quantiles[agent] < share {
                    market.scores_of(population)[self.scores[population].pick(quantiles[agent] / share)]
                } else {
                    f64::NAN
                }
            });
            let counted = (0..agents).filter(|&agent| focus.map_or(present[agent], |focus| agent == focus));
            let lots = Lots::of_row(draws.branch(agents as u64), row, agents).in_auction(lineup);
            let weight = lineups.total() / favoured[lineup] / count as f64;
            seen[lineup] += weight;
            tally.add(counted, scores, lots, weight)?;
        }
        Ok(())
    }

    /// Totals from profiles that are dealt for one agent at a time.
    fn one_by_one<S: Share>(&self, tally: &mut Tally<S>, draws: Draws, count: usize) -> Result<Vec<f64>> {
        let market = self.market;
        let mut seen = vec![0.0; market.lineup_chances.len()];
        for agent in 0..market.of_agent.len() {
            let attended: Vec<f64> =
                (0..seen.len()).map(|lineup| market.lineup(lineup)[agent].into()).collect();
            self.deal(tally, (Some(agent), &attended), (draws.branch(agent as u64), count), &mut seen)?;
        }
        tally.take()
    }

    /// Totals from profiles that count for every agent. Line-ups with a rare agent are dealt more often.
    fn together<S: Share>(&self, tally: &mut Tally<S>, draws: Draws, count: usize) -> Result<Vec<f64>> {
        let market = self.market;
        let attendance = market.attendance();
        let rarity = |lineup| {
            let attending =
                market.lineup(lineup).iter().zip(&attendance).filter(|&(&is, &chance)| is && chance > 0.0);
            attending.map(|(_, chance)| chance.recip()).sum::<f64>()
        };
        let favoured: Vec<f64> = (0..market.lineup_chances.len()).map(rarity).collect();
        let dealt: Vec<f64> =
            favoured.iter().zip(market.lineup_chances).map(|(favour, chance)| favour * chance).collect();
        let met = Market { lineup_chances: &dealt, ..market }.attendance();
        let rarest = met.iter().copied().filter(|&share| share > 0.0).fold(f64::INFINITY, f64::min)
            / dealt.iter().sum::<f64>();
        let count = (count as f64
            * more_profiles(attendance.iter().sum(), tally.agents_per_solve().unwrap_or(1))
            / rarest)
            .round() as usize;

        let mut seen = vec![0.0; favoured.len()];
        self.deal(tally, (None, &favoured), (draws, count), &mut seen)?;
        // Each population's total is put right for how often it happened to attend.
        let mut attendances = vec![(0.0, 0.0); market.populations()];
        let happened = Market { lineup_chances: &seen, ..market }.attendance();
        for (&population, (expected, happened)) in market.of_agent.iter().zip(attendance.iter().zip(happened))
        {
            attendances[population].0 += expected;
            attendances[population].1 += happened;
        }
        let mut totals = tally.take()?;
        for (row, (expected, happened)) in totals.chunks_mut(market.width).zip(attendances) {
            row.iter_mut().filter(|_| happened > 0.0).for_each(|total| *total *= expected / happened);
        }
        Ok(totals)
    }
}

/// The agents of one profile meet the same rivals, so it tells less than one for each would. This many make up
/// for that, as measured on matchings, graphs and knapsacks. Where each agent costs a solve, one is enough.
fn more_profiles(bidders: f64, agents_per_solve: usize) -> f64 {
    (bidders.min(agents_per_solve as f64) / 6.0).clamp(1.0, 32.0)
}

/// Totals from each of several independent batches.
pub(super) fn simulate<S: Share>(
    environment: &dyn Environment<S>,
    market: Market,
    effort: Effort,
    watch: &Watch,
) -> Result<Vec<Vec<f64>>> {
    let primes = (2usize..).filter(|&number| (2..=number.isqrt()).all(|factor| number % factor != 0));
    let dealer = Dealer {
        market,
        scores: market.chances.chunks(market.width).map(|row| Wheel::new(row.iter().copied())).collect(),
        strides: primes.take(market.of_agent.len() + 1).map(|prime| (prime as f64).sqrt().fract()).collect(),
    };
    let mut batches = vec![Vec::new(); effort.batches];
    let init = || Tally::new(environment, market, watch);
    parallel::for_each(
        watch,
        environment.threading(),
        batches.iter_mut().enumerate(),
        init,
        |tally, (batch, totals)| {
            let draws = Draws::new(effort.seed, Purpose::Simulation).branch(batch as u64);
            *totals = match tally.agents_per_solve().is_some() {
                true => dealer.together(tally, draws, effort.draws)?,
                false => dealer.one_by_one(tally, draws, effort.draws)?,
            };
            Ok(())
        },
    )?;
    Ok(batches)
}
