//! One eligible item for each winner.
//!
//! A score belongs to the agent, not to the pair, so the sets that can be matched form a
//! transversal matroid and no assignment solver is needed. Each agent in turn looks for an
//! augmenting path, breadth first over bitsets: O(n items^2 / 64) an auction at worst.

use srm_runtime::Result;

use super::bits::{self, BitRows};
use crate::{Greedy, Matroid};

/// The transversal matroid of a bipartite graph.
pub struct Matching {
    eligible: BitRows,
    items: usize,
}

/// A matching, and the memory to extend it.
#[derive(Default)]
pub struct Assignment {
    free: Vec<u64>,
    /// Items that no search has shown to be a dead end.
    alive: Vec<u64>,
    unseen: Vec<u64>,
    holder: Vec<usize>,
    /// The agents reached, each with the item she holds and the entry that wants it.
    reached: Vec<(usize, usize, usize)>,
}

impl Matching {
    /// `eligible` has a row of `items` flags for each agent.
    pub fn environment(eligible: &[bool], items: usize) -> Result<Greedy<Self>> {
        Ok(Greedy(Self { eligible: BitRows::new(eligible, items)?, items }))
    }

    #[inline]
    fn take_free(&self, set: &mut Assignment, agent: usize) -> bool {
        let Some(item) = bits::common(self.eligible.row(agent), &set.free).next() else { return false };
        bits::remove(&mut set.free, item);
        set.holder[item] = agent;
        true
    }
}

impl Matroid for Matching {
    type Set = Assignment;

    fn agents(&self) -> usize {
        self.eligible.len()
    }

    fn clear(&self, set: &mut Assignment) {
        for all in [&mut set.free, &mut set.alive] {
            all.clear();
            all.resize(self.eligible.words, u64::MAX);
        }
        set.holder.resize(self.items, 0);
    }

    #[inline]
    fn insert(&self, set: &mut Assignment, agent: usize) -> bool {
        if self.take_free(set, agent) {
            return true;
        }
        set.unseen.clone_from(&set.alive);
        set.reached.clear();
        set.reached.push((agent, 0, 0));
        let mut next = 0;
        while let Some(&(seeker, ..)) = set.reached.get(next) {
            for (word, wanted) in self.eligible.row(seeker).iter().enumerate() {
                let fresh = wanted & set.unseen[word];
                set.unseen[word] &= !fresh;
                for item in bits::members([fresh]).map(|bit| 64 * word + bit) {
                    let holder = set.holder[item];
                    set.reached.push((holder, item, next));
                    if self.take_free(set, holder) {
                        // Each agent on the path hands her item to the one who wanted it.
                        let mut entry = set.reached.len() - 1;
                        while entry > 0 {
                            let (_, item, wanted_by) = set.reached[entry];
                            (set.holder[item], entry) = (set.reached[wanted_by].0, wanted_by);
                        }
                        return true;
                    }
                }
            }
            next += 1;
        }
        // The holders of the items seen can use no others, and never will.
        set.alive.clone_from(&set.unseen);
        false
    }

    fn most(&self) -> usize {
        self.items
    }
}
