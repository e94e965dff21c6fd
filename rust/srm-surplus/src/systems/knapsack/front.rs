//! The best packings of several capacities at once. Branch and bound, breadth first.
//!
//! The search starts from the greedy packing by density and works outward from its edge, adding a sparser
//! agent or dropping a denser one at each stage. Room is priced at the density of the agent at the edge. Each
//! change then has a *loss*, and the best packing has the least total of losses and unused room. Losses include
//! the lots and are never subtracted, so bounds are sharp even among equal densities.
//!
//! A packing is cut off when its bound says that it cannot win, or when another is both smaller and heavier.
//! A step is one packing examined.

use srm_runtime::Result;

use super::residues::Residues;
use super::sizes::Sizes;
use crate::{Budget, Integer, Weight, Weighted};

/// Floats that are closer than this, as a share of their size, are compared in exact arithmetic.
const CLOSE: f64 = 1e-5;
/// Losses are rough, so a bound cuts only by more than this share.
const MARGIN: f64 = 1e-9;
/// More than any error from underflow.
const TINY: f64 = 1e-270;

/// A packing, as its difference from the greedy one.
#[derive(Clone, Copy, Default)]
struct Packing<W> {
    /// Negative if it is over the capacity.
    room: i64,
    gain: W,
    loss: f64,
    /// Its last change, as an index into `Front::changes`.
    change: u32,
}

#[derive(Clone, Copy)]
struct Item {
    agent: usize,
    size: i64,
    density: f64,
}

/// Working memory, and the result of the latest search.
#[derive(Default)]
pub(super) struct Front<W> {
    /// The agents who take no room or are forced in, and the others from the densest.
    certain: Vec<usize>,
    items: Vec<Item>,
    /// How many of `items` greedy packs.
    edge: usize,
    /// By falling room and rising gain.
    packings: Vec<Packing<W>>,
    next: Vec<Packing<W>>,
    /// For each capacity, the best packing so far, if any fits.
    best: Vec<Option<Packing<W>>>,
    /// Linked lists of changes: an agent, and the change before. Entry 0 ends every list.
    changes: Vec<(u32, u32)>,
    residues: Residues,
}

impl<W: Weight> Front<W> {
    /// The agents of the greedy packing.
    pub fn greedy(&self) -> impl Iterator<Item = usize> {
        self.certain.iter().copied().chain(self.items[..self.edge].iter().map(|item| item.agent))
    }

    /// The agents on whom the best packing of the `target`-th capacity differs from the greedy one.
    pub fn changes(&self, target: usize) -> impl Iterator<Item = usize> {
        let mut change = self.best[target].expect("the empty packing fits").change;
        std::iter::from_fn(move || {
            let (agent, before) = self.changes[change as usize];
            (std::mem::replace(&mut change, before) > 0).then_some(agent as usize)
        })
    }

