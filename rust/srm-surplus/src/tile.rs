//! What a solver is given and what it gives back: a tile of scores, and shares.

use srm_runtime::Result;

use crate::lots::Lots;

/// What an agent gets: `bool` in a set system, or a fraction.
pub trait Share: Copy + Default + Send + Sync + 'static {
    /// A whole unit.
    const WHOLE: Self;

    /// The share as a number.
    fn amount(self) -> f64;
}

impl Share for bool {
    const WHOLE: Self = true;

    #[inline(always)]
    fn amount(self) -> f64 {
        if self { 1.0 } else { 0.0 }
    }
}

impl Share for f64 {
    const WHOLE: Self = 1.0;

    #[inline(always)]
    fn amount(self) -> f64 {
        self
    }
}

/// Some auctions' scores.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    /// One row of `agents` after another.
    pub scores: &'a [f64],
    /// Agents in a row.
    pub agents: usize,
    /// Each row's tie-break.
    pub lots: &'a [Lots],
}

impl<'a> Tile<'a> {
    /// One auction's scores.
    #[inline]
    pub fn row(&self, row: usize) -> &'a [f64] {
        &self.scores[row * self.agents..][..self.agents]
    }
}

/// Clears the tile's shares and has `solve` fill in each row. Its errors are given the row's number.
pub(crate) fn row_by_row<S: Share>(
    tile: Tile,
    shares: &mut [S],
    mut solve: impl FnMut(&[f64], Lots, &mut [S]) -> Result<()>,
) -> Result<()> {
    shares.fill(S::default());
    let mut rows = shares.chunks_exact_mut(tile.agents).enumerate();
    rows.try_for_each(|(row, shares)| {
        solve(tile.row(row), tile.lots[row], shares).map_err(|e| e.map_row(|_| row))
    })
}

/// Words that name an auction in a message, unless it is the only one.
pub(crate) fn in_auction(auction: usize, auctions: usize) -> String {
    if auctions > 1 { format!(" in auction {auction}") } else { String::new() }
}

/// The name of a cell of an argument that has a row of `agents` for each auction.
pub(crate) fn cell_name(argument: &str, cell: usize, agents: usize, auctions: usize) -> String {
    format!("{argument}[{}]{}", cell % agents, in_auction(cell / agents, auctions))
}
