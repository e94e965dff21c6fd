//! Exact comparison of totals, for set systems that must be searched.
//!
//! Floating-point sums depend on their order, which would let rounding pick winners. So each row's
//! scores become integers on a common scale, with the tie-break in their lowest bits. Nearly every
//! row fits 128 bits; wider types take the rest, up to the whole range of `f64`.

mod weight;

use std::sync::Arc;

use srm_runtime::{Error, Result, Watch};
use weight::Wide;
pub use weight::{Integer, Weight};

use crate::tile::row_by_row;
use crate::{Environment, Exchanges, Lots, Parts, Remade, Solved, Solver, Ties, Tile};

/// One auction, as a search sees it.
#[derive(Clone, Copy)]
pub struct Weighted<'a, W> {
    /// The scores as given. NaN marks an absent agent.
    pub scores: &'a [f64],
    /// The scores less the tie-break. Absent agents weigh nothing.
    pub weights: &'a [W],
    /// A total of finite scores' weights has no more bits than this.
    pub bits: u32,
    /// The auction's lots.
    pub lots: Lots,
}

/// A set system with an algorithm for the heaviest feasible set.
pub trait Search: Send + Sync + Sized + 'static {
    /// Whether dropping an agent always keeps a set feasible. Scores of zero or less then weigh nothing.
    const DOWNWARD_CLOSED: bool;

    /// See [`Solver::agents_per_solve`].
    const AGENTS_PER_SOLVE: usize = 1;

    /// One thread's working memory.
    type Scratch<W: Weight>: Default;

    /// The number of agents.
    fn agents(&self) -> usize;

    /// See [`Environment::auctions`].
    fn auctions(&self) -> usize {
        1
    }

    /// See [`Environment::with_parts`].
    fn with_parts(&self, _parts: Parts) -> Result<Option<Self>> {
        Ok(None)
    }

    /// The most steps that one auction may take.
    fn work_limit(&self) -> u64 {
        u64::MAX
    }

    /// Marks the heaviest feasible set in `served`, which starts all false.
    fn search<W: Weight>(
        &self,
        row: Weighted<W>,
        scratch: &mut Self::Scratch<W>,
        budget: &mut Budget,
        served: &mut [bool],
    ) -> Result<()>;

    /// Reports what [`Solver::exchanges`] needs for those of the `agents` that it can settle together: the
    /// agent's index, and her rivals unless she cannot change sides. Each of the rest gets a search of her own.
    fn exchange_many<W: Weight>(
        &self,
        _solved: (Weighted<W>, &[bool]),
        _agents: &[usize],
        _scratch: &mut Self::Scratch<W>,
        _budget: &mut Budget,
        _found: impl FnMut(usize, Option<&[usize]>),
    ) -> Result<()> {
        Ok(())
    }
}

/// Counts a search's steps, and listens for interrupts as it does.
pub struct Budget<'a> {
    watch: &'a Watch,
    limit: u64,
    spent: u64,
    since_check: u64,
}

impl<'a> Budget<'a> {
    pub(crate) fn new(watch: &'a Watch, limit: u64) -> Self {
        Self { watch, limit, spent: 0, since_check: 0 }
    }

    /// A fresh budget of at most so many `steps`, for another way to search.
    pub fn another(&self, steps: u64) -> Self {
        Self::new(self.watch, steps.min(self.limit))
    }

    /// The most steps that it allows.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// The steps so far.
    pub fn spent(&self) -> u64 {
        self.spent
    }

    /// Fails if `steps` more would pass the limit, or if the call has been interrupted.
    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(steps as u64);
        self.since_check += steps as u64;
        if self.since_check > 1 << 13 {
            self.since_check = 0;
            self.watch.check()?;
        }
        if self.spent > self.limit { Err(self.exhausted()) } else { Ok(()) }
    }

    /// The error for a search that must give up.
    pub fn exhausted(&self) -> Error {
        Error::WorkLimit { row: Some(0), limit: self.limit }
    }
}

/// A searched set system as an environment.
pub struct Exact<A>(pub(crate) A);

impl<A: Search> Environment for Exact<A> {
    fn agents(&self) -> usize {
        self.0.agents()
    }

    fn auctions(&self) -> usize {
        self.0.auctions()
    }

