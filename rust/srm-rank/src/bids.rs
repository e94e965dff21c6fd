//! A batch of bids, and the random draws that belong to each.

use srm_runtime::random::{Draws, Purpose};

/// Names a bidder, whose own bids are then never her samples.
pub type BidderId = i64;
/// The id of a bidder who is not known, and so is taken to have made no other bid.
pub const UNKNOWN_BIDDER: BidderId = BidderId::MIN;

/// Consecutive auctions of a batch, with what their random draws depend on.
#[derive(Clone, Copy)]
pub struct Bids<'a> {
    /// The bids, one row of `agents` after another.
    pub values: &'a [f64],
    /// Bidders in an auction.
    pub agents: usize,
    /// The first auction's row in the batch.
    pub first_row: usize,
    seed: u64,
    offset: u64,
    /// Empty, or the floor of each of `values`.
    floors: &'a [f64],
    /// Empty, or the bidders of the whole batch: one row for every auction, or a row for each.
    bidders: &'a [BidderId],
}

impl<'a> Bids<'a> {
    /// A batch whose first row takes the draws of auction number `offset`.
    pub fn new(values: &'a [f64], agents: usize, seed: u64, offset: u64) -> Self {
        assert!(agents > 0 && values.len().is_multiple_of(agents), "bids fill whole rows");
        Self { values, agents, first_row: 0, seed, offset, floors: &[], bidders: &[] }
    }

    /// The same bids, made by `bidders`: one for each agent, or one for each bid of the batch.
    #[must_use]
    pub fn made_by(self, bidders: &'a [BidderId]) -> Self {
        assert!([0, self.agents, self.values.len()].contains(&bidders.len()), "bidders fit the bids");
        Self { bidders, ..self }
    }

    /// The same bids, of which those under their `floors` are absent. There are none, or one for each.
    #[must_use]
    pub fn above(self, floors: &'a [f64]) -> Self {
        Self { floors: &floors[..floors.len().min(self.values.len())], ..self }
    }

    /// Empty, or the floor of each bid.
    pub(crate) fn floors(&self) -> &'a [f64] {
        self.floors
    }

    /// Whether `values[cell]` is a bid that takes part.
    #[inline]
    pub(crate) fn is_eligible(&self, cell: usize) -> bool {
        self.values[cell] >= self.floors.get(cell).copied().unwrap_or(f64::NEG_INFINITY)
    }

    /// Whether bidders were given.
    pub(crate) fn has_bidders(&self) -> bool {
        !self.bidders.is_empty()
    }

    /// Who bid for an agent, in one of these auctions.
    #[inline]
    pub(crate) fn bidder(&self, row: usize, agent: usize) -> BidderId {
        let first = if self.bidders.len() == self.agents { 0 } else { (self.first_row + row) * self.agents };
        self.bidders.get(first + agent).copied().unwrap_or(UNKNOWN_BIDDER)
    }

    /// The number of auctions.
    pub fn rows(&self) -> usize {
        self.values.len() / self.agents
    }

    /// The row in the batch, and the agent, of `values[cell]`.
    pub fn row_and_agent(&self, cell: usize) -> (usize, usize) {
        (self.first_row + cell / self.agents, cell % self.agents)
    }

    /// The same auctions, `rows` at a time.
    pub fn chunks(self, rows: usize) -> impl ExactSizeIterator<Item = Self> {
        let pieces = self.values.chunks(rows * self.agents).enumerate();
        pieces.map(move |(index, values)| Self { values, first_row: self.first_row + index * rows, ..self })
    }

    /// One draw for each bid, indexed like `values`.
    pub fn draws(&self, purpose: Purpose) -> Draws {
        let auction = self.offset.wrapping_add(self.first_row as u64);
        Draws::new(self.seed, purpose).skip(auction.wrapping_mul(self.agents as u64))
    }
}
