//! Compares a tested arm of a randomised trial with its control.
//!
//! The arms are compared within each period, in which their shares are constant. The periods are then
//! averaged, each weighted by `t * c / (t + c)` if it has `t` tested lots and `c` of the control. The variance
//! comes from leaving out one cluster at a time, or one lot if there are no clusters.

mod dealing;
mod estimate;
pub mod sequential;
mod totals;

pub use dealing::share_movement;
pub use estimate::{Contrast, contrast};

/// The place of the tested arm in a pair of figures. The control has the other.
const TESTED: usize = 0;
const CONTROL: usize = 1;

/// A trial's lots, in the log's order, and the two arms to compare. Labels are numbers from zero.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    /// The tested arm, and the control.
    pub arms: [i32; 2],
    /// Each lot's arm.
    pub arm: &'a [i32],
    /// Each lot's period, if there are several.
    pub period: Option<&'a [i32]>,
    /// Each lot's cluster, if lots move together.
    pub cluster: Option<&'a [i32]>,
}

/// A lot of one of the two arms.
#[derive(Clone, Copy)]
struct Lot {
    index: usize,
    side: usize,
    period: usize,
}

impl Pair<'_> {
    fn lots(&self) -> impl Iterator<Item = Lot> {
        self.arm.iter().enumerate().filter(|(_, arm)| self.arms.contains(arm)).map(|(index, &arm)| Lot {
            index,
            side: usize::from(arm != self.arms[TESTED]),
            period: self.period.map_or(0, |period| period[index] as usize),
        })
    }

    fn periods(&self) -> usize {
        self.period.and_then(|period| period.iter().max()).map_or(1, |&last| last as usize + 1)
    }

    /// Calls `visit` with each cluster's lots, in order of period. Without clusters, each lot is one.
    fn each_cluster(&self, mut visit: impl FnMut(&[Lot])) {
        let Some(cluster) = self.cluster else {
            return self.lots().for_each(|lot| visit(&[lot]));
        };
        let mut lots: Vec<Lot> = self.lots().collect();
        lots.sort_by_key(|lot| (cluster[lot.index], lot.period));
        lots.chunk_by(|one, other| cluster[one.index] == cluster[other.index]).for_each(visit);
    }
}
