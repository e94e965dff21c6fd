//! Samples to rank against, and the choice of the fastest way to search them.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use srm_runtime::Result;

use crate::guide::Guide;
use crate::sorted::Sorted;
use crate::ties::Ties;
#[cfg(target_arch = "x86_64")]
use crate::tree::Trees;

/// A table of samples for every agent. Agents of one population share theirs.
pub struct Tables {
    pub(crate) sorted: Sorted,
    index: OnceLock<Index>,
    searched: AtomicUsize,
}

/// The ways that are faster than bisection.
struct Index {
    guide: Guide,
    #[cfg(target_arch = "x86_64")]
    trees: Option<Trees>,
}

impl Tables {
    /// Agent `i` is ranked among `ascending[of_agent[i]]`, whose samples are given lowest first.
    pub fn new(ascending: &[&[f64]], of_agent: Vec<usize>) -> Result<Self> {
        let sorted = Sorted::new(ascending, of_agent)?;
        Ok(Self { sorted, index: OnceLock::new(), searched: AtomicUsize::new(0) })
    }

    /// Gets ready for a batch of `bids`: builds the index, once searching without it would cost as much.
    pub(crate) fn expect(&self, bids: usize) {
        if self.index.get().is_none()
            && self.searched.fetch_add(bids, Relaxed) + bids > Guide::size(&self.sorted) / 16
        {
            // No lock is held meanwhile, since a `fork` in another thread would leave it held for ever.
            let _ = self.index.set(Index {
                guide: Guide::new(&self.sorted),
                #[cfg(target_arch = "x86_64")]
                trees: Trees::new(&self.sorted),
            });
        }
    }

    /// Gives each of a tile's bids its best possible rank, or 0 if it is absent, and counts the
    /// samples that equal it.
    pub(crate) fn locate(&self, bids: &[f64], ranks: &mut [i32], ties: &mut Ties) {
        ties.reset(bids.len());
        if let Some(index) = self.index.get() {
            #[cfg(target_arch = "x86_64")]
            if index.trees.as_ref().is_some_and(|trees| trees.locate(&self.sorted, bids, ranks, ties)) {
                return;
            }
            return index.guide.locate(&self.sorted, bids, ranks, ties);
        }
        for (cell, (rank, &table)) in ranks.iter_mut().zip(self.sorted.of_agent.iter().cycle()).enumerate() {
            *rank = self.sorted.search(table, cell, bids[cell], ties);
        }
    }
}