    fn with_parts(&self, parts: Parts) -> Remade {
        Ok(self.0.with_parts(parts)?.map(|system| Arc::new(Self(system)) as _))
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(ExactSolver::<A> {
            system: &self.0,
            narrow: None,
            wide: None,
            widest: None,
            aside: Aside::default(),
        })
    }
}

/// The weights and the search's own memory, at one width. Made on first use.
type Memory<A, W> = Option<(Vec<W>, <A as Search>::Scratch<W>)>;

struct ExactSolver<'a, A: Search> {
    system: &'a A,
    narrow: Memory<A, i128>,
    wide: Memory<A, Wide<4>>,
    widest: Memory<A, Wide<36>>,
    aside: Aside,
}

/// Working memory for exchanges.
#[derive(Default)]
struct Aside {
    scores: Vec<f64>,
    served: Vec<bool>,
    /// What the search settled together, and where among those each agent is.
    settled: Exchanges,
    places: Vec<Option<usize>>,
}

/// Evaluates `body` with a row's weights and the search's memory, at the least width that holds them.
macro_rules! weighted {
    ($solver:ident, $scores:expr, $lots:expr, |$row:ident, $scratch:ident| $body:expr) => {{
        let scale = Scale::new($scores, $lots, A::DOWNWARD_CLOSED);
        if scale.bits <= <i128 as Integer>::BITS {
            let ($row, $scratch) = scale.weigh::<A, _>(&mut $solver.narrow);
            $body
        } else if scale.bits <= Wide::<4>::BITS {
            let ($row, $scratch) = scale.weigh::<A, _>(&mut $solver.wide);
            $body
        } else {
            let ($row, $scratch) = scale.weigh::<A, _>(&mut $solver.widest);
            $body
        }
    }};
}

impl<A: Search> Solver for ExactSolver<'_, A> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], watch: &Watch) -> Result<()> {
        let mut budget = Budget::new(watch, self.system.work_limit());
        row_by_row(tile, served, |scores, lots, served| {
            budget.spent = 0;
            weighted!(self, scores, lots, |row, scratch| self.system.search(
                row,
                scratch,
                &mut budget,
                served
            ))
        })
    }

    fn agents_per_solve(&self) -> Option<usize> {
        self.ties().map(|_| A::AGENTS_PER_SOLVE)
    }

    fn ties(&self) -> Option<Ties> {
        A::DOWNWARD_CLOSED.then_some(Ties::ByPenalty)
    }

    fn exchanges(
        &mut self,
        auction: Solved,
        agents: &[usize],
        found: &mut Exchanges,
        watch: &Watch,
    ) -> Result<()> {
        let Solved { scores, lots, shares } = auction;
        let mut aside = std::mem::take(&mut self.aside);
        aside.settled.clear();
        aside.places.clear();
        aside.places.resize(agents.len(), None);
        let mut count = 0;
        let settle = |index: usize, rivals: Option<&[usize]>| {
            aside.places[index] = Some(count);
            count += 1;
            match rivals {
                Some(rivals) => aside.settled.push(rivals.iter().copied()),
                None => aside.settled.push_impossible(),
            }
        };
        let (system, mut budget) = (self.system, Budget::new(watch, self.system.work_limit()));
        if agents.len() > 2 {
            weighted!(self, scores, lots, |row, scratch| system.exchange_many(
                (row, shares),
                agents,
                scratch,
                &mut budget,
                settle
            ))?;
        }
        aside.scores.clear();
        aside.scores.extend(scores);
        aside.served.resize(scores.len(), false);
        for (&agent, place) in agents.iter().zip(&aside.places) {
            if let Some(place) = *place {
                match aside.settled.of(place) {
                    Some(rivals) => found.push(rivals.iter().map(|&rival| rival as usize)),
                    None => found.push_impossible(),
                }
                continue;
            }
            watch.check()?;
            aside.scores[agent] = if shares[agent] { f64::NEG_INFINITY } else { f64::INFINITY };
            self.maximize(
                Tile { scores: &aside.scores, agents: scores.len(), lots: &[lots] },
                &mut aside.served,
                watch,
            )?;
            aside.scores[agent] = scores[agent];
            if aside.served[agent] == shares[agent] {
                found.push_impossible();
            } else {
                found.push(
                    (0..scores.len()).filter(|&rival| rival != agent && aside.served[rival] != shares[rival]),
                );
            }
        }
        self.aside = aside;
        Ok(())
    }
}

