//! Groups rows into auctions, and auctions into tiles.

use std::ops::Range;

use rustc_hash::FxHashSet;
use srm_runtime::vectorised;

use crate::column::Column;

/// Some whole auctions of a batch.
pub(super) struct Tile {
    pub entries: Range<usize>,
    pub auctions: Range<usize>,
    /// Whether any of its entries has a lower id than the entry before.
    has_fall: bool,
}

/// Cuts `length` entries into tiles. Each ends with the auction that its `size`-th entry is in.
pub(super) fn cut(auctions: Column<i64>, length: usize, size: usize) -> Vec<Tile> {
    let mut tiles = Vec::with_capacity(length.div_ceil(size));
    let mut widened = Vec::new();
    let (mut entry, mut auction) = (0, 0);
    while entry < length {
        let least_end = length.min(entry + size);
        let (changes, falls) = match auctions {
            Column::Constant(_) => (0, false),
            _ => steps(auctions.part(entry..least_end, &mut widened)),
        };
        let count = 1 + changes;
        let has_fall = falls || (entry > 0 && auctions.at(entry) < auctions.at(entry - 1));
        let end =
            (least_end..length).find(|&next| auctions.at(next) != auctions.at(next - 1)).unwrap_or(length);
        tiles.push(Tile { entries: entry..end, auctions: auction..auction + count, has_fall });
        (entry, auction) = (end, auction + count);
    }
    tiles
}

/// The first entry whose auction's id is that of an earlier auction. Ids that never fall need no search.
pub(super) fn first_return(auctions: Column<i64>, tiles: &[Tile]) -> Option<usize> {
    let length = tiles.last().filter(|_| tiles.iter().any(|tile| tile.has_fall))?.entries.end;
    let mut seen = FxHashSet::default();
    let mut starts = (0..length).filter(|&entry| entry == 0 || auctions.at(entry) != auctions.at(entry - 1));
    starts.find(|&start| !seen.insert(auctions.at(start)))
}

vectorised! {
    /// How often the id changes, and whether it ever falls.
    fn steps(auctions: &[i64]) -> (usize, bool) {
        let pairs = auctions.iter().zip(&auctions[1..]);
        let (changes, falls) = pairs.fold((0, 0), |(changes, falls), (one, next)| {
            (changes + usize::from(one != next), falls + usize::from(next < one))
        });
        (changes, falls > 0)
    }
}
