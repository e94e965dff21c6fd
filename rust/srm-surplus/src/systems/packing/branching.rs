//! Branch and bound on prices for the items, depth first.
//!
//! Whatever the prices, a packing weighs their sum, plus what its agents gain over their items' prices, less the
//! prices of unsold items. That gives a bound, which is worked out in exact integers. The simplex method is
//! asked only to improve the prices, in units of the gap that is left. Asking again thus refines them past
//! the precision of floats, as far as the lots.

use srm_runtime::Result;

use super::Scratch;
use super::instance::{Found, Instance};
use super::simplex::{Matrix, Simplex};
use crate::exact::Integer;
use crate::sparse::Lists;
use crate::{Budget, Weight};

/// Prices have this many bits below the weights' lowest.
const FINE: u32 = 24;
/// The inverse of a basis has a number for each pair of items, so more are not tried.
const MOST_ITEMS: usize = 8192;
/// Each level keeps a copy of the inverse while the copies hold fewer numbers than this.
const MOST_SAVED: usize = 1 << 23;
const WHOLE: f64 = 1e-6;

/// The heaviest packing of an instance, by its own numbers, if that is heavier than the `floor`.
pub(super) fn heaviest<W: Weight>(
    instance: &Instance<W>,
    floor: W,
    scratch: &mut Scratch<W>,
    budget: &mut Budget,
) -> Found {
    let items = instance.binding_items();
    if items.len() > MOST_ITEMS {
        return Err(budget.exhausted());
    }
    let (agents, rows) = (instance.weights.len(), items.len());
    let entries = || {
        let of_row =
            |(row, &item)| instance.bidders.of(item).chain([agents + row]).map(move |column| (row, column));
        items.iter().enumerate().flat_map(of_row)
    };
    let mut matrix = Matrix { rows_of: Lists::default(), columns_of: Lists::default() };
    matrix.columns_of.fill(rows, entries);
    matrix.rows_of.fill(agents + rows, || entries().map(|(row, column)| (column, row)));
    let mut gains: Vec<W::Product> = instance.weights.iter().map(|weight| weight.times(1 << FINE)).collect();
    gains.resize(agents + rows, Default::default());
    let node = Node { fixed: vec![None; agents + rows], gains, total_price: Default::default() };
    let mut tree = Tree {
        instance,
        simplex: Simplex::new(&matrix),
        matrix,
        floor,
        best: None,
        falls: vec![[(0.0, 0.0); 2]; agents],
        saved: 0,
        scratch,
        budget,
    };
    tree.explore(node, None, 0)?;
    Ok(tree.best)
}

/// Some packings, and prices for the items.
#[derive(Clone)]
struct Node<P> {
    /// For each column, whether it is in all of the packings or in none, if it is.
    fixed: Vec<Option<bool>>,
    /// Each column's weight, less its rows' prices.
    gains: Vec<P>,
    total_price: P,
}

/// How a node came from its parent: an agent, whether she was taken, and how far that moved her value.
type Branch = (usize, bool, f64);

struct Tree<'a, 'w, W: Weight> {
    instance: &'a Instance<W>,
    matrix: Matrix,
    simplex: Simplex,
    /// The weight to beat, and the packing that has it.
    floor: W,
    best: Option<Vec<usize>>,
    /// For each agent and each way to branch on her, the bound's falls for each unit moved, and their number.
    falls: Vec<[(f64, f64); 2]>,
    /// How many numbers the levels above have saved.
    saved: usize,
    scratch: &'a mut Scratch<W>,
    budget: &'a mut Budget<'w>,
}

impl<W: Weight> Tree<'_, '_, W> {
    fn rough(&self, amount: W::Product) -> f64 {
        amount.rough(self.instance.bits + FINE)
    }

