//! Winners' bundles must not overlap.
//!
//! There are two exact searches, which find the same set. That in `cliques` starts at once, and is the better
//! where agents are few or most are rivals. That in `branching` is bounded by linear programs.

mod branching;
mod cliques;
mod greedy;
mod instance;
mod simplex;

pub use greedy::GreedyPacking;
use srm_runtime::{Error, Result};

use super::bits::{self, BitRows};
use crate::{Budget, Exact, ItemSets, Lots, Parts, Search, Weight, Weighted};
use instance::Instance;

/// Single-minded bidders, solved exactly.
pub struct SetPacking {
    bundles: ItemSets,
    work_limit: u64,
}

impl SetPacking {
    /// Each search gives up on an auction after `work_limit` steps.
    pub fn environment(bundles: ItemSets, work_limit: u64) -> Exact<Self> {
        Exact(Self { bundles, work_limit })
    }

    /// Searches by cliques, within so many `steps`.
    fn search_cliques<W: Weight>(
        &self,
        row: Weighted<W>,
        scratch: &mut Scratch<W>,
        mut budget: Budget,
        served: &mut [bool],
    ) -> Result<()> {
        let rivals = scratch.rivals.of(&self.bundles, row.lots);
        let open = (0..served.len()).filter(|&agent| row.scores[agent] > 0.0);
        let best = scratch.cliques.heaviest(rivals, row.weights, open, W::default(), &mut budget)?;
        best.into_iter().flatten().for_each(|agent| served[agent] = true);
        Ok(())
    }
}

/// Working memory.
#[derive(Default)]
pub struct Scratch<W> {
    rivals: Rivals,
    cliques: cliques::Scratch<W>,
}

/// For each agent of one auction, those whose bundles overlap hers.
#[derive(Default)]
struct Rivals {
    auction: Option<usize>,
    of_agent: BitRows,
    of_item: BitRows,
}

impl Rivals {
    fn of(&mut self, bundles: &ItemSets, lots: Lots) -> &BitRows {
        let auction = Some(if bundles.auctions() > 1 { lots.auction() } else { 0 });
        if std::mem::replace(&mut self.auction, auction) != auction {
            let in_auction = bundles.in_auction(lots);
            self.fill(bundles.agents(), bundles.items(), |agent| in_auction.of(agent));
        }
        &self.of_agent
    }

    fn fill<B: Iterator<Item = usize>>(&mut self, agents: usize, items: usize, bundle: impl Fn(usize) -> B) {
        let Self { of_agent, of_item, .. } = self;
        of_item.reset(items, agents);
        of_agent.reset(agents, agents);
        (0..agents)
            .for_each(|agent| bundle(agent).for_each(|item| bits::insert(of_item.row_mut(item), agent)));
        for agent in 0..agents {
            let rivals = of_agent.row_mut(agent);
            bundle(agent).for_each(|item| bits::update(rivals, of_item.row(item), |a, b| a | b));
            bits::remove(rivals, agent);
        }
    }
}

/// With up to this many agents, a search by cliques is tried on the auction as it stands.
const FEW: usize = 128;

/// The steps that a search by cliques may take before linear programs are tried: about what those would cost.
fn head_start(agents: usize) -> u64 {
    (4 * agents * agents.min(FEW) + 1000) as u64
}

impl Search for SetPacking {
    const DOWNWARD_CLOSED: bool = true;
    type Scratch<W: Weight> = Scratch<W>;

    fn agents(&self) -> usize {
        self.bundles.agents()
    }

    fn auctions(&self) -> usize {
        self.bundles.auctions()
    }

    fn with_parts(&self, parts: Parts) -> Result<Option<Self>> {
        Ok(parts.items.map(|bundles| Self { bundles, ..*self }))
    }

    fn work_limit(&self) -> u64 {
        self.work_limit
    }

    fn search<W: Weight>(
        &self,
        row: Weighted<W>,
        scratch: &mut Scratch<W>,
        budget: &mut Budget,
        served: &mut [bool],
    ) -> Result<()> {
        let gave_up = |result: &Result<()>| matches!(result, Err(Error::WorkLimit { .. }));
        if served.len() <= FEW {
            let result =
                self.search_cliques(row, scratch, budget.another(16 * served.len() as u64 + 2000), served);
            if !gave_up(&result) {
                return result;
            }
        }
        let instance = Instance::of_auction(row, self.bundles.in_auction(row.lots), self.bundles.items());
        let best = instance.heaviest(W::default(), scratch, budget);
        scratch.rivals.auction = None;
        let result = best.map(|best| best.into_iter().flatten().for_each(|agent| served[agent] = true));
        if gave_up(&result) {
            self.search_cliques(row, scratch, budget.another(u64::MAX), served)
        } else {
            result
        }
    }
}

#[cfg(test)]
mod tests {
    use srm_runtime::Watch;
    use srm_runtime::random::{Draws, Purpose};

    use super::*;

    /// Weights with few distinct leading parts, and tie-breaks far below what a float can hold.
    #[test]
    fn both_searches_find_the_same_set() {
        let watch = Watch::default();
        for seed in 0..150 {
            let draws = Draws::new(seed, Purpose::Simulation);
            let (agents, items) = (40 + seed as usize % 30, 12 + seed as usize % 20);
            let bundle =
                |agent| (0..3).map(move |place| draws.branch(agent).below(place, items as u32) as usize);
            let bundles = ItemSets::of_lists((0..agents as u64).map(bundle), agents, items).unwrap();
            let weight = |agent| {
                let draws = draws.branch(1000 + agent);
                (i128::from(1 + draws.below(0, 1 + seed as u32 % 5)) << 100)
                    - i128::from(draws.below(1, u32::MAX))
            };
            let weights: Vec<i128> = (0..agents as u64).map(weight).collect();
            let row =
                Weighted { scores: &vec![1.0; agents], weights: &weights, bits: 112, lots: Lots::default() };
            let (mut scratch, mut budget) = (Scratch::default(), Budget::new(&watch, u64::MAX));
            let instance = Instance::of_auction(row, bundles.in_auction(row.lots), items);
            let mut by_prices =
                branching::heaviest(&instance, 0, &mut scratch, &mut budget).unwrap().unwrap();
            by_prices.sort_unstable();

            let mut served = vec![false; agents];
            let packing = SetPacking { bundles, work_limit: u64::MAX };
            packing.search_cliques(row, &mut Scratch::default(), budget, &mut served).unwrap();
            assert_eq!(
                by_prices,
                (0..agents).filter(|&agent| served[agent]).collect::<Vec<_>>(),
                "seed {seed}"
            );
        }
    }
}
