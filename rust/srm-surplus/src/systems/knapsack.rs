//! Winners' sizes must fit a capacity. Branch and bound, breadth first.
//!
//! The search starts from the greedy packing by density and works outward from its edge, adding a
//! sparser agent or dropping a denser one at each stage. A packing is cut off when the fractional
//! bound says it cannot win, or when another is both smaller and heavier. The second rule keeps
//! equal sizes and tied scores cheap. A step is one packing examined.

use srm_runtime::{Result, ensure};

use crate::{Budget, Exact, Search, Weight, Weighted};

/// Sizes as integers, so that whether a set fits does not depend on the order of adding.
pub(super) struct Sizes {
    pub of_agent: Vec<i64>,
    pub capacity: i64,
}

impl Sizes {
    pub fn new(sizes: &[f64], capacity: f64) -> Result<Self> {
        ensure!(!sizes.is_empty(), "sizes must hold at least one agent's size");
        ensure!(
            capacity >= 0.0 && capacity.is_finite(),
            "capacity is {capacity}; it must be finite and not negative"
        );
        for (agent, size) in sizes.iter().enumerate() {
            ensure!(
                *size >= 0.0 && size.is_finite(),
                "sizes[{agent}] is {size}; a size is finite and not negative"
            );
        }
        // A power of two near the capacity, as the unit, loses nothing.
        let unit = f64::from_bits(capacity.to_bits() & f64::INFINITY.to_bits()).max(f64::MIN_POSITIVE);
        let integer = |size: f64| (size / unit * (1u64 << 60) as f64) as i64;
        // Forgives the rounding of decimals to binary, and no more: ten sizes of 0.1 fit in 1.
        let is_exact = capacity <= (1u64 << 53) as f64
            && sizes.iter().chain([&capacity]).all(|size| size.fract() == 0.0);
        let room = integer(capacity) + if is_exact { 0 } else { integer(capacity) >> 52 };
        let of_agent =
            sizes.iter().map(|&size| if size > capacity { room + 1 } else { integer(size) }).collect();
        Ok(Self { of_agent, capacity: room })
    }

    /// The agents who have a positive score and would fit alone.
    pub fn candidates<'a>(&'a self, scores: &'a [f64]) -> impl Iterator<Item = usize> + 'a {
        (0..scores.len()).filter(|&agent| scores[agent] > 0.0 && self.of_agent[agent] <= self.capacity)
    }

    /// How many of the agents fit, taken in order, and the room they leave.
    pub fn prefix(&self, agents: impl Iterator<Item = usize>) -> (usize, i64) {
        let rooms = agents.scan(self.capacity, |room, agent| {
            *room -= self.of_agent[agent];
            (*room >= 0).then_some(*room)
        });
        rooms.fold((0, self.capacity), |(count, _), room| (count + 1, room))
    }
}

/// The 0-1 knapsack, solved exactly.
pub struct Knapsack {
    sizes: Sizes,
    work_limit: u64,
}

impl Knapsack {
    /// A knapsack that gives up on an auction after `work_limit` steps.
    pub fn environment(sizes: &[f64], capacity: f64, work_limit: u64) -> Result<Exact<Self>> {
        Ok(Exact(Self { sizes: Sizes::new(sizes, capacity)?, work_limit }))
    }
}

/// A packing, as its difference from the greedy one.
#[derive(Clone, Copy)]
struct Packing<W> {
    /// Negative if it is over the capacity.
    room: i64,
    gain: W,
    /// `gain` in floating point, for bounds.
    rough: f64,
    /// Its last change, as an index into `Scratch::changes`.
    change: usize,
}

#[derive(Clone, Copy)]
struct Item {
    agent: usize,
    rough: f64,
    density: f64,
}

/// Working memory.
#[derive(Default)]
pub struct Scratch<W> {
    items: Vec<Item>,
    /// By falling room and rising gain.
    front: Vec<Packing<W>>,
    next: Vec<Packing<W>>,
    /// Linked lists of changes: an agent, and the change before. Entry 0 ends every list.
    changes: Vec<(u32, u32)>,
}

impl Search for Knapsack {
    const DOWNWARD_CLOSED: bool = true;
    type Scratch<W: Weight> = Scratch<W>;