    /// Searches a node's packings. It takes an agent first, and then carries on without her.
    fn explore(
        &mut self,
        mut node: Node<W::Product>,
        mut branch: Option<Branch>,
        depth: usize,
    ) -> Result<()> {
        if depth > super::cliques::MAX_DEPTH {
            return Err(self.budget.exhausted());
        }
        let agents = self.instance.weights.len();
        while let Some(gap) = self.tighten(&mut node, branch)? {
            let open: Vec<usize> = (0..agents).filter(|&agent| node.fixed[agent].is_none()).collect();
            if open.len() * if depth == 0 { 2 } else { 6 } <= agents {
                return self.solve_afresh(&node, open);
            }
            let agent = self.choose(&node, &open, gap)?;
            let value = self.simplex.values[agent];
            let size = self.simplex.prices.len().pow(2);
            let saved = (self.saved + size < MOST_SAVED).then(|| self.simplex.clone());
            let mut with_her = node.clone();
            self.saved += size;
            if self.take(&mut with_her.fixed, agent) {
                self.explore(with_her, Some((agent, true, 1.0 - value)), depth + 1)?;
            }
            self.saved -= size;
            if let Some(saved) = saved {
                self.simplex = saved;
            }
            node.fixed[agent] = Some(false);
            branch = Some((agent, false, value));
        }
        Ok(())
    }

    /// Fixes an agent in and her rivals out, unless one of them is fixed in.
    fn take(&self, fixed: &mut [Option<bool>], agent: usize) -> bool {
        let mut rivals = self.instance.around(agent).filter(|&rival| rival != agent);
        let fits = rivals.all(|rival| fixed[rival].replace(false) != Some(true));
        fixed[agent] = Some(true);
        fits
    }

    /// Searches the `open` agents as a smaller instance, which may fall apart.
    fn solve_afresh(&mut self, node: &Node<W::Product>, open: Vec<usize>) -> Result<()> {
        let agents = 0..self.instance.weights.len();
        let mut taken: Vec<usize> = agents.filter(|&agent| node.fixed[agent] == Some(true)).collect();
        let needed = (self.floor - self.instance.weight_of(&taken)).max(W::default());
        taken.extend(
            self.instance.part(open).heaviest(needed, self.scratch, self.budget)?.unwrap_or_default(),
        );
        self.offer(taken);
        Ok(())
    }

    fn offer(&mut self, packing: Vec<usize>) {
        let weight = self.instance.weight_of(&packing);
        if weight > self.floor {
            (self.floor, self.best) = (weight, Some(packing));
        }
    }

    /// Improves the prices until more would not help. Returns the gap, or `None` if no packing can win.
    fn tighten(&mut self, node: &mut Node<W::Product>, mut branch: Option<Branch>) -> Result<Option<f64>> {
        let mut last_unit = f64::INFINITY;
        loop {
            let Some(gap) = self.fix_by_gains(node) else { return Ok(None) };
            let unit = self.rough(gap).max(f64::MIN_POSITIVE);
            if unit > 1e-3 * last_unit {
                return Ok(Some(unit));
            }
            last_unit = unit;
            let mut gains = self.scaled_gains(node, unit);
            let limits = (1.0 + 1e-4, 20 * gains.len());
            let fall = self.simplex.solve(&self.matrix, (&mut gains, &node.fixed), limits, self.budget)?;
            if let Some(branch) = branch.take() {
                self.learn(branch, fall.min(1.0) * unit);
            }
            if !self.simplex.prices.iter().all(|price| price.abs() < 1e9) {
                self.simplex = Simplex::new(&self.matrix); // rounding has ruined the inverse
            }
            for (row, &price) in self.simplex.prices.iter().enumerate().filter(|(_, price)| **price != 0.0) {
                let price = W::Product::of_rough((price * unit).clamp(-1e4, 1e4), self.instance.bits + FINE);
                node.total_price = node.total_price + price;
                self.matrix
                    .columns_of
                    .of(row)
                    .for_each(|column| node.gains[column] = node.gains[column] - price);
            }
            self.budget.spend((self.matrix.rows_of.size() + 8 * gains.len()) / 32)?;
            if fall < 1.0 {
                self.round(node, &gains);
            }
        }
    }

    /// The gains in units of the gap, each moved a little so that the simplex method does not stall on ties.
    fn scaled_gains(&self, node: &Node<W::Product>, unit: f64) -> Vec<f64> {
        let nudge = |column: usize| 1e-9 * (1.0 + (column as f64 * 0.618_033_988_75).fract());
        let scaled = |(column, &gain)| (self.rough(gain) / unit).clamp(-1e3, 1e3) - nudge(column);
        node.gains.iter().enumerate().map(scaled).collect()
    }

