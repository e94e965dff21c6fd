//! Exact weights where only the order of scores matters: units, partitions and positions.
//!
//! Given an agent's score and her lot `u`, each rival beats her independently, so the number who
//! do is Poisson-binomial. Her expected share is a polynomial in `u`, which a Gauss rule integrates.

use std::collections::BTreeMap;

use srm_order_stats::quadrature;
use srm_runtime::parallel::{self, Threading};
use srm_runtime::{Result, Watch};
use srm_surplus::Contest;

use super::market::{Market, infeasible_lineup};

/// The rivals that an agent can face: the contest, and how many there are of each kind.
type Field = (usize, Vec<(usize, usize)>);

/// Each population's expected shares, summed over its agents and weighted by their attendance.
pub(super) fn totals(contests: &[Contest], market: Market, watch: &Watch) -> Result<Vec<f64>> {
    // Populations with the same scores and chances are of one kind, named by the first of them.
    let mut first_with = BTreeMap::new();
    let kind_of: Vec<usize> = (0..market.populations())
        .map(|population| {
            let scores = market.scores_of(population);
            let chances = market.chances_of(population);
            let share = &market.eligible_shares[population];
            let key: Vec<u64> = scores.iter().chain(chances).chain([share]).map(|x| x.to_bits()).collect();
            *first_with.entry(key).or_insert(population)
        })
        .collect();

    // For each kind: the fields it meets, and how often each of its populations meets them.
    let mut meetings = BTreeMap::<usize, BTreeMap<Field, BTreeMap<usize, f64>>>::new();
    for (present, chance) in market.each_lineup() {
        watch.check()?;
        for (index, contest) in contests.iter().enumerate() {
            let mut populations = BTreeMap::new();
            let mut kinds = BTreeMap::new();
            for &agent in contest.members.iter().filter(|&&agent| present[agent]) {
                *populations.entry(market.of_agent[agent]).or_insert(0.0) += chance;
                *kinds.entry(kind_of[market.of_agent[agent]]).or_insert(0) += 1;
            }
            let is_sure = |agent: usize| present[agent] && market.is_always_eligible(market.of_agent[agent]);
            if contest.forced
                && contest.members.iter().filter(|&&agent| is_sure(agent)).count() < contest.slots.len()
            {
                return Err(infeasible_lineup(market, (0..present.len()).map(is_sure)));
            }
            for (population, mass) in populations {
                let her_kind = kind_of[population];
                let rivals = kinds.iter().map(|(&kind, count)| (kind, count - usize::from(kind == her_kind)));
                let field = (index, rivals.filter(|&(_, count)| count > 0).collect());
                *meetings
                    .entry(her_kind)
                    .or_default()
                    .entry(field)
                    .or_default()
                    .entry(population)
                    .or_default() += mass;
            }
        }
    }

    let mut totals = vec![0.0; market.scores.len()];
    let mut jobs = BTreeMap::<usize, BTreeMap<usize, &mut [f64]>>::new();
    for (population, row) in totals.chunks_mut(market.width).enumerate() {
        jobs.entry(kind_of[population]).or_default().insert(population, row);
    }
    let rivals: Vec<_> =
        (0..market.populations()).map(|population| Cumulative::new(market, population)).collect();
    parallel::for_each(
        watch,
        Threading::Any,
        jobs.into_iter(),
        Integrator::default,
        |integrator, (kind, mut rows)| {
            let Some(meetings) = meetings.get(&kind) else { return Ok(()) };
            let scores = market.scores_of(kind);
            let mut odds = vec![Odds::default(); rivals.len()];
            let mut first = 0;
            for (index, run) in scores.chunk_by(|a, b| a == b).enumerate() {
                if index % 16 == 0 {
                    watch.check()?;
                }
                for &rival in first_with.values() {
                    rivals[rival].advance(run[0], &mut odds[rival]);
                }
                for ((contest, field), populations) in meetings {
                    let Contest { slots, forced, .. } = &contests[*contest];
                    let share =
                        if *forced || run[0] > 0.0 { integrator.share(field, &odds, slots) } else { 0.0 };
                    for (population, mass) in populations {
                        let row = rows.get_mut(population).expect("it is of this kind");
                        row[first..][..run.len()].iter_mut().for_each(|total| *total += mass * share);
                    }
                }
                first += run.len();
            }
            Ok(())
        },
    )?;
    Ok(totals)
}

/// A rival's possible scores, with the chance of being before, and from, each index.
struct Cumulative<'a> {
    scores: &'a [f64],
    before: Vec<f64>,
    onward: Vec<f64>,
}

/// The chances that one rival's score is above, equal to, and below a given one.
#[derive(Clone, Copy, Default)]
struct Odds {
    above: f64,
    tied: f64,
    below: f64,
    /// How many of her possible scores are not below it.
    passed: usize,
}

