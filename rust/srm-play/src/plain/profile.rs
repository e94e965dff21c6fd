//! Every population's bids, as masses on one grid of scores that moves to where the bids are.

use super::game::Game;
use crate::Table;

/// Levels that halve the distance to a floor, so that a bidder can just outbid those who sit on it.
const LEVELS_NEAR_FLOOR: usize = 3;

/// From one cell to the next, the width grows by at most this share over the number of levels.
const SPACING_GROWTH: f64 = 30.0;

/// Higher values bid higher, so the masses say who bids what.
#[derive(Clone)]
pub(super) struct Profile {
    /// The grid, highest first. Every active population's floor is on it.
    pub levels: Vec<f64>,
    /// Each population's mass at each level. It has none under its floor.
    pub masses: Table,
}

impl Profile {
    /// Bids spread evenly over a first grid, with about `count` even levels among common values, and
    /// levels that double past them.
    pub fn first(game: &Game, count: usize) -> Self {
        let floors = game.floors();
        let lowest = floors.last().copied().unwrap_or(0.0);
        let ceiling = game.ceiling();
        let rivals: f64 = game.active().map(|bidders| bidders.attendance * bidders.eligible).sum();
        let common = game.active().map(|bidders| bidders.values.at(bidders.eligible / (2.0 + rivals)));
        let span = (common.fold(lowest, f64::max) - lowest).max(1e-6 * game.typical_score());
        let even = (0..count).map(|step| lowest + span * step as f64 / count as f64);
        let doubling = (0..).map(|step| lowest + span * 2f64.powi(step)).take_while(|&level| level < ceiling);
        let mut levels: Vec<f64> = even.chain(doubling).chain(floors).chain([ceiling]).collect();
        levels.sort_by(|a, b| b.total_cmp(a));
        levels.dedup();
        let masses = game.populations.iter().map(|bidders| {
            let open = levels.partition_point(|&level| level >= bidders.floor);
            let mut masses = vec![0.0; levels.len()];
            masses[..open].fill(bidders.eligible / (open + usize::from(game.may_stay_out(bidders))) as f64);
            masses
        });
        Self { masses: masses.collect(), levels }
    }

    /// The scores that each level stands for: from halfway to the level above, to halfway to the
    /// one below. A floor stands only for itself, since bidders can pile up there.
    pub fn cells(&self, floors: &[f64]) -> Vec<(f64, f64)> {
        let is_floor = |level: f64| floors.contains(&level);
        let border = |level: f64, neighbour: Option<&f64>| match neighbour {
            Some(&neighbour) if !is_floor(level) && is_floor(neighbour) && neighbour < level => neighbour,
            Some(&neighbour) if !is_floor(level) => level.midpoint(neighbour),
            _ => level,
        };
        let cell = |(index, &level): (usize, &f64)| {
            let above = index.checked_sub(1).map(|index| &self.levels[index]);
            (border(level, above), border(level, self.levels.get(index + 1)))
        };
        self.levels.iter().enumerate().map(cell).collect()
    }

    /// The expected number of bidders at each level, each counted by `weight(population, level)`.
    pub fn totals(&self, game: &Game, weight: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let mut totals = vec![0.0; self.levels.len()];
        for (population, (bidders, masses)) in game.populations.iter().zip(&self.masses).enumerate() {
            for (level, (total, mass)) in totals.iter_mut().zip(masses).enumerate() {
                *total += bidders.attendance * mass * weight(population, level);
            }
        }
        totals
    }

    /// The same bids on a grid of about `count` levels, placed where bids and winning bids are.
    pub fn regridded(&self, game: &Game, chances: &Table, count: usize) -> Self {
        let borders = borders(&self.levels);
        let need = running_totals(&self.need_for_levels(game, chances, &borders));
        let need_above = |score: f64| interpolate(&borders, &need, score);
        let falling_need: Vec<f64> = need.iter().map(|need| -need).collect();
        let mut levels = vec![game.ceiling()];
        for floor in game.floors() {
            let top = levels[levels.len() - 1];
            let (from, to) = (need_above(top), need_above(floor));
            let steps = (count as f64 * (to - from) / need[need.len() - 1]).round() as usize;
            for step in 1..steps {
                let need = from + (to - from) * step as f64 / steps as f64;
                levels.push(interpolate(&falling_need, &borders, -need));
            }
            for _ in 0..LEVELS_NEAR_FLOOR {
                levels.push(levels[levels.len() - 1].midpoint(floor));
            }
            levels.push(floor);
        }
        levels.dedup();
        let masses = game
            .populations
            .iter()
            .zip(&self.masses)
            .map(|(bidders, masses)| moved((&borders, masses), &levels, bidders.floor));
        Self { masses: masses.collect(), levels }
    }