/// The sign of the exact sum of some finite numbers: -1, 0 or 1.
pub(crate) fn sign_of_sum(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    fn sign<W: Weight>(terms: impl Iterator<Item = f64>, lowest: u32) -> f64 {
        let add = |total: W, term: f64| {
            let (mantissa, exponent) = decompose(term);
            let size = W::shifted(mantissa, exponent - lowest);
            if term > 0.0 { total + size } else { total - size }
        };
        f64::from(terms.fold(W::default(), add).sign() as i8)
    }
    let terms = terms.filter(|&term| term != 0.0);
    let exponents = terms.clone().map(|term| decompose(term).1);
    let (lowest, highest) =
        exponents.fold((u32::MAX, 0), |(low, high), next| (low.min(next), high.max(next)));
    // A mantissa has 53 bits, and the sum of the agents' needs at most 32 more.
    if highest.saturating_sub(lowest) < 40 {
        sign::<i128>(terms, lowest)
    } else {
        sign::<Wide<36>>(terms, lowest)
    }
}

/// The size of a finite, non-zero number as `mantissa * 2^exponent`, up to a common factor.
#[inline]
fn decompose(score: f64) -> (u64, u32) {
    let fraction = score.to_bits() & ((1 << 52) - 1);
    let biased = (score.to_bits() >> 52) as u32 & 0x7FF;
    let mantissa = fraction | u64::from(biased > 0) << 52;
    (mantissa >> mantissa.trailing_zeros(), biased.max(1) + mantissa.trailing_zeros())
}

/// Where the parts of one row's weights go. From the lowest bit: the lots' penalties, a count of
/// scores of zero or less, the scores, and a bit that stands for infinity.
struct Scale<'a> {
    scores: &'a [f64],
    lots: Lots,
    /// Scores below this weigh nothing.
    least: f64,
    lowest_exponent: u32,
    count_bit: u32,
    score_bit: u32,
    infinity_bit: u32,
    bits: u32,
}

impl<'a> Scale<'a> {
    fn new(scores: &'a [f64], lots: Lots, downward_closed: bool) -> Self {
        let least = if downward_closed { f64::from_bits(1) } else { f64::NEG_INFINITY };
        let mut lowest = u32::MAX;
        let mut highest = 0;
        for &score in scores.iter().filter(|&&score| score >= least && score != 0.0 && score.is_finite()) {
            let (mantissa, exponent) = decompose(score);
            (lowest, highest) = (lowest.min(exponent), highest.max(exponent + mantissa.ilog2() + 1));
        }
        let carry = scores.len().ilog2() + 1; // room to add a term for every agent
        let count_bit = u32::BITS + carry;
        let score_bit = if downward_closed { count_bit } else { count_bit + carry };
        let infinity_bit = score_bit + highest.saturating_sub(lowest) + carry;
        Self {
            scores,
            lots,
            least,
            lowest_exponent: lowest,
            count_bit,
            score_bit,
            infinity_bit,
            bits: infinity_bit + 4,
        }
    }

    fn weight<W: Weight>(&self, agent: usize) -> W {
        let score = self.scores[agent];
        if score.is_nan() || score < self.least {
            return W::default();
        }
        let size = if score.is_infinite() {
            W::shifted(1, self.infinity_bit)
        } else if score == 0.0 {
            W::default()
        } else {
            let (mantissa, exponent) = decompose(score);
            W::shifted(mantissa, self.score_bit + exponent - self.lowest_exponent)
        };
        let penalty = W::shifted(self.lots.penalty(agent, self.scores.len()).into(), 0);
        if score > 0.0 {
            size - penalty
        } else {
            W::default() - size - W::shifted(1, self.count_bit) - penalty
        }
    }

    fn weigh<'m, A: Search, W: Weight>(
        &'m self,
        memory: &'m mut Memory<A, W>,
    ) -> (Weighted<'m, W>, &'m mut A::Scratch<W>) {
        let (weights, scratch) = memory.get_or_insert_default();
        weights.clear();
        weights.extend((0..self.scores.len()).map(|agent| self.weight::<W>(agent)));
        (Weighted { scores: self.scores, weights, bits: self.infinity_bit, lots: self.lots }, scratch)
    }
}