impl<'a> Cumulative<'a> {
    fn new(market: Market<'a>, population: usize) -> Self {
        let scores = market.scores_of(population);
        let chances = market.chances_of(population);
        let share = market.eligible_shares[population];
        let mut before = vec![0.0; scores.len() + 1];
        let mut onward = vec![0.0; scores.len() + 1];
        onward[scores.len()] = 1.0 - share; // a rival under her floor is below every score
        for (index, mirrored) in (0..scores.len()).zip((0..scores.len()).rev()) {
            before[index + 1] = before[index] + share * chances[index];
            onward[mirrored] = onward[mirrored + 1] + share * chances[mirrored];
        }
        Self { scores, before, onward }
    }

    /// Moves `odds` down to a lower score.
    fn advance(&self, score: f64, odds: &mut Odds) {
        let first =
            odds.passed + self.scores[odds.passed..].iter().take_while(|&&possible| possible > score).count();
        let end = first + self.scores[first..].iter().take_while(|&&possible| possible == score).count();
        let below = self.onward[end];
        *odds = Odds { above: self.before[first], tied: self.onward[first] - below, below, passed: end };
    }
}

#[derive(Default)]
struct Integrator {
    rules: Vec<Vec<(f64, f64)>>,
    /// The chance that each number of rivals beats the agent, up to the number of slots.
    beaten_by: Vec<f64>,
    binomial: Vec<f64>,
}

impl Integrator {
    fn share(&mut self, field: &[(usize, usize)], odds: &[Odds], slots: &[f64]) -> f64 {
        let count = degree(field, odds) / 2 + 1;
        if self.rules.len() <= count {
            self.rules.resize(count + 1, Vec::new());
        }
        if self.rules[count].is_empty() {
            self.rules[count] = quadrature::rule(count);
        }
        let mut share = 0.0;
        for &(lot, weight) in &self.rules[count] {
            let chances = |kind: usize| {
                let Odds { above, tied, below, .. } = odds[kind];
                (above + tied * lot, below + tied * (1.0 - lot))
            };
            if let [slot] = slots {
                share += weight
                    * slot
                    * field.iter().map(|&(kind, n)| chances(kind).1.powi(n as i32)).product::<f64>();
                continue;
            }
            self.beaten_by.clear();
            self.beaten_by.push(1.0);
            for &(kind, rivals) in field {
                binomial_head(rivals, chances(kind), slots.len(), &mut self.binomial);
                convolve(&mut self.beaten_by, &self.binomial, slots.len());
            }
            share +=
                weight * self.beaten_by.iter().zip(slots).map(|(chance, slot)| chance * slot).sum::<f64>();
        }
        share
    }
}

/// The degree of the share as a polynomial in the lot, to within rounding.
///
/// It is the number of rivals who tie, which is seldom far above its mean. And a mixture of
/// binomials of degree `d` is within rounding of a polynomial of degree `9 sqrt(d)`.
fn degree(field: &[(usize, usize)], odds: &[Odds]) -> usize {
    let mut most = 0;
    let mut mean = 0.0;
    for &(kind, rivals) in field.iter().filter(|(kind, _)| odds[*kind].tied > 0.0) {
        most += rivals;
        mean += rivals as f64 * odds[kind].tied / (odds[kind].tied + odds[kind].below);
    }
    let mut ties = 0;
    let mut chance_of_more = mean;
    while ties < most && chance_of_more > 1e-17 {
        ties += 1;
        chance_of_more *= mean / (ties + 1) as f64;
    }
    ties.min(9 * (ties.isqrt() + 1))
}

/// The first `length` terms of a binomial distribution.
fn binomial_head(trials: usize, (p, rest): (f64, f64), length: usize, terms: &mut Vec<f64>) {
    terms.clear();
    let ratio = |k: usize| (trials - k) as f64 / (k + 1) as f64;
    let counts = 0..length.min(trials + 1);
    let mut term = rest.powi(trials as i32);
    if term > 1e-280 {
        for k in counts {
            terms.push(term);
            term *= ratio(k) * (p / rest);
        }
    } else if rest <= 0.0 {
        terms.extend(counts.map(|k| f64::from(u8::from(k == trials))));
    } else {
        let mut log = trials as f64 * rest.ln();
        for k in counts {
            terms.push(log.exp());
            log += (ratio(k) * p / rest).ln();
        }
    }
}

/// Convolves `sum` with `terms` in place, keeping at most `length` entries.
fn convolve(sum: &mut Vec<f64>, terms: &[f64], length: usize) {
    let old = sum.len();
    sum.resize(length.min((old + terms.len()).saturating_sub(1)), 0.0);
    for total in (0..sum.len()).rev() {
        let parts = (total + 1).saturating_sub(old)..terms.len().min(total + 1);
        sum[total] = parts.map(|part| terms[part] * sum[total - part]).sum();
    }
}
