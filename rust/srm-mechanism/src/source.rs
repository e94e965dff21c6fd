//! Where a run's samples come from.

use srm_rank::{Bids, Samples, Windows};
use srm_runtime::Result;

/// Samples that stay as they are, or a stream's, which each auction's bids join.
pub enum Source<'a> {
    /// Auctions may then be run in any order.
    Fixed(Samples<'a>),
    /// A run that fails leaves in them the tiles before the one at fault.
    Latest(&'a mut Windows),
}

impl Source<'_> {
    pub(crate) fn samples(&self) -> Samples<'_> {
        match self {
            Self::Fixed(samples) => *samples,
            Self::Latest(windows) => Samples::Latest(windows),
        }
    }

    /// Lets `settle` rank the next tile.
    #[inline(always)]
    pub(crate) fn supply(&mut self, bids: Bids, settle: impl FnOnce(Samples) -> Result<()>) -> Result<()> {
        match self {
            Self::Fixed(samples) => settle(*samples),
            Self::Latest(windows) => windows.advance(bids, |windows| settle(Samples::Latest(windows))),
        }
    }
}
