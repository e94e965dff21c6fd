//! A batch of bids, and the random draws that belong to each.

use srm_runtime::random::{Draws, Purpose};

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
}

impl<'a> Bids<'a> {
    /// A batch whose first row takes the draws of auction number `offset`.
    pub fn new(values: &'a [f64], agents: usize, seed: u64, offset: u64) -> Self {
        assert!(agents > 0 && values.len().is_multiple_of(agents), "bids fill whole rows");
        Self { values, agents, first_row: 0, seed, offset }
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
