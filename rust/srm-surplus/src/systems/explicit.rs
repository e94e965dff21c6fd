//! A list of the feasible sets. A scan: O(total size of the sets) an auction.

use srm_runtime::{Error, Result};

use super::bits::{self, BitRows};
use crate::{Budget, Exact, Search, Weight, Weighted};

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

impl Search for Explicit {
    const DOWNWARD_CLOSED: bool = false;
    /// The absent agents.
    type Scratch<W: Weight> = Vec<u64>;

    fn agents(&self) -> usize {
        self.agents
    }

    fn search<W: Weight>(
        &self,
        row: Weighted<W>,
        absent: &mut Vec<u64>,
        budget: &mut Budget,
        served: &mut [bool],
    ) -> Result<()> {
        budget.spend(self.sets.len())?;
        absent.clear();
        absent.resize(self.sets.words, 0);
        (0..self.agents)
            .filter(|&agent| row.scores[agent].is_nan())
            .for_each(|agent| bits::insert(absent, agent));

        let members = |set| bits::members(self.sets.row(set).iter().copied());
        let best = (0..self.sets.len())
            .filter(|&set| bits::common(self.sets.row(set), absent).next().is_none())
            .max_by_key(|&set| members(set).fold(W::default(), |total, agent| total + row.weights[agent]))
            .ok_or(Error::Infeasible { row: 0 })?;
        members(best).for_each(|agent| served[agent] = true);
        Ok(())
    }
}
