//! Winners' sizes must fit a capacity.

mod front;
mod greedy;
mod residues;
mod sizes;

pub use greedy::GreedyKnapsack;
pub use sizes::Knapsacks;
use srm_runtime::{Error, Result};

use crate::{Budget, Exact, Parts, Search, Weight, Weighted};
use front::Front;
use sizes::Sizes;

/// The 0-1 knapsack, solved exactly.
pub struct Knapsack {
    knapsacks: Knapsacks,
    work_limit: u64,
}

impl Knapsack {
    /// A knapsack that gives up on an auction after `work_limit` steps.
    pub fn environment(knapsacks: Knapsacks, work_limit: u64) -> Exact<Self> {
        Exact(Self { knapsacks, work_limit })
    }
}

/// Working memory.
#[derive(Default)]
pub struct Scratch<W> {
    sizes: Sizes,
    front: Front<W>,
    extra_rooms: Vec<i64>,
    changed: Vec<usize>,
    /// For each agent, whether greedy and the best packing disagree about her; and those on whom they do.
    is_changed: Vec<bool>,
    changed_in_best: Vec<usize>,
}

impl Search for Knapsack {
    const DOWNWARD_CLOSED: bool = true;
    const AGENTS_PER_SOLVE: usize = 16;
    type Scratch<W: Weight> = Scratch<W>;

    fn agents(&self) -> usize {
        self.knapsacks.agents()
    }

    fn auctions(&self) -> usize {
        self.knapsacks.auctions()
    }

    fn with_parts(&self, parts: Parts) -> Result<Option<Self>> {
        Ok(self.knapsacks.with_parts(parts)?.map(|knapsacks| Self { knapsacks, ..*self }))
    }

    fn work_limit(&self) -> u64 {
        self.work_limit
    }

    fn search<W: Weight>(
        &self,
        row: Weighted<W>,
        Scratch { sizes, front, .. }: &mut Scratch<W>,
        budget: &mut Budget,
        served: &mut [bool],
    ) -> Result<()> {
        sizes.load(&self.knapsacks, row.lots, true);
        front.search(row, sizes, &[0], budget)?;
        front.greedy().for_each(|agent| served[agent] = true);
        front.changes(0).for_each(|agent| served[agent] ^= true);
        Ok(())
    }

    /// A winner's rivals would have her room. So if the best packing of that much more room has her in it,
    /// its other agents are the best packing without her. The same goes for a loser, with that much less room.
    /// One search finds the best packing of every such room.
    fn exchange_many<W: Weight>(
        &self,
        (row, served): (Weighted<W>, &[bool]),
        agents: &[usize],
        scratch: &mut Scratch<W>,
        budget: &mut Budget,
        mut found: impl FnMut(usize, Option<&[usize]>),
    ) -> Result<()> {
        let Scratch { sizes, front, extra_rooms, changed, is_changed, changed_in_best } = scratch;
        sizes.load(&self.knapsacks, row.lots, true);
        let fits = |agent: usize| sizes.of_agent[agent] <= sizes.capacity;
        let extra_room = |agent: usize| sizes.of_agent[agent] * if served[agent] { 1 } else { -1 };
        extra_rooms.clear();
        extra_rooms.extend(agents.iter().filter(|&&agent| fits(agent)).map(|&agent| extra_room(agent)));
        extra_rooms.push(0);
        extra_rooms.sort_unstable();
        extra_rooms.dedup();
        match front.search(row, sizes, extra_rooms, budget) {
            Err(Error::WorkLimit { .. }) => return Ok(()),
            other => other?,
        }
        is_changed.clear();
        is_changed.extend(served);
        front.greedy().for_each(|agent| is_changed[agent] ^= true);
        changed_in_best.clear();
        changed_in_best.extend((0..served.len()).filter(|&agent| is_changed[agent]));
        for (index, &agent) in agents.iter().enumerate() {
            let Ok(target) = extra_rooms.binary_search(&extra_room(agent)) else {
                found(index, None);
                continue;
            };
            // What differs from the best packing is what just one of the two changes.
            changed.clear();
            for other in front.changes(target) {
                is_changed[other] ^= true;
                changed.extend(is_changed[other].then_some(other));
            }
            for &other in &*changed_in_best {
                changed.extend(std::mem::replace(&mut is_changed[other], true).then_some(other));
            }
            changed
                .iter()
                .filter(|other| !changed_in_best.contains(other))
                .for_each(|&other| is_changed[other] = false);
            if !changed.contains(&agent) {
                found(index, Some(changed));
            }
        }
        Ok(())
    }
}
