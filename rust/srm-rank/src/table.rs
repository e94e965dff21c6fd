//! Samples laid out for searching: a static tree with eight keys, one cache line, to a node.

use srm_runtime::{Result, ensure};

use crate::search;

/// Keys in a node.
pub(crate) const FAN: usize = 8;

/// Keys, highest first.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Node(pub [f64; FAN]);

/// One population's samples.
pub struct Table {
    /// The last level holds the samples, highest first, then at least one `-inf`. Each key of the
    /// others is the last key of the node that it leads to. The first level has at most two nodes.
    /// The search relies on every level ending in `-inf`, which is above no bid.
    pub(crate) levels: Vec<Vec<Node>>,
    /// For the first of each run of equal samples, its length. Empty if the samples all differ.
    pub(crate) runs: Vec<u32>,
    len: usize,
}

fn nodes(mut keys: impl ExactSizeIterator<Item = f64>, count: usize) -> Vec<Node> {
    (0..count).map(|_| Node(std::array::from_fn(|_| keys.next().unwrap_or(f64::NEG_INFINITY)))).collect()
}

impl Table {
    /// Lays out samples given lowest first.
    pub fn new(ascending: &[f64]) -> Result<Self> {
        let len = ascending.len();
        ensure!(len < i32::MAX as usize, "a population may have fewer than 2^31 samples, not {len}");
        let pairs = || ascending.iter().zip(ascending.iter().skip(1));
        let (sorted, repeats) =
            pairs().fold((true, false), |(up, same), (a, b)| (up & (a <= b), same | (a == b)));
        ensure!(
            sorted && !ascending.first().is_some_and(|x| x.is_nan()),
            "samples must be sorted and not NaN"
        );

        let mut levels = vec![nodes(ascending.iter().rev().copied(), len / FAN + 1)];
        while levels[0].len() > 2 {
            let below = &levels[0];
            levels.insert(0, nodes(below.iter().map(|node| node.0[FAN - 1]), below.len().div_ceil(FAN)));
        }
        let mut runs = Vec::new();
        if repeats {
            runs = vec![0; len + 1];
            let mut run = 0;
            for (place, sample) in ascending.iter().enumerate() {
                run = if place > 0 && ascending[place - 1] == *sample { run + 1 } else { 1 };
                runs[len - 1 - place] = run;
            }
        }
        Ok(Self { levels, runs, len })
    }

    /// The number of samples.
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The sample that has `above` samples before it, counting from the highest.
    #[inline]
    pub(crate) fn get(&self, above: usize) -> f64 {
        self.levels[self.levels.len() - 1][above / FAN].0[above % FAN]
    }

    /// How many samples equal `bid`, given how many are `above` it.
    #[inline]
    pub(crate) fn ties(&self, bid: f64, above: usize) -> u32 {
        let tied = (self.get(above) == bid) & (above < self.len);
        u32::from(tied) * self.runs.get(above).copied().unwrap_or(1)
    }
}

/// A table for every agent. Agents of one population share theirs.
pub struct Tables {
    pub(crate) tables: Vec<Table>,
    pub(crate) of_agent: Vec<usize>,
}

impl Tables {
    /// Agent `i` is ranked in `tables[of_agent[i]]`.
    pub fn new(tables: Vec<Table>, of_agent: Vec<usize>) -> Result<Self> {
        ensure!(of_agent.iter().all(|&table| table < tables.len()), "an agent has no samples");
        Ok(Self { tables, of_agent })
    }

    #[inline]
    pub(crate) fn of(&self, agent: usize) -> &Table {
        &self.tables[self.of_agent[agent]]
    }

    /// Counts the samples above, and equal to, each of a tile's bids. Returns whether any is equal;
    /// if none is, `ties` is left as it was.
    pub(crate) fn locate(&self, bids: &[f64], above: &mut [i32], ties: &mut Vec<u32>) -> bool {
        let agents = if self.tables.len() == 1 { 1 } else { self.of_agent.len() };
        if bids.len() <= self.of_agent.len() {
            return self.locate_one(bids, above, ties);
        }
        let mut tied = false;
        for agent in 0..agents {
            if search::column(self.of(agent), &bids[agent..], agents, &mut above[agent..]) {
                if !std::mem::replace(&mut tied, true) {
                    ties.clear();
                    ties.resize(bids.len(), 0);
                }
                let table = self.of(agent);
                for cell in (agent..bids.len()).step_by(agents) {
                    ties[cell] = table.ties(bids[cell], above[cell] as usize);
                }
            }
        }
        tied
    }

    /// The same for a lone auction, where setting up a column would cost more than searching it.
    fn locate_one(&self, bids: &[f64], above: &mut [i32], ties: &mut Vec<u32>) -> bool {
        ties.clear();
        ties.extend(bids.iter().zip(above).enumerate().map(|(agent, (&bid, above))| {
            let count = search::one(self.of(agent), bid);
            *above = count as i32;
            self.of(agent).ties(bid, count)
        }));
        ties.iter().any(|&ties| ties > 0)
    }
}
