//! Weights from profiles of rivals' scores, enumerated or simulated.
//!
//! One profile gives an agent's critical score, and so her share at each of her possible scores at once.

use srm_runtime::parallel::{self, Tiling};
use srm_runtime::random::{Draws, Purpose};
use srm_runtime::{Error, Result, Watch};
use srm_surplus::critical::{Probe, Query, Step};
use srm_surplus::{Environment, Lots, Monotone, Share, Solver, Tile};

use super::market::{Market, infeasible_lineup};
use super::monotone;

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

/// A profile whose outcome depends on the lots: the agent, the scores and their chance.
type Tied = (usize, Vec<f64>, f64);

/// Collects profiles into tiles, solves them, and adds up the steps.
struct Tally<'a, S: Share> {
    market: Market<'a>,
    watch: &'a Watch,
    solver: Box<dyn Solver<S> + 'a>,
    monotone: Monotone,
    tile_rows: usize,
    scores: Vec<f64>,
    lots: Vec<Lots>,
    chances: Vec<f64>,
    queries: Vec<Query<'a>>,
    shares: Vec<S>,
    steps: Vec<Step>,
    probe: Probe<S>,
    /// For each population and possible score, the mass of the steps that reach exactly that far down.
    sums: Vec<f64>,
    /// While this is set, profiles that depend on the lots are put here instead of being counted.
    set_aside: Option<Vec<Tied>>,
}

impl<'a, S: Share> Tally<'a, S> {
    fn new(environment: &'a dyn Environment<S>, market: Market<'a>, watch: &'a Watch) -> Self {
        Self {
            market,
            watch,
            solver: environment.solver(),
            monotone: environment.monotone(),
            tile_rows: Tiling::new(0, environment.agents(), environment.threading()).tile,
            scores: Vec::new(),
            lots: Vec::new(),
            chances: Vec::new(),
            queries: Vec::new(),
            shares: Vec::new(),
            steps: Vec::new(),
            probe: Probe::default(),
            sums: vec![0.0; market.scores.len()],
            set_aside: None,
        }
    }

