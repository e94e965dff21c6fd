//! Branch and bound on bitsets, depth first.
//!
//! This is the heaviest independent set of the graph that joins overlapping bundles. Each node of
//! the search takes agents who outweigh all their rivals together, bounds the rest by a cover of
//! cliques, solves separate pieces separately, and branches on the agent with the most rivals.
//! A step is one agent examined.

use srm_runtime::Result;

use crate::systems::bits::{self, BitRows};
use crate::{Budget, Weight};

/// A search that nests deeper than this is abandoned, before it can overflow a small stack.
pub(super) const MAX_DEPTH: usize = 256;

/// Working memory.
#[derive(Default)]
pub(super) struct Scratch<W> {
    /// Three sets for each level of the search.
    stack: Vec<u64>,
    /// Two sets that do not outlive a node.
    spare: Vec<u64>,
    uncovered: Vec<W>,
    order: Vec<(u32, usize)>,
    clique: Vec<usize>,
}

impl<W: Weight> Scratch<W> {
    /// The heaviest packing of the `open` agents, if it is heavier than the `floor`.
    pub fn heaviest(
        &mut self,
        rivals: &BitRows,
        weights: &[W],
        open: impl Iterator<Item = usize>,
        floor: W,
        budget: &mut Budget,
    ) -> Result<Option<impl Iterator<Item = usize>>> {
        let words = rivals.words;
        let mut stack = std::mem::take(&mut self.stack);
        stack.resize(3 * words * (weights.len().min(MAX_DEPTH) + 2), 0);
        self.spare.resize(2 * words, 0);
        self.uncovered.resize(weights.len(), W::default());
        stack[..words].fill(0);
        open.for_each(|agent| bits::insert(&mut stack, agent));
        let found = Tree { rivals, weights, scratch: self, budget }.heaviest(&mut stack, floor);
        self.stack = stack;
        Ok(found?.map(|_| bits::members(self.stack[words..2 * words].iter().copied())))
    }
}

struct Tree<'a, 'w, W> {
    rivals: &'a BitRows,
    weights: &'a [W],
    scratch: &'a mut Scratch<W>,
    budget: &'a mut Budget<'w>,
}

impl<W: Weight> Tree<'_, '_, W> {
    /// The weight of the best packing of the stack's first set, if that is more than `floor`.
    /// The packing is left in the second set.
    fn heaviest(&mut self, stack: &mut [u64], mut floor: W) -> Result<Option<W>> {
        let words = self.rivals.words;
        if stack.len() < 6 * words {
            return Err(self.budget.exhausted());
        }
        let (open, stack) = stack.split_at_mut(words);
        let (best, stack) = stack.split_at_mut(words);
        let (taken, below) = stack.split_at_mut(words);
        taken.fill(0);
        let mut weight = W::default();
        let mut found = None;
        loop {
            weight = weight + self.take_dominant(open, taken)?;
            if open.iter().all(|&word| word == 0) {
                if weight > floor {
                    best.copy_from_slice(taken);
                    found = Some(weight);
                }
                return Ok(found);
            }
            if !self.may_exceed(open, floor - weight)? {
                return Ok(found);
            }
            let busiest = self.scratch.order[self.scratch.order.len() - 1].1;
            if self.split(open, &mut below[..words]) {
                weight = weight + self.heaviest(below, W::default())?.unwrap_or_default();
                bits::update(taken, &below[words..], |a, b| a | b);
                continue;
            }
            // Try with the busiest agent, then carry on without her.
            bits::remove(open, busiest);
            below[..words].copy_from_slice(open);
            bits::update(&mut below[..words], self.rivals.row(busiest), |a, b| a & !b);
            let with_her = weight + self.weights[busiest];
            if let Some(rest) = self.heaviest(below, floor - with_her)? {
                best.copy_from_slice(taken);
                bits::update(best, &below[words..], |a, b| a | b);
                bits::insert(best, busiest);
                floor = with_her + rest;
                found = Some(floor);
            }
        }
    }

