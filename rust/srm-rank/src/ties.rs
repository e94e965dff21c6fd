//! Bids that equal samples, and their random places among them.

use srm_runtime::random::{Draws, Purpose};
use srm_runtime::vectorised;

use crate::bids::Bids;

/// How many samples equal each of a tile's bids.
#[derive(Default)]
pub(crate) struct Ties {
    counts: Vec<i32>,
    /// If not, every count is zero, and a tile without ties costs nothing.
    any: bool,
}

impl Ties {
    /// Starts a tile.
    pub fn reset(&mut self, cells: usize) {
        if std::mem::take(&mut self.any) {
            self.counts.clear();
        }
        self.counts.resize(cells, 0);
    }

    #[inline]
    pub fn note(&mut self, cell: usize, count: i32) {
        if count > 0 {
            self.counts_mut()[cell] = count;
        }
    }

    /// Takes note that no count that was written is above zero.
    pub fn all_are_zero(&mut self) {
        self.any = false;
    }

    /// Every count, unless all are known to be zero.
    pub fn counts(&self) -> Option<&[i32]> {
        self.any.then_some(&self.counts)
    }

    #[inline]
    pub fn counts_mut(&mut self) -> &mut [i32] {
        self.any = true;
        &mut self.counts
    }
}

vectorised! {
    /// Moves each tied bid from its best possible rank to a random one.
    pub(crate) fn scatter(counts: &[i32], bids: Bids, ranks: &mut [i32]) {
        let draws = bids.draws(Purpose::RankTie);
        if let Some(seating) = bids.seating() {
            for ((&count, rank), &number) in counts.iter().zip(ranks).zip(&seating.draw_numbers) {
                *rank += draws.below(number, count as u32 + 1) as i32;
            }
            return;
        }
        let draw = |counts: &[i32], draws: Draws, ranks: &mut [i32]| {
            for (cell, (&count, rank)) in counts.iter().zip(ranks).enumerate() {
                *rank += draws.below(cell as u64, count as u32 + 1) as i32;
            }
        };
        // Drawing for every bid beats choosing among them, once an eighth or so are tied.
        if counts.iter().take(64).filter(|&&count| count > 0).count() > 8 {
            return draw(counts, draws, ranks);
        }
        for (part, (counts, ranks)) in counts.chunks(16).zip(ranks.chunks_mut(16)).enumerate() {
            if counts.iter().fold(0, |any, count| any | count) != 0 {
                draw(counts, draws.skip(16 * part as u64), ranks);
            }
        }
    }
}