    /// How much of the next grid each level's cell deserves. The error in revenue is about the sum of
    /// winning mass times width squared; plain mass keeps some levels for bidders who seldom win.
    fn need_for_levels(&self, game: &Game, chances: &Table, borders: &[f64]) -> Vec<f64> {
        let bids = self.totals(game, |_, _| 1.0);
        let wins = self.totals(game, |population, level| chances[population][level]);
        let width = |level: usize| borders[level] - borders[level + 1];
        let parts: [(f64, &dyn Fn(usize) -> f64); 4] = [
            (0.55, &|level| (wins[level] * width(level)).sqrt()),
            (0.2, &|level| wins[level]),
            (0.15, &|level| (bids[level] * width(level)).sqrt()),
            (0.1, &|level| bids[level]),
        ];
        let mut need = vec![1e-6; self.levels.len()];
        for (weight, part) in parts {
            let total = (0..need.len()).map(part).sum::<f64>().max(f64::MIN_POSITIVE);
            need.iter_mut().enumerate().for_each(|(level, need)| *need += weight * part(level) / total);
        }
        graded(&need, borders)
    }
}

/// The need, shared with neighbouring cells so that the next grid's spacing changes gradually.
fn graded(need: &[f64], borders: &[f64]) -> Vec<f64> {
    let last = need.len() - 1;
    let total: f64 = need.iter().sum();
    let width = |level: usize| borders[level] - borders[level + 1];
    let blurred =
        |level: usize| (need[level.saturating_sub(1)] + 2.0 * need[level] + need[last.min(level + 1)]) / 4.0;
    let mut spacings: Vec<f64> = (0..=last).map(|level| width(level) * total / blurred(level)).collect();
    let allowance = |level: usize| SPACING_GROWTH * width(level).midpoint(width(level + 1));
    for level in (0..last).rev() {
        spacings[level] = spacings[level].min(spacings[level + 1] + allowance(level));
    }
    for level in 0..last {
        spacings[level + 1] = spacings[level + 1].min(spacings[level] + allowance(level));
    }
    (0..=last).map(|level| width(level) / spacings[level].max(f64::MIN_POSITIVE)).collect()
}

/// The highest level, the points halfway between levels, and the lowest level.
pub(super) fn borders(levels: &[f64]) -> Vec<f64> {
    let halfway = levels.windows(2).map(|pair| pair[0].midpoint(pair[1]));
    [levels[0]].into_iter().chain(halfway).chain([levels[levels.len() - 1]]).collect()
}

/// Masses that lie between some borders, shared out among new `levels`. Whatever would fall under
/// `floor` goes to the lowest level that does not.
fn moved((old_borders, masses): (&[f64], &[f64]), levels: &[f64], floor: f64) -> Vec<f64> {
    let above = running_totals(masses);
    let open = levels.partition_point(|&level| level >= floor);
    let mut moved = vec![0.0; levels.len()];
    let mut placed = 0.0;
    for level in 0..open {
        let border = if level + 1 < open { levels[level].midpoint(levels[level + 1]) } else { f64::MIN };
        let total = interpolate(old_borders, &above, border);
        moved[level] = total - placed;
        placed = total;
    }
    moved
}

/// Zero, and then the sum of the first number, the first two, and so on.
pub(super) fn running_totals(numbers: &[f64]) -> Vec<f64> {
    let mut totals = vec![0.0; numbers.len() + 1];
    for (index, number) in numbers.iter().enumerate() {
        totals[index + 1] = totals[index] + number;
    }
    totals
}

/// The height at `point` of the line through `heights` at `falling` points, flat beyond them.
fn interpolate(falling: &[f64], heights: &[f64], point: f64) -> f64 {
    let next = falling.partition_point(|&known| known >= point);
    if next == 0 || next == falling.len() {
        return heights[next.saturating_sub(1)];
    }
    let along = (falling[next - 1] - point) / (falling[next - 1] - falling[next]);
    heights[next - 1] + along * (heights[next] - heights[next - 1])
}
