//! The results of a batch of auctions.

use srm_runtime::Room;
use srm_surplus::Share;

/// Where a batch's results go. Each has an item for each bid.
pub struct Results<'a, S> {
    /// Each agent's share.
    pub allocation: Room<'a, S>,
    /// What each agent pays.
    pub payments: Room<'a, f64>,
    /// Each bid's rank, or 0 for an absent bidder.
    pub ranks: Room<'a, i32>,
    /// Each agent's item, or -1. It is empty unless the environment assigns items.
    pub items: Room<'a, i32>,
}

/// The same for one tile, ready to be read and written.
pub(crate) struct Outcome<'a, S> {
    pub allocation: &'a mut [S],
    pub payments: &'a mut [f64],
    pub ranks: &'a mut [i32],
    pub items: &'a mut [i32],
}

impl<'a, S: Share> Results<'a, S> {
    pub(crate) fn size(&self) -> usize {
        self.ranks.size()
    }

    /// Splits off the first `cells`, or all if they are fewer, and keeps the rest.
    pub(crate) fn take_first(&mut self, cells: usize) -> Self {
        Self {
            allocation: self.allocation.take_first(cells),
            payments: self.payments.take_first(cells),
            ranks: self.ranks.take_first(cells),
            items: self.items.take_first(cells),
        }
    }

    pub(crate) fn chunks(mut self, cells: usize) -> impl ExactSizeIterator<Item = Self> {
        (0..self.size().div_ceil(cells)).map(move |_| self.take_first(cells))
    }

    pub(crate) fn outcome(self) -> Outcome<'a, S> {
        Outcome {
            allocation: self.allocation.items(),
            payments: self.payments.items(),
            ranks: self.ranks.items(),
            items: self.items.items(),
        }
    }
}

impl<S> Outcome<'_, S> {
    pub fn reborrow(&mut self) -> Outcome<'_, S> {
        Outcome { allocation: self.allocation, payments: self.payments, ranks: self.ranks, items: self.items }
    }
}
