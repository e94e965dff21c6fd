//! A list of the feasible sets. A scan: O(total size of the sets) an auction.
//!
//! A long list over at most 64 agents is scanned a byte of agents at a time, from tables of totals.

use srm_runtime::{Error, Result};

use super::bits::{self, BitRows};
use crate::{Budget, Exact, Search, Weight, Weighted};

/// The subsets of eight agents. With more sets than this to scan, a table of their totals pays for itself.
const SUBSETS: usize = 256;

/// Any set system, written out.
pub struct Explicit {
    sets: BitRows,
    agents: usize,
}

impl Explicit {
    /// `sets` has a row of `agents` flags for each feasible set.
    pub fn environment(sets: &[bool], agents: usize) -> Result<Exact<Self>> {
        Ok(Exact(Self { sets: BitRows::new(sets, agents)?, agents }))
    }
}

/// Working memory.
#[derive(Default)]
pub struct Scratch<W> {
    absent: Vec<u64>,
    /// For each eight agents in turn, the total weight of every subset of them.
    tables: Vec<[W; SUBSETS]>,
}

/// Fills in the totals of the subsets of each eight agents.
fn tabulate<W: Weight>(weights: &[W], tables: &mut Vec<[W; SUBSETS]>) {
    tables.resize_with(weights.len().div_ceil(8), || [W::default(); SUBSETS]);
    for (table, weights) in tables.iter_mut().zip(weights.chunks(8)) {
        for (bit, &weight) in weights.iter().enumerate() {
            for subset in 0..1 << bit {
                table[subset | 1 << bit] = table[subset] + weight;
            }
        }
    }
}

/// The total weight of a set of at most 64 agents.
#[inline]
fn look_up<W: Weight>(tables: &[[W; SUBSETS]], set: u64) -> W {
    let parts = tables.iter().zip(set.to_le_bytes());
    parts.fold(W::default(), |total, (table, byte)| total + table[usize::from(byte)])
}

impl Search for Explicit {
    const DOWNWARD_CLOSED: bool = false;
    type Scratch<W: Weight> = Scratch<W>;

    fn agents(&self) -> usize {
        self.agents
    }

    fn search<W: Weight>(
        &self,
        row: Weighted<W>,
        scratch: &mut Scratch<W>,
        budget: &mut Budget,
        served: &mut [bool],
    ) -> Result<()> {
        budget.spend(self.sets.len())?;
        let Scratch { absent, tables } = scratch;
        absent.clear();
        absent.resize(self.sets.words, 0);
        (0..self.agents)
            .filter(|&agent| row.scores[agent].is_nan())
            .for_each(|agent| bits::insert(absent, agent));

        let members = |set| bits::members(self.sets.row(set).iter().copied());
        let every_set = 0..self.sets.len();
        let best = if self.sets.words == 1 && self.sets.len() > SUBSETS {
            tabulate(row.weights, tables);
            let word = |set| self.sets.row(set)[0];
            every_set.filter(|&set| word(set) & absent[0] == 0).max_by_key(|&set| look_up(tables, word(set)))
        } else {
            every_set
                .filter(|&set| bits::common(self.sets.row(set), absent).next().is_none())
                .max_by_key(|&set| members(set).fold(W::default(), |total, agent| total + row.weights[agent]))
        };
        let best = best.ok_or(Error::Infeasible { row: 0 })?;
        members(best).for_each(|agent| served[agent] = true);
        Ok(())
    }
}
