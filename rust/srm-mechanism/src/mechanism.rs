//! What a mechanism is: an environment, each agent's surrogates and floor, and a payment format.

use std::sync::{Arc, OnceLock};

use srm_rank::Samples;
use srm_runtime::parallel::Tiling;
use srm_runtime::{Result, ensure};
use srm_surplus::{Contest, Environment, Share, Slots};

use crate::one_item::OneItem;

/// Who pays what.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Payment {
    /// Winners pay their bids, in proportion to their shares.
    WinnerPaysBid,
    /// Everyone present pays her bid.
    AllPay,
    /// A winner pays the least that she could have bid and still won.
    Truthful,
}

/// A surrogate-ranking mechanism.
pub struct Mechanism<S: Share> {
    pub(crate) environment: Arc<dyn Environment<S>>,
    /// For each population, the score at each rank: NaN at rank 0, then the surrogates.
    pub(crate) scores: Vec<f64>,
    /// Where each agent's scores start, repeated to the length of a tile.
    pub(crate) starts: Vec<u32>,
    /// Each agent's floor, repeated likewise. Empty if there are none.
    pub(crate) floors: Vec<f64>,
    /// Shaped like `scores`: the first rank of each rank's block, and its size. Empty unless it is ironed.
    pub(crate) blocks: Vec<(u32, u32)>,
    pub(crate) ranks: usize,
    pub(crate) payment: Payment,
    /// Whether a bid's score is the bid itself, times its agent's one surrogate.
    pub(crate) is_plain: bool,
    /// What the environment offers, if it treats all agents alike.
    pub(crate) slots: Option<Slots<S>>,
    /// Made on first use, since most designs are scored and never run.
    one_item: Option<OnceLock<OneItem>>,
}

impl<S: Share> Mechanism<S> {
    /// `surrogates` has a row of `ranks` finite, non-increasing numbers for each population, and
    /// agent `i` belongs to population `of_agent[i]`.
    pub fn new(
        environment: Arc<dyn Environment<S>>,
        surrogates: &[f64],
        ranks: usize,
        of_agent: &[usize],
        payment: Payment,
    ) -> Result<Self> {
        let agents = environment.agents();
        ensure!(ranks > 0 && surrogates.len() < 1 << 30, "surrogates are empty or too many");
        ensure!(
            of_agent.len() == agents && of_agent.iter().all(|&p| p < surrogates.len() / ranks),
            "an agent has no surrogates"
        );
        let scores = surrogates
            .chunks(ranks)
            .flat_map(|row| [f64::NAN].into_iter().chain(row.iter().copied()))
            .collect();
        let cells = Tiling::new(0, agents, environment.threading()).tile * agents;
        let starts =
            of_agent.iter().cycle().take(cells).map(|population| (population * (ranks + 1)) as u32).collect();
        let is_one_item = matches!(
            environment.contests().as_deref(),
            Some([Contest { members, slots, forced: false }]) if members.len() == agents && slots[..] == [1.0]
        );
        let one_item =
            (is_one_item && agents * (ranks + 1) <= OneItem::MOST_KEYS && agents <= OneItem::MOST_AGENTS)
                .then(OnceLock::new);
        Ok(Self {
            slots: environment.slots(),
            environment,
            scores,
            starts,
            floors: Vec::new(),
            blocks: Vec::new(),
            ranks,
            payment,
            is_plain: false,
            one_item,
        })
    }

    /// The same mechanism, in which a bid under its agent's floor is absent.
    pub fn with_floors(mut self, floors: &[f64]) -> Result<Self> {
        ensure!(floors.len() == self.environment.agents(), "each agent needs a floor");
        ensure!(
            floors.iter().all(|floor| (0.0..f64::INFINITY).contains(floor)),
            "a floor is finite and not negative"
        );
        let cells = if floors.iter().any(|&floor| floor > 0.0) { self.starts.len() } else { 0 };
        self.floors = floors.iter().copied().cycle().take(cells).collect();
        Ok(self)
    }

    /// The same mechanism, in which a rank is redrawn within its block before it is scored.
    /// `numbers` is shaped like the surrogates, and equal neighbours in a row are one block.
    pub fn with_blocks(mut self, numbers: &[i64]) -> Result<Self> {
        let populations = self.scores.len() / (self.ranks + 1);
        ensure!(numbers.len() == populations * self.ranks, "each rank needs a block");
        ensure!(self.payment != Payment::Truthful, "an ironed algorithm has no truthful payments");
        for row in numbers.chunks(self.ranks) {
            self.blocks.push((0, 1));
            let mut first = 1;
            for size in row.chunk_by(|a, b| a == b).map(<[i64]>::len) {
                self.blocks.extend(std::iter::repeat_n((first, size as u32), size));
                first += size as u32;
            }
        }
        Ok(self)
    }

    /// The plain auction whose preferences are this mechanism's surrogates, of which each agent has one.
    pub fn plain(self) -> Result<Self> {
        ensure!(self.ranks == 1, "a plain auction has one preference for each population");
        Ok(Self { is_plain: true, one_item: None, ..self })
    }

    /// An agent's floor, which is zero if she has none.
    #[inline]
    pub(crate) fn floor(&self, agent: usize) -> f64 {
        self.floors.get(agent).copied().unwrap_or(0.0)
    }

    /// Gets the samples ready for a batch of so many bids, and fails unless they fit the mechanism.
    pub(crate) fn check(&self, bids: usize, samples: Samples) -> Result<()> {
        ensure!(samples.number(self.ranks - 1), "each bid needs exactly T - 1 = {} samples", self.ranks - 1);
        samples.prepare(self.environment.agents(), bids)
    }

    /// Whether an auction takes nanoseconds whatever the bids, so that a few need no [`Watch`](srm_runtime::Watch).
    pub fn is_quick(&self) -> bool {
        self.slots.is_some()
    }

    /// Whether winners are given items.
    pub fn assigns(&self) -> bool {
        self.environment.assigns()
    }

    /// The shortcut for a single item, if it applies.
    pub(crate) fn one_item(&self) -> Option<&OneItem> {
        let made = self.one_item.as_ref()?;
        if made.get().is_none() {
            let surrogates = (0..self.environment.agents()).map(|agent| self.surrogates(agent));
            let _ = made.set(OneItem::new(surrogates));
        }
        made.get()
    }

    /// The surrogates of the agent in a tile's `cell`.
    #[inline]
    pub(crate) fn surrogates(&self, cell: usize) -> &[f64] {
        &self.scores[self.starts[cell] as usize + 1..][..self.ranks]
    }
}
