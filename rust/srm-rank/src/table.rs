//! Samples laid out for searching.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use srm_runtime::{Result, ensure, memory};

use crate::guide::Guide;
use crate::ties::Ties;
#[cfg(target_arch = "x86_64")]
use crate::tree::Trees;

/// A search compares this many samples at once, from where a [`Guide`] sends it.
pub(crate) const WINDOW: usize = 4;

/// A table of samples for every agent. Agents of one population share theirs.
pub struct Tables {
    /// One table after another: its samples, highest first, and then [`WINDOW`] NaNs.
    pub(crate) keys: Vec<f64>,
    /// For the first of each run of equal samples, its length. Empty if each table's samples all differ.
    pub(crate) runs: Vec<i32>,
    /// Where each table starts among the keys, and how many samples it has.
    pub(crate) spans: Vec<(usize, usize)>,
    pub(crate) of_agent: Vec<usize>,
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
        ensure!(of_agent.iter().all(|&table| table < ascending.len()), "an agent has no samples");
        let total: usize = ascending.iter().map(|own| own.len() + WINDOW).sum();
        ensure!(total < 1 << 30, "there may be fewer than 2^30 samples in all, not {total}");
        let (mut keys, mut spans, mut repeats) = (memory::table(total), Vec::new(), false);
        for own in ascending {
            let pairs = own.iter().zip(own.iter().skip(1));
            let (sorted, same) =
                pairs.fold((true, false), |(up, same), (a, b)| (up & (a <= b), same | (a == b)));
            ensure!(sorted && !own.first().is_some_and(|x| x.is_nan()), "samples must be sorted and not NaN");
            repeats |= same;
            spans.push((keys.len(), own.len()));
            keys.extend(own.iter().rev());
            keys.extend([f64::NAN; WINDOW]);
        }
        let mut runs = vec![1; if repeats { total } else { 0 }];
        for place in (1..runs.len()).rev() {
            runs[place - 1] += if keys[place - 1] == keys[place] { runs[place] } else { 0 };
        }
        Ok(Self { keys, runs, spans, of_agent, index: OnceLock::new(), searched: AtomicUsize::new(0) })
    }

    /// A table's samples, highest first.
    #[inline]
    pub(crate) fn table(&self, table: usize) -> &[f64] {
        &self.keys[self.spans[table].0..][..self.spans[table].1]
    }

    /// An agent's samples, highest first.
    #[inline]
    pub(crate) fn of(&self, agent: usize) -> &[f64] {
        self.table(self.of_agent[agent])
    }

    /// How many samples equal `bid`, given the place among the keys of the first that is not above it.
    pub(crate) fn ties(&self, bid: f64, place: usize) -> i32 {
        i32::from(self.keys[place] == bid) * self.runs.get(place).copied().unwrap_or(1)
    }

    /// Gets ready for a batch of `bids`: builds the index, once searching without it would cost as much.
    pub(crate) fn expect(&self, bids: usize) {
        if self.index.get().is_none()
            && self.searched.fetch_add(bids, Relaxed) + bids > Guide::size(self) / 16
        {
            // No lock is held meanwhile, since a `fork` in another thread would leave it held for ever.
            let _ = self.index.set(Index {
                guide: Guide::new(self),
                #[cfg(target_arch = "x86_64")]
                trees: Trees::new(self),
            });
        }
    }

    /// Gives each of a tile's bids its best possible rank, or 0 if it is absent, and counts the
    /// samples that equal it.
    pub(crate) fn locate(&self, bids: &[f64], ranks: &mut [i32], ties: &mut Ties) {
        ties.reset(bids.len());
        if let Some(index) = self.index.get() {
            #[cfg(target_arch = "x86_64")]
            if index.trees.as_ref().is_some_and(|trees| trees.locate(self, bids, ranks, ties)) {
                return;
            }
            return index.guide.locate(self, bids, ranks, ties);
        }
        for (cell, (rank, &table)) in ranks.iter_mut().zip(self.of_agent.iter().cycle()).enumerate() {
            *rank = self.search(table, cell, bids[cell], ties);
        }
    }

    /// The same for one bid, by bisection.
    #[inline]
    pub(crate) fn search(&self, table: usize, cell: usize, bid: f64, ties: &mut Ties) -> i32 {
        let above = self.table(table).partition_point(|&sample| sample > bid);
        ties.note(cell, self.ties(bid, self.spans[table].0 + above));
        if bid.is_nan() { 0 } else { above as i32 + 1 }
    }
}
