//! Some auctions' bids, and the random draws that belong to each.

use std::ops::Range;

use srm_runtime::random::{Draws, Purpose};

/// Names a bidder, whose own bids are then never her samples.
pub type BidderId = i64;
/// The id of a bidder who is not known, and so is taken to have made no other bid.
pub const UNKNOWN_BIDDER: BidderId = BidderId::MIN;

/// Consecutive auctions of a batch, with what their random draws depend on.
///
/// They are a table with a *cell* for every agent of every auction, or else a list with a [`Seating`].
#[derive(Clone, Copy)]
pub struct Bids<'a> {
    /// The bids, one auction after another.
    pub values: &'a [f64],
    /// The mechanism's number of agents.
    pub agents: usize,
    /// The first auction's row in the batch.
    pub first_row: usize,
    seed: u64,
    offset: u64,
    /// Empty, or the floor of each of `values`.
    floors: &'a [f64],
    /// Empty, or who made each of `values`. In a table, one row may stand for all.
    bidders: &'a [BidderId],
    seating: Option<&'a Seating>,
}

/// Where the bids of a list would be in a table.
#[derive(Default)]
pub struct Seating {
    /// Each bid's agent. One who found every seat of her population taken shares the last.
    pub agents: Vec<u32>,
    /// The index of each bid's draws, which is its cell's in a table of every auction since the first.
    pub draw_numbers: Vec<u64>,
    /// Where each auction's bids start, and then where the last one's end.
    pub starts: Vec<u32>,
}

/// Where one bid is.
#[derive(Clone, Copy)]
pub struct Place {
    /// Its auction, counted from the first of the [`Bids`].
    pub row: usize,
    /// Its agent.
    pub agent: usize,
    /// Its index in [`Bids::values`].
    pub cell: usize,
}

impl<'a> Bids<'a> {
    /// A table whose first row takes the draws of auction number `offset`.
    pub fn new(values: &'a [f64], agents: usize, seed: u64, offset: u64) -> Self {
        assert!(agents > 0, "an auction has agents");
        Self { values, agents, first_row: 0, seed, offset, floors: &[], bidders: &[], seating: None }
    }

    /// The same bids, as the part of their batch that starts at `first_row`.
    #[must_use]
    pub fn starting_at(self, first_row: usize) -> Self {
        Self { first_row, ..self }
    }

    /// The same bids, as a list.
    #[must_use]
    pub fn seated(self, seating: &'a Seating) -> Self {
        assert!(seating.agents.len() == self.values.len(), "each bid has a seat");
        Self { seating: Some(seating), ..self }
    }

    /// The same bids, made by `bidders`: none, one for each bid, or one for each agent of a table.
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

    /// The seating, if the bids are a list.
    pub fn seating(&self) -> Option<&'a Seating> {
        self.seating
    }

    /// Empty, or the floor of each bid.
    pub(crate) fn floors(&self) -> &'a [f64] {
        self.floors
    }

    /// Whether `values[cell]` is a bid that takes part.
    #[inline]
    pub fn is_eligible(&self, cell: usize) -> bool {
        self.values[cell] >= self.floors.get(cell).copied().unwrap_or(f64::NEG_INFINITY)
    }

    /// Whether bidders were given.
    pub(crate) fn has_bidders(&self) -> bool {
        !self.bidders.is_empty()
    }

    /// Puts in `each` who made each bid, or nothing if bidders were not given.
    pub(crate) fn fill_bidders(&self, each: &mut Vec<BidderId>) {
        each.clear();
        each.extend(self.bidders);
        repeat_to(each, self.values.len());
    }

    /// Puts in `each` the table of each bid, given the table of each agent.
    pub(crate) fn fill_tables(&self, of_agent: &[usize], each: &mut Vec<u32>) {
        each.clear();
        match self.seating {
            Some(seating) => each.extend(seating.agents.iter().map(|&agent| of_agent[agent as usize] as u32)),
            None => each.extend(of_agent.iter().map(|&table| table as u32)),
        }
        repeat_to(each, self.values.len());
    }

    /// The number of auctions.
    pub fn rows(&self) -> usize {
        self.seating.map_or(self.values.len() / self.agents, |seating| seating.starts.len() - 1)
    }

    /// The cells of one of these auctions.
    #[inline]
    pub fn cells_of(&self, row: usize) -> Range<usize> {
        match self.seating {
            Some(seating) => seating.starts[row] as usize..seating.starts[row + 1] as usize,
            None => row * self.agents..(row + 1) * self.agents,
        }
    }

    /// The row in the batch, and the agent, of `values[cell]`.
    pub fn row_and_agent(&self, cell: usize) -> (usize, usize) {
        match self.seating {
            Some(Seating { agents, starts, .. }) => {
                let row = starts.partition_point(|&start| start as usize <= cell) - 1;
                (self.first_row + row, agents[cell] as usize)
            }
            None => (self.first_row + cell / self.agents, cell % self.agents),
        }
    }

    /// The auctions of a table without floors or bidders, `rows` at a time.
    pub(crate) fn chunks(self, rows: usize) -> impl ExactSizeIterator<Item = Self> {
        let pieces = self.values.chunks(rows * self.agents).enumerate();
        pieces.map(move |(index, values)| Self { values, first_row: self.first_row + index * rows, ..self })
    }

    /// One draw for each bid, at its [`Self::draw_number`].
    pub fn draws(&self, purpose: Purpose) -> Draws {
        let auction =
            if self.seating.is_some() { 0 } else { self.offset.wrapping_add(self.first_row as u64) };
        Draws::new(self.seed, purpose).skip(auction.wrapping_mul(self.agents as u64))
    }

    /// Where a bid's draws are among [`Self::draws`]. In a table, that is its cell.
    #[inline]
    pub fn draw_number(&self, cell: usize) -> u64 {
        self.seating.map_or(cell as u64, |seating| seating.draw_numbers[cell])
    }

    /// Hands `take` each of `items` with a bid's draw, from the cell `first` on.
    #[inline(always)]
    pub(crate) fn for_each_word<T>(
        &self,
        purpose: Purpose,
        first: usize,
        items: impl Iterator<Item = T>,
        take: impl Fn(T, u64),
    ) {
        let draws = self.draws(purpose);
        match self.seating {
            Some(Seating { draw_numbers, .. }) => {
                items.zip(&draw_numbers[first..]).for_each(|(item, &number)| take(item, draws.word(number)))
            }
            None => {
                let draws = draws.skip(first as u64);
                items.enumerate().for_each(|(cell, item)| take(item, draws.word(cell as u64)))
            }
        }
    }
}

/// Repeats the items, if there are any, until there are `length`.
fn repeat_to<T: Copy>(items: &mut Vec<T>, length: usize) {
    while (1..length).contains(&items.len()) {
        items.extend_from_within(..items.len().min(length - items.len()));
    }
}
