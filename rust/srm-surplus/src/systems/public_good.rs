//! Everyone is served, or no one. A sum: O(n) an auction.

use srm_runtime::{Result, ensure};

use crate::{Budget, Exact, Search, Weight, Weighted};

/// A good from which no agent can be excluded. With anyone absent, only the empty set is left.
pub struct PublicGood(usize);

impl PublicGood {
    /// A good shared by `agents`.
    pub fn environment(agents: usize) -> Result<Exact<Self>> {
        ensure!(agents > 0, "n must be at least 1");
        Ok(Exact(Self(agents)))
    }
}

impl Search for PublicGood {
    const DOWNWARD_CLOSED: bool = false;
    type Scratch<W: Weight> = ();

    fn agents(&self) -> usize {
        self.0
    }

    fn search<W: Weight>(
        &self,
        row: Weighted<W>,
        (): &mut (),
        _: &mut Budget,
        served: &mut [bool],
    ) -> Result<()> {
        let total = row.weights.iter().fold(W::default(), |total, &weight| total + weight);
        served.fill(total > W::default() && !row.scores.iter().any(|score| score.is_nan()));
        Ok(())
    }
}
