//! Groups a log's rows: by their labels, and into each population's bids.

use rustc_hash::FxHashMap;
use srm_runtime::{Result, ensure, memory};

/// For each population, the `items` of its eligible `bids`, in their order.
///
/// `populations` and `items` are repeated to the length of the bids. `floors` has one for each population.
///
/// ```
/// let bids = [0.3, 0.9, 0.7, f64::NAN];
/// assert_eq!(srm_rank::split(&bids, &bids, &[0, 1], &[0.5, 0.0])?, [vec![0.7], vec![0.9]]);
/// # Ok::<(), srm_runtime::Error>(())
/// ```
pub fn split<T: Copy>(bids: &[f64], items: &[T], populations: &[i32], floors: &[f64]) -> Result<Vec<Vec<T>>> {
    let mut counts = vec![0; floors.len()];
    for &population in populations {
        ensure!((population as usize) < counts.len(), "a bid has no population");
        counts[population as usize] += bids.len().div_ceil(populations.len());
    }
    let mut parts: Vec<Vec<T>> = counts.into_iter().map(memory::table).collect();
    let width = populations.len().max(1);
    for (bids, items) in bids.chunks(width).zip(items.chunks(width).cycle()) {
        deal(bids, items, populations, floors, &mut parts);
    }
    Ok(parts)
}

#[inline(never)] // on its own, the loop keeps everything in registers
fn deal<T: Copy>(bids: &[f64], items: &[T], populations: &[i32], floors: &[f64], parts: &mut [Vec<T>]) {
    for ((bid, &item), &population) in bids.iter().zip(items).zip(populations) {
        // Whether a bid is eligible is hard to predict, so it is pushed either way.
        let part = &mut parts[population as usize];
        let length = part.len() + usize::from(*bid >= floors[population as usize]);
        part.push(item);
        part.truncate(length);
    }
}

/// Numbers the distinct `keys` in order of first appearance. Returns each key's number, and where each is first.
///
/// ```
/// assert_eq!(srm_rank::number_distinct(&[7, 7, 3, 7]), (vec![0, 0, 1, 0], vec![0, 2]));
/// ```
pub fn number_distinct(keys: &[u64]) -> (Vec<i32>, Vec<u32>) {
    // An auction's rows are usually adjacent, and then most keys need no look-up.
    let probe = &keys[..keys.len().min(1 << 10)];
    let runs = probe.chunk_by(|a, b| a == b).count();
    let distinct = probe.iter().collect::<rustc_hash::FxHashSet<_>>().len();
    let are_adjacent = distinct == runs;
    let expected = if are_adjacent { keys.len() * runs / probe.len().max(1) } else { distinct };
    let mut number_of = FxHashMap::with_capacity_and_hasher(expected, Default::default());
    let (mut numbers, mut firsts) = (Vec::with_capacity(keys.len()), Vec::with_capacity(expected));
    for (row, &key) in keys.iter().enumerate() {
        let number = if are_adjacent && row > 0 && key == keys[row - 1] {
            numbers[row - 1]
        } else {
            *number_of.entry(key).or_insert_with(|| {
                firsts.push(row as u32);
                firsts.len() as i32 - 1
            })
        };
        numbers.push(number);
    }
    (numbers, firsts)
}

/// The most bids that each of `count` groups makes in one auction. `auctions` must not fall.
///
/// ```
/// assert_eq!(srm_rank::largest_turnouts(&[0, 0, 0, 1], &[1, 0, 1, 0], 3), [1, 2, 0]);
/// ```
pub fn largest_turnouts(auctions: &[i32], groups: &[i32], count: usize) -> Vec<u32> {
    let mut by_group = vec![(-1, 0, 0); count];
    for (&auction, &group) in auctions.iter().zip(groups) {
        let (last_auction, bids, most) = &mut by_group[group as usize];
        *bids = std::hint::select_unpredictable(*last_auction == auction, *bids + 1, 1);
        (*last_auction, *most) = (auction, (*most).max(*bids));
    }
    by_group.into_iter().map(|(_, _, most)| most).collect()
}