    /// Finds the best packing for the capacity plus each of `extra_rooms`, which rise.
    pub fn search(
        &mut self,
        row: Weighted<W>,
        sizes: &Sizes,
        extra_rooms: &[i64],
        budget: &mut Budget,
    ) -> Result<()> {
        let (room, capacity) = self.pack_greedily(row, sizes);
        let Self { items, edge, packings, next, best, changes, residues, .. } = self;
        let (least_extra, most_extra) = (extra_rooms[0], extra_rooms[extra_rooms.len() - 1]);
        let at_edge = items.get(*edge).copied();
        let price = at_edge.map_or(0.0, |item| item.density);
        // What a change loses for each unit of its size.
        let rate = |item: &Item| match at_edge {
            Some(other) if (item.density - price).abs() <= CLOSE * price + TINY => {
                lead(row, item, &other).abs() / (item.size as f64 * other.size as f64)
            }
            _ => (item.density - price).abs(),
        };

        packings.clear();
        packings.push(Packing { room, ..Packing::default() });
        best.clear();
        best.resize(extra_rooms.len(), None);
        changes.clear();
        changes.push((0, 0));
        let (mut denser, mut sparser) = (*edge, *edge);
        let (mut fill_rate, mut shed_rate) =
            (0.0, denser.checked_sub(1).map_or(f64::INFINITY, |next| rate(&items[next])));
        // The bound by remainders is made once the search has cost as much as that will.
        residues.clear();
        let divisor =
            at_edge.map(|item| item.size).filter(|&size| size <= Residues::MOST && extra_rooms == [0]);
        let mut residues_due =
            divisor.map(|size| budget.spent() + (size * size.min(items.len() as i64)) as u64 + 1000);
        let mut limit = keep_best(packings, extra_rooms, price, best);
        while !packings.is_empty() && (denser > 0 || sparser < items.len()) {
            let adds = sparser < items.len() && (denser == 0 || sparser - *edge <= *edge - denser);
            let (item, size, gain, loss);
            if adds {
                item = items[sparser];
                (size, gain, loss) = (item.size, row.weights[item.agent], fill_rate * item.size as f64);
                sparser += 1;
                fill_rate = items.get(sparser).map_or(price, rate);
            } else {
                denser -= 1;
                item = items[denser];
                (size, gain, loss) =
                    (-item.size, W::default() - row.weights[item.agent], shed_rate * item.size as f64);
                shed_rate = denser.checked_sub(1).map_or(f64::INFINITY, |next| rate(&items[next]));
            }
            if loss > limit {
                continue;
            }
            budget.spend(2 * packings.len() + extra_rooms.len() / 8)?;
            if changes.len() + packings.len() > u32::MAX as usize {
                return Err(budget.exhausted());
            }
            if residues_due.take_if(|due| budget.spent() > *due).is_some() {
                let change = |(place, item): (usize, &Item)| {
                    (if place < *edge { -item.size } else { item.size }, rate(item) * item.size as f64)
                };
                let possible = items.iter().enumerate().map(change).filter(|&(_, loss)| loss <= limit);
                residues.fill(items[*edge].size as usize, price, possible);
            }
            // Spare room loses at least the next sparser agent's rate, and an excess the next denser one's.
            let may_win = |packing: &Packing<W>| {
                let (spare, excess) = (packing.room + least_extra, -packing.room - most_extra);
                let to_come =
                    if excess > 0 { excess as f64 * shed_rate } else { spare.max(0) as f64 * fill_rate };
                packing.loss + to_come <= limit
                    && excess <= capacity
                    && packing.loss + residues.least_loss(packing.room) <= limit
            };

            next.clear();
            let (mut kept, mut changed) = (0, 0);
            let mut heaviest = None;
            while kept < packings.len() || changed < packings.len() {
                let altered = packings.get(changed).map(|p| Packing {
                    room: p.room - size,
                    gain: p.gain + gain,
                    loss: p.loss + loss,
                    ..*p
                });
                let altered = altered
                    .filter(|a| packings.get(kept).is_none_or(|p| (a.room, a.gain) > (p.room, p.gain)));
                let mut packing = altered.unwrap_or_else(|| packings[kept]);
                *(if altered.is_some() { &mut changed } else { &mut kept }) += 1;
                if Some(packing.gain) <= heaviest {
                    continue;
                }
                heaviest = Some(packing.gain);
                if !may_win(&packing) {
                    continue;
                }
                if altered.is_some() {
                    changes.push((item.agent as u32, packing.change));
                    packing.change = changes.len() as u32 - 1;
                }
                next.push(packing);
            }
            std::mem::swap(packings, next);
            limit = keep_best(packings, extra_rooms, price, best);
        }
        Ok(())
    }

    /// Orders the agents and finds the edge. Returns the room that is left, and that which `items` share.
    fn pack_greedily(&mut self, row: Weighted<W>, sizes: &Sizes) -> (i64, i64) {
        self.certain.clear();
        self.items.clear();
        let mut capacity = sizes.capacity;
        for agent in sizes.candidates(row.scores) {
            let size = sizes.of_agent[agent];
            if size == 0 || row.scores[agent].is_infinite() {
                self.certain.push(agent);
                capacity -= size;
            } else {
                self.items.push(Item {
                    agent,
                    size,
                    density: row.weights[agent].rough(row.bits) / size as f64,
                });
            }
        }
        if capacity < sizes.capacity {
            self.items.retain(|item| item.size <= capacity);
        }
        self.items.sort_unstable_by_key(|item| std::cmp::Reverse(item.density.to_bits()));
        let are_level = |one: &Item, next: &Item| one.density - next.density <= 1e-14 * one.density + TINY;
        for level in self.items.chunk_by_mut(are_level).filter(|level| level.len() > 1) {
            level.sort_unstable_by(|one, other| exact_lead(row, other, one).sign());
        }
        let agents = self.certain.iter().copied().chain(self.items.iter().map(|item| item.agent));
        let (packed, room) = sizes.prefix(agents);
        self.edge = packed - self.certain.len();
        (room, capacity)
    }
}

/// How much denser one item is than another, times both sizes.
#[inline]
fn exact_lead<W: Weight>(row: Weighted<W>, one: &Item, other: &Item) -> W::Product {
    row.weights[one.agent].times(other.size as u64) - row.weights[other.agent].times(one.size as u64)
}

#[inline]
fn lead<W: Weight>(row: Weighted<W>, one: &Item, other: &Item) -> f64 {
    exact_lead(row, one, other).rough(row.bits)
}

/// Improves the best packing of each capacity, and returns a loss, unused room included, that is above all theirs.
#[inline]
fn keep_best<W: Weight>(
    packings: &[Packing<W>],
    extra_rooms: &[i64],
    price: f64,
    best: &mut [Option<Packing<W>>],
) -> f64 {
    let mut fitting = packings.partition_point(|packing| packing.room + extra_rooms[0] >= 0);
    let mut worst = 0.0f64;
    for (&extra, best) in extra_rooms.iter().zip(best) {
        fitting += packings[fitting..].iter().take_while(|packing| packing.room + extra >= 0).count();
        if let Some(heaviest) =
            packings[..fitting].last().filter(|new| best.is_none_or(|old| new.gain > old.gain))
        {
            *best = Some(*heaviest);
        }
        worst = worst.max(best.map_or(f64::INFINITY, |best| best.loss + price * (best.room + extra) as f64));
    }
    worst * (1.0 + MARGIN) + TINY
}