    fn add(
        &mut self,
        agent: usize,
        scores: impl IntoIterator<Item = f64>,
        lots: Lots,
        chance: f64,
    ) -> Result<()> {
        let possible_scores = self.market.scores_of(self.market.of_agent[agent]);
        self.queries.push(Query { row: self.lots.len(), agent, possible_scores });
        self.scores.extend(scores);
        self.lots.push(lots);
        self.chances.push(chance);
        if self.lots.len() == self.tile_rows { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.watch.check()?;
        if self.lots.is_empty() {
            return Ok(());
        }
        let tile = Tile { scores: &self.scores, agents: self.market.of_agent.len(), lots: &self.lots };
        self.steps.clear();
        let solver = &mut *self.solver;
        let mut find_steps = || {
            if self.monotone == Monotone::No {
                return monotone::every_step(solver, tile, &self.queries, &mut self.steps, self.watch);
            }
            self.shares.resize(tile.scores.len(), S::default());
            solver.maximize(tile, &mut self.shares, self.watch)?;
            solver.steps(
                (tile, &self.shares),
                &self.queries,
                &mut self.probe,
                &mut self.steps,
                self.watch,
            )?;
            if self.monotone == Monotone::Claimed {
                monotone::audit(solver, tile, &self.queries, &self.steps, self.watch)?;
            }
            Ok(())
        };
        find_steps().map_err(|error| match error {
            Error::Infeasible { row } => {
                infeasible_lineup(self.market, tile.row(row).iter().map(|score| !score.is_nan()))
            }
            Error::WorkLimit { limit, .. } => Error::WorkLimit { row: None, limit },
            other => other,
        })?;
        for steps in self.steps.chunk_by(|a, b| a.query == b.query) {
            let Query { row, agent, .. } = self.queries[steps[0].query];
            match &mut self.set_aside {
                Some(tied) if steps.iter().any(|step| step.tied) => {
                    tied.push((agent, tile.row(row).to_vec(), self.chances[row]))
                }
                _ => {
                    let sums = &mut self.sums[self.market.of_agent[agent] * self.market.width..];
                    for step in steps.iter().filter(|step| step.reach > 0) {
                        sums[step.reach - 1] += self.chances[row] * step.share;
                    }
                }
            }
        }
        self.scores.clear();
        self.lots.clear();
        self.chances.clear();
        self.queries.clear();
        Ok(())
    }

    /// The totals so far, after which the tally starts afresh.
    fn take(&mut self) -> Result<Vec<f64>> {
        self.flush()?;
        let mut totals = std::mem::replace(&mut self.sums, vec![0.0; self.market.scores.len()]);
        for row in totals.chunks_mut(self.market.width) {
            (1..row.len()).rev().for_each(|index| row[index - 1] += row[index]);
        }
        Ok(totals)
    }
}

/// Exact totals from every profile and every order of lots, unless that takes more than `most` auctions.
pub(super) fn enumerate<S: Share>(
    environment: &dyn Environment<S>,
    market: Market,
    most: usize,
    watch: &Watch,
) -> Result<Option<Vec<f64>>> {
    let agents = market.of_agent.len();
    let distinct: Vec<Vec<(f64, f64)>> = (0..market.populations())
        .map(|population| {
            let scores = market.scores_of(population);
            let chances = market.chances_of(population);
            let pairs: Vec<_> =
                scores.iter().copied().zip(chances.iter().copied()).filter(|pair| pair.1 > 0.0).collect();
            let share = market.eligible_shares[population];
            let under_floor = (share < 1.0).then_some((f64::NAN, 1.0 - share));
            pairs
                .chunk_by(|a, b| a.0 == b.0)
                .map(|run| (run[0].0, share * run.iter().map(|pair| pair.1).sum::<f64>()))
                .chain(under_floor)
                .collect()
        })
        .collect();
    let options = |agent: usize| &distinct[market.of_agent[agent]][..];
    let mut profiles = 0.0;
    for (present, _) in market.each_lineup() {
        let counts =
            || (0..agents).filter(|&agent| present[agent]).map(|agent| options(agent).len().max(1) as f64);
        profiles += counts().product::<f64>() * counts().map(f64::recip).sum::<f64>();
    }
    if profiles > most as f64 {
        return Ok(None);
    }

    let mut tally = Tally::new(environment, market, watch);
    tally.set_aside = Some(Vec::new());
    let orders: usize = if agents <= Lots::ORDINAL { (1..=agents).product() } else { usize::MAX };
    let too_many = |tied: &Vec<Tied>| tied.len().saturating_mul(orders) > most;
    let mut scores = vec![0.0; agents];
    for (present, lineup_chance) in market.each_lineup() {
        for agent in (0..agents).filter(|&agent| present[agent]) {
            let rivals = || (0..agents).filter(|&rival| present[rival] && rival != agent);
            scores.fill(f64::NAN);
            scores[agent] = market.scores_of(market.of_agent[agent])[0];
            for mut profile in 0..rivals().map(|rival| options(rival).len()).product() {
                let mut chance = lineup_chance;
                for rival in rivals() {
                    let (score, score_chance) = options(rival)[profile % options(rival).len()];
                    scores[rival] = score;
                    chance *= score_chance;
                    profile /= options(rival).len();
                }
                tally.add(agent, scores.iter().copied(), Lots::default(), chance)?;
                if tally.set_aside.as_ref().is_some_and(too_many) {
                    return Ok(None);
                }
            }
        }
    }
    tally.flush()?;
    let tied = tally.set_aside.take().unwrap_or_default();
    if too_many(&tied) {
        return Ok(None);
    }
    let every_order = if tied.is_empty() { Vec::new() } else { Lots::every_order(agents) };
    for (agent, scores, chance) in tied {
        for &lots in &every_order {
            tally.add(agent, scores.iter().copied(), lots, chance / orders as f64)?;
        }
    }
    tally.take().map(Some)
}

/// Totals from each of several independent batches of simulated profiles.
///
/// A batch's quantiles are a randomly shifted Kronecker sequence: unbiased, and more even than
/// independent draws. A seed gives the same quantiles for any scores, so comparisons are sharp.
pub(super) fn simulate<S: Share>(
    environment: &dyn Environment<S>,
    market: Market,
    effort: Effort,
    watch: &Watch,
) -> Result<Vec<Vec<f64>>> {
    let agents = market.of_agent.len();
    let running = |chances: &mut dyn Iterator<Item = f64>| {
        chances
            .scan(0.0, |sum, chance| Some(*sum + chance).inspect(|total| *sum = *total))
            .collect::<Vec<f64>>()
    };
    let pick = |running: &[f64], u: f64| {
        let target = u * running[running.len() - 1];
        running.partition_point(|&sum| sum <= target).min(running.len() - 1)
    };
    let chance_sums: Vec<_> =
        market.chances.chunks(market.width).map(|row| running(&mut row.iter().copied())).collect();
    let primes = (2usize..).filter(|&number| (2..=number.isqrt()).all(|factor| number % factor != 0));
    let strides: Vec<f64> = primes.take(agents).map(|prime| (prime as f64).sqrt().fract()).collect();

    let mut batches = vec![Vec::new(); effort.batches];
    let init = || Tally::new(environment, market, watch);
    parallel::for_each(
        watch,
        environment.threading(),
        batches.iter_mut().enumerate(),
        init,
        |tally, (batch, totals)| {
            let mut lots = Vec::new();
            for agent in 0..agents {
                let attended: Vec<_> = market.each_lineup().filter(|(present, _)| present[agent]).collect();
                let lineup_sums = running(&mut attended.iter().map(|lineup| lineup.1));
                let Some(attendance) = lineup_sums.last() else { continue };
                let draws =
                    Draws::new(effort.seed, Purpose::Simulation).branch(batch as u64).branch(agent as u64);
                let mut quantiles: Vec<f64> = (0..agents).map(|rival| draws.uniform(rival as u64)).collect();
                Lots::fill(&mut lots, draws.branch(agents as u64), effort.draws, agents);
                for &lots in &lots {
                    for (quantile, stride) in quantiles.iter_mut().zip(&strides) {
                        *quantile += stride - if *quantile + stride >= 1.0 { 1.0 } else { 0.0 };
                    }
                    // Her own score does not matter, so her quantile picks the line-up.
                    let present = attended[pick(&lineup_sums, quantiles[agent])].0;
                    let scores = market.of_agent.iter().enumerate().map(|(rival, &population)| {
                        let share = market.eligible_shares[population];
                        if rival == agent {
                            market.scores_of(population)[0]
                        } else if present[rival] && quantiles[rival] < share {
                            market.scores_of(population)
                                [pick(&chance_sums[population], quantiles[rival] / share)]
                        } else {
                            f64::NAN
                        }
                    });
                    tally.add(agent, scores, lots, attendance / effort.draws as f64)?;
                }
            }
            *totals = tally.take()?;
            Ok(())
        },
    )?;
    Ok(batches)
}