    /// Fixes each agent whose gain or loss alone would close the gap. Returns the gap, unless it is closed.
    fn fix_by_gains(&self, node: &mut Node<W::Product>) -> Option<W::Product> {
        let zero = W::Product::default();
        let counted =
            node.gains.iter().zip(&node.fixed).filter(|&(&gain, fixed)| fixed.unwrap_or(gain > zero));
        let bound = counted.fold(node.total_price, |bound, (&gain, _)| bound + gain);
        let gap = bound - (self.floor + W::shifted(1, 0)).times(1 << FINE);
        if gap < zero {
            return None;
        }
        let loss = zero - gap;
        let agents = 0..self.instance.weights.len();
        let needed: Vec<usize> =
            agents.clone().filter(|&agent| node.fixed[agent].is_none() && node.gains[agent] > gap).collect();
        for agent in agents.filter(|&agent| node.gains[agent] < loss) {
            node.fixed[agent].get_or_insert(false);
        }
        needed
            .into_iter()
            .all(|agent| node.fixed[agent].is_none() && self.take(&mut node.fixed, agent))
            .then_some(gap)
    }

    /// Offers the packing that takes agents in order of their values, and then of their gains.
    fn round(&mut self, node: &Node<W::Product>, gains: &[f64]) {
        let values = &self.simplex.values;
        let merit = |agent: usize| values[agent] + 1e-3 * gains[agent].min(0.0);
        let agents = (0..self.instance.weights.len()).filter(|&agent| node.fixed[agent] != Some(false));
        let mut order: Vec<(f64, usize)> = agents.map(|agent| (merit(agent), agent)).collect();
        order.sort_unstable_by(|one, other| other.0.total_cmp(&one.0));
        let mut is_sold = vec![false; self.simplex.prices.len()];
        let fits = |&agent: &usize| {
            let fits = self.matrix.rows_of.of(agent).all(|row| !is_sold[row]);
            self.matrix.rows_of.of(agent).for_each(|row| is_sold[row] |= fits);
            fits
        };
        let packing = order.into_iter().map(|(_, agent)| agent).filter(fits).collect();
        self.offer(packing);
    }

    fn learn(&mut self, (agent, is_taken, distance): Branch, fall: f64) {
        let (total, count) = &mut self.falls[agent][usize::from(is_taken)];
        *total += fall.max(0.0) / distance.max(WHOLE);
        *count += 1.0;
    }

    /// The agent to branch on: she whose two branches have lowered the bound most. New ones are tried out.
    fn choose(&mut self, node: &Node<W::Product>, open: &[usize], gap: f64) -> Result<usize> {
        let values = self.simplex.values.clone();
        let mut split: Vec<usize> =
            open.iter().copied().filter(|&j| values[j].min(1.0 - values[j]) > WHOLE).collect();
        let size = |agent: usize| {
            self.instance.weights[agent].rough(self.instance.bits) * values[agent] * (1.0 - values[agent])
        };
        split.sort_unstable_by(|&one, &other| size(other).total_cmp(&size(one)));
        let gains = self.scaled_gains(node, gap);
        let untried: Vec<usize> = split
            .iter()
            .copied()
            .take(TRIED_AMONG)
            .filter(|&j| self.falls[j][0].1 < 1.0)
            .take(TRIED)
            .collect();
        let mut trial = self.simplex.clone();
        for agent in untried {
            for (is_taken, distance) in [(false, values[agent]), (true, 1.0 - values[agent])] {
                let mut fixed = node.fixed.clone();
                fixed[agent] = Some(is_taken);
                trial.clone_from(&self.simplex);
                let fall = trial.solve(
                    &self.matrix,
                    (&mut gains.clone(), &fixed),
                    (1.0, TRIAL_PIVOTS),
                    self.budget,
                )?;
                self.learn((agent, is_taken, distance), fall.min(1.0) * gap);
            }
        }
        let promise = |&agent: &usize| {
            let [without, with] = self.falls[agent].map(|(total, count)| total / count.max(1.0) / gap);
            ((without * values[agent]).max(1e-6) * (with * (1.0 - values[agent])).max(1e-6)).to_bits()
        };
        Ok(split.into_iter().rev().max_by_key(promise).unwrap_or(open[0]))
    }
}

/// At a node, so many new agents are tried, from among the largest, for so many pivots each way.
const TRIED: usize = 4;
const TRIED_AMONG: usize = 16;
const TRIAL_PIVOTS: usize = 20;
