//! Groups rows into auctions, and auctions into tiles.

use std::ops::Range;

use srm_runtime::vectorised;

use crate::column::Column;

/// Some whole auctions of a batch.
pub(super) struct Tile {
    pub entries: Range<usize>,
    pub auctions: Range<usize>,
}

/// Cuts `length` entries into tiles. Each ends with the auction that its `size`-th entry is in.
pub(super) fn cut(auctions: Column<i64>, length: usize, size: usize) -> Vec<Tile> {
    let mut tiles = Vec::with_capacity(length.div_ceil(size));
    let mut widened = Vec::new();
    let (mut entry, mut auction) = (0, 0);
    while entry < length {
        let least_end = length.min(entry + size);
        let count = match auctions {
            Column::Constant(_) => 1,
            _ => 1 + changes(auctions.part(entry..least_end, &mut widened)),
        };
        let end =
            (least_end..length).find(|&next| auctions.at(next) != auctions.at(next - 1)).unwrap_or(length);
        tiles.push(Tile { entries: entry..end, auctions: auction..auction + count });
        (entry, auction) = (end, auction + count);
    }
    tiles
}

vectorised! {
    fn changes(auctions: &[i64]) -> usize {
        auctions.iter().zip(&auctions[1..]).map(|(one, next)| usize::from(one != next)).sum()
    }
}
