//! Sizes as integers, so that whether a set fits does not depend on the order of adding.

use srm_runtime::{Result, ensure};

use crate::tile::cell_name;
use crate::{Lots, Parts};

/// Each agent's size and the capacity, as given, in each of some auctions. Either may be one for all.
pub struct Knapsacks {
    agents: usize,
    sizes: Vec<f64>,
    capacities: Vec<f64>,
}

impl Knapsacks {
    /// `sizes` has a row of `agents` for each auction.
    pub fn new(sizes: Vec<f64>, agents: usize, capacities: Vec<f64>) -> Result<Self> {
        ensure!(
            agents > 0 && sizes.len().is_multiple_of(agents),
            "sizes must hold at least one agent's size"
        );
        let rows = sizes.len() / agents;
        let fewer = rows.min(capacities.len());
        ensure!(fewer == 1 || fewer > 0 && rows == capacities.len(), "each auction needs one capacity");
        let is_invalid = |amount: &f64| !(0.0..f64::INFINITY).contains(amount);
        if let Some(auction) = capacities.iter().position(is_invalid) {
            let name = if capacities.len() > 1 { format!("capacity[{auction}]") } else { "capacity".into() };
            ensure!(false, "{name} is {}; it must be finite and not negative", capacities[auction]);
        }
        if let Some(cell) = sizes.iter().position(is_invalid) {
            let name = cell_name("sizes", cell, agents, rows);
            ensure!(false, "{name} is {}; a size is finite and not negative", sizes[cell]);
        }
        Ok(Self { agents, sizes, capacities })
    }

    /// Those with these parts, and else these ones' own.
    pub(super) fn with_parts(&self, parts: Parts) -> Result<Option<Self>> {
        let sizes = parts.sizes.or_else(|| (parts.agents == self.agents).then(|| self.sizes.clone()));
        let capacities = parts.capacities.unwrap_or_else(|| self.capacities.clone());
        sizes.map(|sizes| Self::new(sizes, parts.agents, capacities)).transpose()
    }

    pub(super) fn agents(&self) -> usize {
        self.agents
    }

    pub(super) fn auctions(&self) -> usize {
        self.capacities.len().max(self.sizes.len() / self.agents)
    }
}

/// One auction's sizes.
#[derive(Default)]
pub(super) struct Sizes {
    pub of_agent: Vec<i64>,
    pub capacity: i64,
    /// Which auction they are of.
    auction: Option<usize>,
    on_grid: Vec<i64>,
}

impl Sizes {
    /// Takes those of the auction that has these lots. If `coarsest`, their unit is as large as it can be.
    #[inline]
    pub fn load(&mut self, knapsacks: &Knapsacks, lots: Lots, coarsest: bool) {
        let auction = Some(if knapsacks.auctions() > 1 { lots.auction() } else { 0 });
        if std::mem::replace(&mut self.auction, auction) != auction {
            let sizes = lots.pick_row(&knapsacks.sizes, knapsacks.agents);
            let capacity = lots.pick(&knapsacks.capacities);
            self.convert(sizes, capacity);
            if coarsest {
                self.coarsen(sizes, capacity);
            }
        }
    }

    fn convert(&mut self, sizes: &[f64], capacity: f64) {
        // A power of two near the capacity, as the unit, loses nothing.
        let unit = f64::from_bits(capacity.to_bits() & f64::INFINITY.to_bits()).max(f64::MIN_POSITIVE);
        let integer = |size: f64| (size / unit * (1u64 << 60) as f64) as i64;
        // Forgives the rounding of decimals to binary, and no more: ten sizes of 0.1 fit in 1.
        let is_whole = |&size: &f64| size >= (1u64 << 53) as f64 || size as i64 as f64 == size;
        let is_exact = capacity <= (1u64 << 53) as f64 && sizes.iter().chain([&capacity]).all(is_whole);
        let room = integer(capacity) + if is_exact { 0 } else { integer(capacity) >> 52 };
        self.of_agent.clear();
        self.of_agent
            .extend(sizes.iter().map(|&size| if size > capacity { room + 1 } else { integer(size) }));
        self.capacity = room;
    }

    /// Counts whole or decimal sizes in their greatest common divisor, if just the same sets then fit.
    ///
    /// Packings of the same decimal size are then seen to be equally large, and room that none can use is gone.
    fn coarsen(&mut self, sizes: &[f64], capacity: f64) {
        let nearest = |amount: f64| (amount + 0.5) as i64;
        let mut scale = 1.0;
        let mut divisor = 0;
        for &size in sizes.iter().filter(|&&size| size <= capacity) {
            while (size * scale - nearest(size * scale) as f64).abs() > 4.0 * f64::EPSILON * size * scale {
                (scale, divisor) = (10.0 * scale, 10 * divisor);
                if capacity * scale > 1e12 {
                    return;
                }
            }
            let mut rest = nearest(size * scale);
            while divisor != 1 && rest > 0 {
                (divisor, rest) = (rest, divisor % rest);
            }
        }
        if divisor == 0 || capacity * scale > 1e12 {
            return;
        }
        let per_unit = scale / divisor as f64;
        let room = (capacity * per_unit * (1.0 + 4.0 * f64::EPSILON)) as i64;
        self.on_grid.clear();
        self.on_grid.extend(
            sizes.iter().map(|&size| if size > capacity { room + 1 } else { nearest(size * per_unit) }),
        );
        // If each agent's size is under the capacity's share per unit, but over that of one more unit, so is any sum.
        let agrees = |(&fine, &coarse): (&i64, &i64)| {
            let (fine, share) = (i128::from(fine), i128::from(self.capacity) * i128::from(coarse));
            let is_aside = fine > self.capacity.into() || fine == 0 && coarse == 0;
            is_aside || fine * i128::from(room) <= share && share < fine * i128::from(room + 1)
        };
        if self.of_agent.iter().zip(&self.on_grid).all(agrees) {
            std::mem::swap(&mut self.of_agent, &mut self.on_grid);
            self.capacity = room;
        }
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