    fn agents(&self) -> usize {
        self.sizes.of_agent.len()
    }

    fn work_limit(&self) -> u64 {
        self.work_limit.min(u32::MAX.into()) // changes are linked by 32-bit indices
    }

    fn search<W: Weight>(
        &self,
        row: Weighted<W>,
        scratch: &mut Scratch<W>,
        budget: &mut Budget,
        served: &mut [bool],
    ) -> Result<()> {
        let Scratch { items, front, next, changes } = scratch;
        let sizes = &self.sizes.of_agent;
        let mut capacity = self.sizes.capacity;
        let mut largest = 0.0f64;
        let mut forced = None;
        for agent in self.sizes.candidates(row.scores) {
            if row.scores[agent].is_finite() {
                largest = largest.max(row.scores[agent]);
            } else {
                (served[agent], forced) = (true, Some(agent));
                capacity -= sizes[agent];
            }
        }
        items.clear();
        for agent in self.sizes.candidates(row.scores).filter(|&agent| Some(agent) != forced) {
            served[agent] = sizes[agent] == 0;
            if (1..=capacity).contains(&sizes[agent]) {
                let rough = row.scores[agent] / largest;
                items.push(Item { agent, rough, density: rough / sizes[agent] as f64 });
            }
        }
        items.sort_unstable_by_key(|item| std::cmp::Reverse(item.density.to_bits()));
        let (packed, room) = self.sizes.prefix(forced.into_iter().chain(items.iter().map(|item| item.agent)));
        let edge = packed - usize::from(forced.is_some());
        items[..edge].iter().for_each(|item| served[item.agent] = true);

        // Bounds are rough, so they cut only by more than their rounding error.
        let margin = 16.0 * f64::EPSILON * (items.len() * items.len()) as f64;
        let mut best = Packing { room, gain: W::default(), rough: 0.0, change: 0 };
        front.clear();
        front.push(best);
        changes.clear();
        changes.push((0, 0));
        let mut denser = edge;
        let mut sparser = edge;
        while !front.is_empty() && (denser > 0 || sparser < items.len()) {
            budget.spend(2 * front.len())?;
            let add = sparser < items.len() && (denser == 0 || sparser - edge <= edge - denser);
            (denser, sparser) = if add { (denser, sparser + 1) } else { (denser - 1, sparser) };
            let Item { agent, rough, .. } = items[if add { sparser - 1 } else { denser }];
            let (size, gain, rough) = match add {
                true => (sizes[agent], row.weights[agent], rough),
                false => (-sizes[agent], W::default() - row.weights[agent], -rough),
            };
            // Spare room can at best be filled at the next density; an excess costs at least the last.
            let fill_rate = items.get(sparser).map_or(0.0, |item| item.density);
            let shed_rate = denser.checked_sub(1).map_or(f64::INFINITY, |index| items[index].density);

            next.clear();
            let mut kept = 0;
            let mut changed = 0;
            let mut heaviest = None;
            while kept < front.len() || changed < front.len() {
                let altered = front.get(changed).map(|p| Packing {
                    room: p.room - size,
                    gain: p.gain + gain,
                    rough: p.rough + rough,
                    ..*p
                });
                let altered =
                    altered.filter(|a| front.get(kept).is_none_or(|p| (a.room, a.gain) > (p.room, p.gain)));
                let mut packing = altered.unwrap_or_else(|| front[kept]);
                *(if altered.is_some() { &mut changed } else { &mut kept }) += 1;
                if Some(packing.gain) <= heaviest {
                    continue;
                }
                heaviest = Some(packing.gain);
                let bound = packing.rough
                    + packing.room as f64 * if packing.room < 0 { shed_rate } else { fill_rate };
                if bound + margin < best.rough || packing.room < -capacity {
                    continue;
                }
                if altered.is_some() {
                    changes.push((agent as u32, packing.change as u32));
                    packing.change = changes.len() - 1;
                }
                if packing.room >= 0 && packing.gain > best.gain {
                    best = packing;
                }
                next.push(packing);
            }
            std::mem::swap(front, next);
        }
        while best.change > 0 {
            let (agent, before) = changes[best.change];
            served[agent as usize] ^= true;
            best.change = before as usize;
        }
        Ok(())
    }
}
