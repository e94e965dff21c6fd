//! The results of a batch of auctions.

/// Where a batch's results go. Each slice is shaped like the bids.
pub struct Outcome<'a, S> {
    /// Each agent's share.
    pub allocation: &'a mut [S],
    /// What each agent pays.
    pub payments: &'a mut [f64],
    /// Each bid's rank, or 0 for an absent bidder.
    pub ranks: &'a mut [i32],
}

impl<S> Outcome<'_, S> {
    pub(crate) fn reborrow(&mut self) -> Outcome<'_, S> {
        Outcome { allocation: self.allocation, payments: self.payments, ranks: self.ranks }
    }

    /// Splits off the first `cells`, and keeps the rest.
    pub(crate) fn take_first(&mut self, cells: usize) -> Self {
        Self {
            allocation: self.allocation.split_off_mut(..cells).expect("there are enough"),
            payments: self.payments.split_off_mut(..cells).expect("there are enough"),
            ranks: self.ranks.split_off_mut(..cells).expect("there are enough"),
        }
    }

    pub(crate) fn chunks(&mut self, cells: usize) -> impl ExactSizeIterator<Item = Outcome<'_, S>> {
        let all = self
            .allocation
            .chunks_mut(cells)
            .zip(self.payments.chunks_mut(cells))
            .zip(self.ranks.chunks_mut(cells));
        all.map(|((allocation, payments), ranks)| Outcome { allocation, payments, ranks })
    }
}
