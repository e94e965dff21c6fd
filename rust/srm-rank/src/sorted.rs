//! Each population's samples in falling order: what every way of ranking reads.

use srm_runtime::{Result, ensure, memory};

use crate::ties::Ties;

/// A search compares this many samples at once, from where a guide sends it.
pub(crate) const WINDOW: usize = 4;

/// A sorted table of samples for each population.
pub(crate) struct Sorted {
    /// One table after another: its samples, highest first, and then [`WINDOW`] NaNs.
    pub keys: Vec<f64>,
    /// For each sample, how many from it on equal it. Empty if each table's samples all differ.
    pub runs: Vec<i32>,
    /// How many samples equal the one before.
    pub repeats: usize,
    /// Where each table starts among the keys, and how many samples it has.
    pub spans: Vec<(usize, usize)>,
    pub of_agent: Vec<usize>,
}

impl Sorted {
    /// Agent `i` has the samples `ascending[of_agent[i]]`, which are given lowest first.
    pub fn new(ascending: &[&[f64]], of_agent: Vec<usize>) -> Result<Self> {
        ensure!(of_agent.iter().all(|&table| table < ascending.len()), "an agent has no samples");
        let total: usize = ascending.iter().map(|samples| samples.len() + WINDOW).sum();
        ensure!(total < 1 << 30, "there may be fewer than 2^30 samples in all, not {total}");
        let mut keys = memory::table(total);
        let mut spans = Vec::new();
        let mut repeats = 0;
        for samples in ascending {
            let pairs = samples.iter().zip(samples.iter().skip(1));
            let (sorted, same) =
                pairs.fold((true, 0), |(up, same), (a, b)| (up & (a <= b), same + usize::from(a == b)));
            ensure!(
                sorted && !samples.first().is_some_and(|x| x.is_nan()),
                "samples must be sorted and not NaN"
            );
            repeats += same;
            spans.push((keys.len(), samples.len()));
            keys.extend(samples.iter().rev());
            keys.extend([f64::NAN; WINDOW]);
        }
        let mut runs = vec![1; if repeats > 0 { total } else { 0 }];
        for place in (1..runs.len()).rev() {
            runs[place - 1] += if keys[place - 1] == keys[place] { runs[place] } else { 0 };
        }
        Ok(Self { keys, runs, repeats, spans, of_agent })
    }

    /// A table's samples, highest first.
    #[inline]
    pub fn table(&self, table: usize) -> &[f64] {
        &self.keys[self.spans[table].0..][..self.spans[table].1]
    }

    /// An agent's samples, highest first.
    #[inline]
    pub fn of(&self, agent: usize) -> &[f64] {
        self.table(self.of_agent[agent])
    }

    /// The chance that two different samples of one table are equal, on average over the samples.
    pub fn chance_of_tie(&self) -> f64 {
        let of_table = |&(start, size): &(usize, usize)| {
            let later_equals =
                self.runs.get(start..start + size).unwrap_or_default().iter().map(|&run| run as u64 - 1);
            2.0 * later_equals.sum::<u64>() as f64 / size.max(1) as f64
        };
        self.spans.iter().map(of_table).sum::<f64>() / self.keys.len() as f64
    }

    /// How many samples equal `bid`, given the place among the keys of the first that is not above it.
    pub fn ties(&self, bid: f64, place: usize) -> i32 {
        i32::from(self.keys[place] == bid) * self.runs.get(place).copied().unwrap_or(1)
    }

    /// The place in a table after the last sample that equals the one at `place`.
    pub fn end_of_run(&self, table: usize, place: usize) -> usize {
        place + self.runs.get(self.spans[table].0 + place).map_or(1, |&run| run as usize)
    }

    /// Like [`Self::search`] for a bid that is there, in a time that grows with how far past `skipped` it is.
    #[cold]
    pub fn search_on(&self, table: usize, skipped: usize, cell: usize, bid: f64, ties: &mut Ties) -> i32 {
        let keys = &self.table(table)[skipped..];
        let mut end = WINDOW;
        while keys.get(end).is_some_and(|&key| key > bid) {
            end *= 4;
        }
        let above = skipped + keys[..end.min(keys.len())].partition_point(|&key| key > bid);
        ties.counts_mut()[cell] = self.ties(bid, self.spans[table].0 + above);
        above as i32 + 1
    }

    /// A bid's best possible rank, or 0 if it is absent, by bisection. Its ties are noted at `cell`.
    #[inline]
    pub fn search(&self, table: usize, cell: usize, bid: f64, ties: &mut Ties) -> i32 {
        let above = self.table(table).partition_point(|&sample| sample > bid);
        ties.note(cell, self.ties(bid, self.spans[table].0 + above));
        if bid.is_nan() { 0 } else { above as i32 + 1 }
    }
}
