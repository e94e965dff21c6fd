//! Samples to rank against, and the choice of the fastest way to search them.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use srm_runtime::Result;

use crate::bids::Bids;
use crate::directory::{self, Directory, Sought};
use crate::guide::{Cuts, Guide};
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

/// The ways that are faster than bisection, by the number of samples.
#[expect(clippy::large_enum_variant, reason = "there is one for all the tables")]
enum Index {
    Few {
        guide: Guide,
        #[cfg(target_arch = "x86_64")]
        trees: Option<Trees>,
    },
    Many(Directory),
}

/// Working memory.
#[derive(Default)]
pub(crate) struct Scratch {
    cuts: Cuts,
    directory: directory::Scratch,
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
            let few = || Index::Few {
                guide: Guide::new(&self.sorted),
                #[cfg(target_arch = "x86_64")]
                trees: Trees::new(&self.sorted),
            };
            let _ = self.index.set(Directory::new(&self.sorted).map_or_else(few, Index::Many));
        }
    }

    /// Gives each of a tile's bids its best possible rank, or 0 if it is absent, and counts the
    /// samples that equal it. `tables` is working memory.
    pub(crate) fn locate(
        &self,
        bids: Bids,
        tables: &mut Vec<u32>,
        scratch: &mut Scratch,
        ranks: &mut [i32],
        ties: &mut Ties,
    ) {
        let goes_by_column = bids.seating().is_none() && matches!(self.index.get(), Some(Index::Few { .. }));
        if !goes_by_column {
            bids.fill_tables(&self.sorted.of_agent, tables);
        }
        self.locate_in(bids, tables, false, scratch, ranks, ties);
    }

    /// The same, given each bid's table, and whether the eligible bids are themselves among the samples.
    pub(crate) fn locate_in(
        &self,
        bids: Bids,
        tables: &[u32],
        are_samples: bool,
        scratch: &mut Scratch,
        ranks: &mut [i32],
        ties: &mut Ties,
    ) {
        let (sorted, values) = (&self.sorted, bids.values);
        ties.reset(values.len());
        match self.index.get() {
            Some(Index::Many(many)) => directory::locate(
                many,
                sorted,
                Sought { bids: values, tables, are_samples },
                &mut scratch.directory,
                ranks,
                ties,
            ),
            Some(Index::Few { guide, .. }) if bids.seating().is_some() => {
                guide.locate_listed(sorted, values, tables, &mut scratch.cuts, ranks, ties)
            }
            #[cfg(target_arch = "x86_64")]
            Some(Index::Few { trees: Some(trees), .. }) if trees.locate(sorted, values, ranks, ties) => {}
            Some(Index::Few { guide, .. }) => guide.locate(sorted, values, ranks, ties),
            None => {
                for (cell, (rank, &table)) in ranks.iter_mut().zip(tables).enumerate() {
                    *rank = sorted.search(table as usize, cell, values[cell], ties);
                }
            }
        }
    }
}
