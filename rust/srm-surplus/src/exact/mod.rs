//! Exact comparison of totals, for set systems that must be searched.
//!
//! Floating-point sums depend on their order, which would let rounding pick winners. So each row's
//! scores become integers on a common scale, with the tie-break in their lowest bits. Nearly every
//! row fits 128 bits; wider types take the rest, up to the whole range of `f64`.

mod weight;

use srm_runtime::{Error, Result, Watch};
pub use weight::Weight;
use weight::Wide;

use crate::tile::row_by_row;
use crate::{Environment, Lots, Solver, Tile};

/// One auction, as a search sees it.
#[derive(Clone, Copy)]
pub struct Weighted<'a, W> {
    /// The scores as given. NaN marks an absent agent.
    pub scores: &'a [f64],
    /// The scores less the tie-break. Absent agents weigh nothing.
    pub weights: &'a [W],
}

/// A set system with an algorithm for the heaviest feasible set.
pub trait Search: Send + Sync {
    /// Whether dropping an agent always keeps a set feasible. Scores of zero or less then weigh nothing.
    const DOWNWARD_CLOSED: bool;

    /// One thread's working memory.
    type Scratch<W: Weight>: Default;

    /// The number of agents.
    fn agents(&self) -> usize;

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
}

/// Counts a search's steps, and listens for interrupts as it does.
pub struct Budget<'a> {
    watch: &'a Watch,
    limit: u64,
    spent: u64,
    since_check: u64,
}

impl Budget<'_> {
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

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(ExactSolver::<A> { system: &self.0, narrow: None, wide: None, widest: None })
    }
}

/// The weights and the search's own memory, at one width. Made on first use.
type Memory<A, W> = Option<(Vec<W>, <A as Search>::Scratch<W>)>;

struct ExactSolver<'a, A: Search> {
    system: &'a A,
    narrow: Memory<A, i128>,
    wide: Memory<A, Wide<4>>,
    widest: Memory<A, Wide<36>>,
}

impl<A: Search> Solver for ExactSolver<'_, A> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], watch: &Watch) -> Result<()> {
        let mut budget = Budget { watch, limit: self.system.work_limit(), spent: 0, since_check: 0 };
        row_by_row(tile, served, |scores, lots, served| {
            budget.spent = 0;
            let scale = Scale::new(scores, lots, A::DOWNWARD_CLOSED);
            if scale.bits <= <i128 as Weight>::BITS {
                scale.search(self.system, &mut self.narrow, &mut budget, served)
            } else if scale.bits <= Wide::<4>::BITS {
                scale.search(self.system, &mut self.wide, &mut budget, served)
            } else {
                scale.search(self.system, &mut self.widest, &mut budget, served)
            }
        })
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

    fn search<A: Search, W: Weight>(
        &self,
        system: &A,
        memory: &mut Memory<A, W>,
        budget: &mut Budget,
        served: &mut [bool],
    ) -> Result<()> {
        let (weights, scratch) = memory.get_or_insert_default();
        weights.clear();
        weights.extend((0..self.scores.len()).map(|agent| self.weight::<W>(agent)));
        system.search(Weighted { scores: self.scores, weights }, scratch, budget, served)
    }
}
