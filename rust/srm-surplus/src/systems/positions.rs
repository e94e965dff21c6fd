//! Slots of falling worth, filled in order of score. Selection, and a sort of the winners.

use std::sync::Arc;

use srm_runtime::{Result, Watch, ensure};

use crate::critical::{Probe, Query, Step};
use crate::queue::Queue;
use crate::tile::row_by_row;
use crate::{Contest, Environment, Parts, Remade, Slots, Solver, Tile};

/// A position auction. An agent's share is the weight of her slot.
pub struct Positions {
    agents: usize,
    weights: Vec<f64>,
}

impl Positions {
    /// `weights` lie in [0, 1] and do not rise.
    pub fn new(agents: usize, weights: Vec<f64>) -> Result<Self> {
        ensure!(agents > 0, "n must be at least 1");
        for (slot, weight) in weights.iter().enumerate() {
            ensure!(
                (0.0..=1.0).contains(weight),
                "weights[{slot}] is {weight}; a slot's weight lies in [0, 1]"
            );
            ensure!(
                slot == 0 || *weight <= weights[slot - 1],
                "weights rise at slot {slot}; list the best slot first"
            );
        }
        Ok(Self { agents, weights })
    }

    /// The weights of the slots that the agents can fill.
    fn reachable(&self) -> &[f64] {
        &self.weights[..self.weights.len().min(self.agents)]
    }
}

impl Environment<f64> for Positions {
    fn agents(&self) -> usize {
        self.agents
    }

    fn solver(&self) -> Box<dyn Solver<f64> + '_> {
        Box::new(Sorter { weights: self.reachable(), queue: Queue::default() })
    }

    fn with_parts(&self, parts: Parts) -> Remade<f64> {
        Ok(Some(Arc::new(Self::new(parts.agents, self.weights.clone())?)))
    }

    fn slots(&self) -> Option<Slots<f64>> {
        Some(Slots { count: self.weights.len(), shares: self.weights.clone(), forced: false })
    }

    fn contests_in(&self, _: usize) -> Option<Vec<Contest>> {
        Some(vec![Contest {
            members: (0..self.agents).collect(),
            slots: self.reachable().to_vec(),
            forced: false,
        }])
    }
}

struct Sorter<'a> {
    weights: &'a [f64],
    queue: Queue,
}

impl Solver<f64> for Sorter<'_> {
    fn maximize(&mut self, tile: Tile, shares: &mut [f64], _: &Watch) -> Result<()> {
        row_by_row(tile, shares, |scores, lots, shares| {
            for (&agent, &weight) in
                self.queue.strongest(scores, lots, self.weights.len()).iter().zip(self.weights)
            {
                shares[agent] = weight;
            }
            Ok(())
        })
    }

    /// She steps up to each slot by passing the rival who would otherwise hold it.
    fn steps(
        &mut self,
        (tile, _): (Tile, &[f64]),
        queries: &[Query],
        _: &mut Probe<f64>,
        steps: &mut Vec<Step>,
        watch: &Watch,
    ) -> Result<()> {
        let mut query = 0;
        for same_row in queries.chunk_by(|a, b| a.row == b.row) {
            let scores = tile.row(same_row[0].row);
            let lots = tile.lots[same_row[0].row];
            let order = self.queue.strongest(scores, lots, self.weights.len() + 1);
            for &Query { agent, possible_scores, .. } in same_row {
                if query % 256 == 255 {
                    watch.check()?;
                }
                let mut rivals = order.iter().filter(|&&rival| rival != agent);
                for (slot, weight) in self.weights.iter().enumerate() {
                    let (critical, wins_tie) =
                        rivals.next().map_or((0.0, false), |&r| (scores[r], lots.of(agent) < lots.of(r)));
                    let share = weight - self.weights.get(slot + 1).unwrap_or(&0.0);
                    if share > 0.0 {
                        let reach = possible_scores.partition_point(|&possible| {
                            possible > critical || wins_tie && possible == critical
                        });
                        steps.push(Step { query, reach, share, tied: true });
                    }
                }
                query += 1;
            }
        }
        Ok(())
    }
}
