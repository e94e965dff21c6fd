//! Branch-free search of a [`Table`]: each SIMD path beside its scalar twin.

use srm_runtime::simd::prefetch;

use crate::table::{FAN, Node, Table};

/// The number of samples above one bid.
#[inline]
pub(crate) fn one(table: &Table, bid: f64) -> usize {
    let (root, levels) = table.levels.split_first().expect("a table has a level");
    let first = root.iter().map(|node| count_scalar(node, bid)).sum();
    levels.iter().fold(first, |place, level| place * FAN + count_scalar(&level[place], bid))
}

/// Counts the samples above every `stride`-th bid, into the same places of `above`.
/// Returns whether some bid may equal a sample.
pub(crate) fn column(table: &Table, bids: &[f64], stride: usize, above: &mut [i32]) -> bool {
    #[cfg(target_arch = "x86_64")]
    match srm_runtime::simd::level() {
        // SAFETY: `level` reports only instruction sets that the CPU has.
        srm_runtime::simd::Level::Avx512 => return unsafe { x86::column_avx512(table, bids, stride, above) },
        // SAFETY: as above.
        srm_runtime::simd::Level::Avx2 => return unsafe { x86::column_avx2(table, bids, stride, above) },
        srm_runtime::simd::Level::Scalar => {}
    }
    descend(table, bids, stride, above, count_scalar)
}

#[inline(always)]
fn count_scalar(node: &Node, bid: f64) -> usize {
    node.0.iter().map(|&key| usize::from(key > bid)).sum()
}

/// Takes all bids down one level at a time, so that their cache misses overlap.
#[inline(always)]
fn descend(
    table: &Table,
    bids: &[f64],
    stride: usize,
    above: &mut [i32],
    count: impl Fn(&Node, f64) -> usize,
) -> bool {
    let cells = || (0..bids.len()).step_by(stride);
    let above = &mut above[..bids.len()];
    let (root, levels) = table.levels.split_first().expect("a table has a level");
    match root[..] {
        [node] => cells().for_each(|cell| above[cell] = count(&node, bids[cell]) as i32),
        [high, low] => {
            cells()
                .for_each(|cell| above[cell] = (count(&high, bids[cell]) + count(&low, bids[cell])) as i32);
        }
        _ => unreachable!("the first level has one node or two"),
    }
    for level in levels {
        if level.len() > 512 {
            cells().for_each(|cell| prefetch(level.as_ptr().wrapping_add(above[cell] as usize)));
        }
        for cell in cells() {
            let place = above[cell] as usize;
            above[cell] = (place * FAN + count(&level[place], bids[cell])) as i32;
        }
    }
    cells().fold(false, |tied, cell| tied | (table.get(above[cell] as usize) == bids[cell]))
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Node, Table, descend};

    #[target_feature(enable = "avx2,popcnt")]
    pub fn column_avx2(table: &Table, bids: &[f64], stride: usize, above: &mut [i32]) -> bool {
        descend(table, bids, stride, above, |&Node([a, b, c, d, e, f, g, h]), bid| {
            let higher = |keys| _mm256_castpd_ps(_mm256_cmp_pd::<_CMP_GT_OQ>(keys, _mm256_set1_pd(bid)));
            let both = _mm256_blend_ps::<0x55>(
                higher(_mm256_setr_pd(a, b, c, d)),
                higher(_mm256_setr_pd(e, f, g, h)),
            );
            _mm256_movemask_ps(both).count_ones() as usize
        })
    }

    #[target_feature(enable = "avx512f,avx512dq,popcnt")]
    pub fn column_avx512(table: &Table, bids: &[f64], stride: usize, above: &mut [i32]) -> bool {
        descend(table, bids, stride, above, |&Node([a, b, c, d, e, f, g, h]), bid| {
            let keys = _mm512_setr_pd(a, b, c, d, e, f, g, h);
            u32::from(_mm512_cmp_pd_mask::<_CMP_GT_OQ>(keys, _mm512_set1_pd(bid))).count_ones() as usize
        })
    }
}
