//! Markets whose auctions differ: by a shock that multiplies all their bids or values, or by their turnouts.

pub mod hidden;
pub mod split;
pub mod turnout;

use std::ops::Range;

/// Some auctions' bids, side by side, with the best first in each.
#[derive(Clone, Copy)]
pub struct Bids<'a> {
    /// Each bid's margin over the reserve.
    pub margins: &'a [f64],
    /// Each bid's population, which is under `populations`.
    pub population: &'a [i64],
    /// The number of populations.
    pub populations: usize,
    /// Each auction's number of bids, of which it has at least one.
    pub sizes: &'a [i64],
}

impl Bids<'_> {
    /// Where each auction's bids are.
    fn auctions(&self) -> impl Iterator<Item = Range<usize>> + Clone {
        self.sizes.iter().scan(0, |end, &size| {
            *end += size as usize;
            Some(*end - size as usize..*end)
        })
    }
}
