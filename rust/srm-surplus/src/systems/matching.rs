//! One eligible item for each winner.
//!
//! A score belongs to the agent, not to the pair, so the sets that can be matched form a
//! transversal matroid and no assignment solver is needed. Each agent in turn looks for an
//! augmenting path, breadth first over bitsets: O(n) searches an auction, each linear in the graph.

use super::bits;
use crate::matroid::{ALONE, NEVER};
use crate::sparse::{AgentsItems, Lists};
use crate::{Greedy, ItemSets, Lots, Matroid, Parts, Solved};

/// The transversal matroid of a bipartite graph.
pub struct Matching {
    eligible: ItemSets,
}

/// A matching, and the memory to extend it.
#[derive(Default)]
pub struct Assignment {
    free: Vec<u64>,
    /// Items that no search has shown to be a dead end, and that the latest has not seen.
    unseen: Vec<u64>,
    holder: Vec<usize>,
    /// The agents reached, each with the item she holds and the entry that wants it.
    reached: Vec<(usize, usize, usize)>,
    /// For each item, the items whose holders could use it.
    wanted_from: Lists,
    /// For each item, the turn in greedy's order of the winner who must leave for it to be free.
    freed_at: Vec<u32>,
    held: Vec<i32>,
    waiting: Vec<usize>,
}

impl Matching {
    /// Each agent can use her `eligible` items.
    pub fn environment(eligible: ItemSets) -> Greedy<Self> {
        Greedy(Self { eligible })
    }

    /// Gives each loser the weakest winner who must leave for one of her items to be free.
    fn rivals_of_losers(&self, set: &mut Assignment, auction: Solved, order: &[usize], rivals: &mut [u32]) {
        let (eligible, items) = (self.eligible.in_auction(auction.lots), self.eligible.items());
        let mut held = std::mem::take(&mut set.held);
        held.clear();
        held.resize(rivals.len(), -1);
        self.assign(set, &mut held);
        let winners = || order.iter().copied().enumerate().filter(|&(_, agent)| auction.shares[agent]);
        let Assignment { free, wanted_from, freed_at, waiting, .. } = set;
        let moves =
            |(_, agent): (usize, usize)| eligible.of(agent).zip(std::iter::repeat(held[agent] as usize));
        wanted_from.fill(items, || winners().flat_map(moves));

        freed_at.clear();
        freed_at.resize(items, NEVER);
        let already_free = bits::members(free.iter().copied()).take_while(|&item| item < items);
        let from_the_weakest = winners().rev().map(|(turn, agent)| (held[agent] as usize, turn as u32));
        for (item, turn) in already_free.map(|item| (item, ALONE)).chain(from_the_weakest) {
            waiting.push(item);
            while let Some(item) = waiting.pop() {
                if freed_at[item] == NEVER {
                    freed_at[item] = turn;
                    waiting.extend(wanted_from.of(item));
                }
            }
        }
        for loser in (0..rivals.len()).filter(|&agent| !auction.shares[agent]) {
            let latest = eligible.of(loser).map(|item| freed_at[item]).max();
            rivals[loser] =
                latest.map_or(NEVER, |turn| order.get(turn as usize).map_or(ALONE, |&agent| agent as u32));
        }
        set.held = held;
    }
}

impl Assignment {
    #[inline]
    fn take_free(&mut self, eligible: AgentsItems, agent: usize) -> bool {
        let Some(item) = eligible.first_in(agent, &self.free) else { return false };
        bits::remove(&mut self.free, item);
        self.holder[item] = agent;
        true
    }
}

impl Matroid for Matching {
    type Set = Assignment;
    const ASSIGNS: bool = true;

    fn agents(&self) -> usize {
        self.eligible.agents()
    }

    fn auctions(&self) -> usize {
        self.eligible.auctions()
    }

    fn with_parts(&self, parts: Parts) -> Option<Self> {
        parts.items.map(|eligible| Self { eligible })
    }

    fn clear(&self, set: &mut Assignment) {
        for all in [&mut set.free, &mut set.unseen] {
            all.clear();
            all.resize(self.eligible.items().div_ceil(64), u64::MAX);
        }
        set.holder.resize(self.eligible.items(), 0);
    }

    /// If it fails, `reached` has the winners whose place she could take, but no earlier loser could.
    #[inline]
    fn insert(&self, set: &mut Assignment, lots: Lots, agent: usize) -> bool {
        let eligible = self.eligible.in_auction(lots);
        if set.take_free(eligible, agent) {
            return true;
        }
        set.reached.clear();
        set.reached.push((agent, 0, 0));
        let mut next = 0;
        while let Some(&(seeker, ..)) = set.reached.get(next) {
            for (word, wanted) in eligible.words(seeker) {
                for item in bits::members([wanted & set.unseen[word]]).map(|bit| 64 * word + bit) {
                    bits::remove(&mut set.unseen, item);
                    let holder = set.holder[item];
                    set.reached.push((holder, item, next));
                    if set.take_free(eligible, holder) {
                        // Each agent on the path hands her item to the one who wanted it.
                        let mut entry = set.reached.len() - 1;
                        while entry > 0 {
                            let (_, item, wanted_by) = set.reached[entry];
                            (set.holder[item], entry) = (set.reached[wanted_by].0, wanted_by);
                        }
                        set.reached[1..].iter().for_each(|&(_, item, _)| bits::insert(&mut set.unseen, item));
                        return true;
                    }
                }
            }
            next += 1;
        }
        // The holders of the items seen can use no others, and never will.
        false
    }

    fn most(&self) -> usize {
        self.eligible.items()
    }

    fn assign(&self, set: &Assignment, items: &mut [i32]) {
        bits::members(set.free.iter().map(|free| !free))
            .for_each(|item| items[set.holder[item]] = item as i32);
    }

    fn rivals(
        &self,
        set: &mut Assignment,
        auction: Solved,
        order: &[usize],
        of_losers: bool,
        rivals: &mut [u32],
    ) {
        self.clear(set);
        for &agent in order {
            if !self.insert(set, auction.lots, agent) {
                set.reached[1..].iter().for_each(|&(winner, ..)| rivals[winner] = agent as u32);
            }
        }
        if of_losers {
            self.rivals_of_losers(set, auction, order, rivals);
        }
    }
}
