//! Chances of winning in contests, with ties broken by lot.
//!
//! Given a bidder's lot, a rival is ahead if he scores more, or scores the same and draws better.
//! Her share is a polynomial in the lot, which a Gauss rule integrates.

use srm_order_stats::quadrature;
use srm_runtime::{Result, Watch};

use super::{Contests, Workspace};
use crate::Table;

/// With fewer tied rivals than this to expect, the middle lot is good to two parts in 10,000.
const FEW_TIES: f64 = 0.07;

/// One of the lots at which a level's share is found, and its weight in that level's rule.
struct Node {
    level: usize,
    lot: f64,
    weight: f64,
}

/// Working memory for integrating over lots.
#[derive(Default)]
pub(super) struct TieRule {
    /// For each population, the masses above and at each of the bidder's scores.
    above: Table,
    tied: Table,
    /// The same as `above`, at each node of each score's rule.
    ahead: Table,
    /// How many tied rivals to expect at each score.
    ties: Vec<f64>,
    nodes: Vec<Node>,
    shares: Vec<f64>,
    /// Gauss rules, by their number of nodes.
    rules: Vec<Vec<(f64, f64)>>,
    workspace: Workspace,
}

impl TieRule {
    /// As [`super::Chances::compute`].
    pub fn chances(
        &mut self,
        contests: &Contests,
        scores: &Table,
        masses: &Table,
        chances: &mut Table,
        watch: &Watch,
    ) -> Result<()> {
        for table in [&mut self.above, &mut self.tied, &mut self.ahead] {
            table.resize(scores.len(), Vec::new());
        }
        for (population, chances) in chances.iter_mut().enumerate() {
            let levels = &scores[population];
            let can_win = levels.partition_point(|&score| score > 0.0 || contests.forced);
            let most_rivals = contests.most_rivals(population);
            for rival in (0..scores.len()).filter(|&rival| most_rivals[rival] > 0) {
                self.compare(&levels[..can_win], rival, &scores[rival], &masses[rival]);
            }
            self.place_nodes(can_win, most_rivals);
            self.ahead.iter_mut().for_each(Vec::clear);
            for rival in (0..scores.len()).filter(|&rival| most_rivals[rival] > 0) {
                let (above, tied) = (&self.above[rival], &self.tied[rival]);
                let at_node = |node: &Node| above[node.level] + node.lot * tied[node.level];
                self.ahead[rival].extend(self.nodes.iter().map(at_node));
            }
            self.shares.resize(self.nodes.len(), 0.0);
            let outputs = (&mut self.shares[..], &mut [][..]);
            contests.evaluate(population, &self.ahead, outputs, &mut self.workspace, watch)?;
            chances.clear();
            chances.resize(levels.len(), 0.0);
            for (node, share) in self.nodes.iter().zip(&self.shares) {
                chances[node.level] += node.weight * share;
            }
        }
        Ok(())
    }

    /// Finds how much of one rival population is above, and at, each of `levels`.
    fn compare(&mut self, levels: &[f64], rival: usize, scores: &[f64], masses: &[f64]) {
        self.above[rival].resize(levels.len(), 0.0);
        self.tied[rival].resize(levels.len(), 0.0);
        let (mut next, mut above, mut tied, mut previous) = (0, 0.0, 0.0, f64::INFINITY);
        for ((&level, above_it), at_it) in
            levels.iter().zip(&mut self.above[rival]).zip(&mut self.tied[rival])
        {
            if level < previous {
                above += std::mem::take(&mut tied);
                while next < scores.len() && scores[next] >= level {
                    if scores[next] > level {
                        above += masses[next];
                    } else {
                        tied += masses[next];
                    }
                    next += 1;
                }
            }
            (*above_it, *at_it, previous) = (above, tied, level);
        }
    }

    /// Gives each level as many nodes as its ties call for.
    fn place_nodes(&mut self, levels: usize, most_rivals: &[usize]) {
        let exact = most_rivals.iter().sum::<usize>() / 2 + 1;
        let rivals = || (0..most_rivals.len()).filter(|&rival| most_rivals[rival] > 0);
        self.nodes.clear();
        if exact == 1 {
            return self.nodes.extend((0..levels).map(|level| Node { level, lot: 0.5, weight: 1.0 }));
        }
        self.ties.clear();
        self.ties.resize(levels, 0.0);
        for rival in rivals() {
            for ((ties, above), &tied) in self.ties.iter_mut().zip(&self.above[rival]).zip(&self.tied[rival])
            {
                *ties += most_rivals[rival] as f64 * (tied / (1.0 - above).max(tied).max(f64::MIN_POSITIVE));
            }
        }
        for (level, &ties) in self.ties.iter().enumerate() {
            let count = if ties < FEW_TIES { 1 } else { exact.min(2 + (2.5 * ties.sqrt()) as usize) };
            if self.rules.len() <= count {
                self.rules.resize(count + 1, Vec::new());
            }
            if self.rules[count].is_empty() {
                self.rules[count] = quadrature::rule(count);
            }
            self.nodes.extend(self.rules[count].iter().map(|&(lot, weight)| Node { level, lot, weight }));
        }
    }
}