    /// Moves agents who outweigh all their open rivals from `open` to `taken`, and returns their weight.
    fn take_dominant(&mut self, open: &mut [u64], taken: &mut [u64]) -> Result<W> {
        let mut total = W::default();
        loop {
            let before = total;
            for word in 0..open.len() {
                self.budget.spend(1 + open[word].count_ones() as usize)?;
                for agent in bits::members([open[word]]).map(|bit| 64 * word + bit) {
                    let lead =
                        |lead: W, rival| Some(lead - self.weights[rival]).filter(|&lead| lead > W::default());
                    let still_open = open[word] >> (agent % 64) & 1 == 1;
                    if still_open
                        && bits::common(self.rivals.row(agent), open)
                            .try_fold(self.weights[agent], lead)
                            .is_some()
                    {
                        total = total + self.weights[agent];
                        bits::insert(taken, agent);
                        bits::remove(open, agent);
                        bits::update(open, self.rivals.row(agent), |a, b| a & !b);
                    }
                }
            }
            if total == before {
                return Ok(total);
            }
        }
    }

    /// Whether the bound on `open` is above `floor`. Leaves the agents in `order`, fewest rivals first.
    ///
    /// A packing has at most one agent of a clique. So if cliques are given prices that cover every
    /// agent's weight, the sum of the prices bounds every packing.
    fn may_exceed(&mut self, open: &[u64], floor: W) -> Result<bool> {
        let Scratch { spare, uncovered, order, clique, .. } = &mut *self.scratch;
        let (unpaid, joinable) = spare.split_at_mut(open.len());
        order.clear();
        for agent in bits::members(open.iter().copied()) {
            uncovered[agent] = self.weights[agent];
            order.push((
                self.rivals.row(agent).iter().zip(open).map(|(a, b)| (a & b).count_ones()).sum(),
                agent,
            ));
        }
        order.sort_unstable();
        unpaid.copy_from_slice(open);
        let mut bound = W::default();
        for &(_, first) in order.iter() {
            while uncovered[first] > W::default() && bound <= floor {
                clique.clear();
                joinable.copy_from_slice(unpaid);
                let mut joining = Some(first);
                while let Some(agent) = joining {
                    clique.push(agent);
                    bits::update(joinable, self.rivals.row(agent), |a, b| a & b);
                    joining = bits::members(joinable.iter().copied()).max_by_key(|&rival| uncovered[rival]);
                }
                self.budget.spend(clique.len())?;
                // Pay no more than the clique's two neediest members both need.
                let price = uncovered[first].min(uncovered[clique[1.min(clique.len() - 1)]]);
                bound = bound + price;
                for &agent in clique.iter() {
                    uncovered[agent] = uncovered[agent] - price;
                    if uncovered[agent] <= W::default() {
                        bits::remove(unpaid, agent);
                    }
                }
            }
        }
        Ok(bound > floor)
    }

    /// If `open` is in separate pieces, moves the smaller side of one division to `piece`.
    fn split(&mut self, open: &mut [u64], piece: &mut [u64]) -> bool {
        let (rest, frontier) = self.scratch.spare.split_at_mut(open.len());
        rest.copy_from_slice(open);
        frontier.fill(0);
        let mut reached = Some(self.scratch.order[0].1);
        while let Some(agent) = reached {
            bits::remove(rest, agent);
            bits::update(frontier, self.rivals.row(agent), |a, b| a | b);
            reached = bits::common(frontier, rest).next();
        }
        let size = |set: &[u64]| set.iter().map(|word| word.count_ones()).sum::<u32>();
        if size(rest) == 0 {
            return false;
        }
        piece.copy_from_slice(rest);
        if 2 * size(rest) > size(open) {
            bits::update(piece, open, |rest, open| open & !rest);
        }
        bits::update(open, piece, |open, piece| open & !piece);
        true
    }
}
