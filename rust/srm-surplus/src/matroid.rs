//! The greedy algorithm, which is optimal for exactly the matroids.

use srm_runtime::{Error, Result, Watch, vectorised};

use crate::tile::row_by_row;
use crate::{Contest, Environment, Lots, Solver, Tile};

/// A set system in which every maximal feasible subset of any group of agents has the same size.
pub trait Matroid: Send + Sync {
    /// A feasible set under construction.
    type Set: Default;

    /// The number of agents.
    fn agents(&self) -> usize;

    /// Empties the set.
    fn clear(&self, set: &mut Self::Set);

    /// Adds the agent if the set stays feasible, and says whether it did.
    fn insert(&self, set: &mut Self::Set, agent: usize) -> bool;

    /// No feasible set is larger than this.
    fn most(&self) -> usize;

    /// Whether only sets of that size will do.
    fn forced(&self) -> bool {
        false
    }

    /// See [`Environment::contests`].
    fn contests(&self) -> Option<Vec<Contest>> {
        None
    }
}

/// A matroid as an environment: sort, then take each agent who fits.
pub struct Greedy<M>(pub(crate) M);

impl<M: Matroid> Environment for Greedy<M> {
    fn agents(&self) -> usize {
        self.0.agents()
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(GreedySolver { matroid: &self.0, set: M::Set::default(), queue: Queue::default() })
    }

    fn contests(&self) -> Option<Vec<Contest>> {
        self.0.contests()
    }
}

struct GreedySolver<'a, M: Matroid> {
    matroid: &'a M,
    set: M::Set,
    queue: Queue,
}

impl<M: Matroid> Solver for GreedySolver<'_, M> {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], watch: &Watch) -> Result<()> {
        let Self { matroid, set, queue } = self;
        row_by_row(tile, served, |scores, lots, served| {
            matroid.clear(set);
            let mut room = matroid.most();
            for (turn, &agent) in queue.strongest_first(scores, lots, matroid.forced()).iter().enumerate() {
                if room == 0 {
                    break;
                }
                if turn % 256 == 255 {
                    watch.check()?;
                }
                served[agent] = matroid.insert(set, agent);
                room -= usize::from(served[agent]);
            }
            if matroid.forced() && room > 0 { Err(Error::Infeasible { row: 0 }) } else { Ok(()) }
        })
    }
}

/// Working memory for sorting one row.
#[derive(Default)]
pub(crate) struct Queue {
    scores: Vec<f64>,
    agents: Vec<usize>,
    order: Vec<usize>,
}

/// Up to this many, counting every pair in vectors beats a sort that branches.
const SHORT: usize = 64;

impl Queue {
    /// The agents with a positive score, or with `all` every present one, from the strongest.
    pub fn strongest_first(&mut self, scores: &[f64], lots: Lots, all: bool) -> &[usize] {
        self.scores.resize(scores.len() + 8, 0.0);
        self.agents.resize(scores.len(), 0);
        self.order.resize(scores.len(), 0);
        let least = if all { f64::NEG_INFINITY } else { f64::from_bits(1) };
        let mut count = 0;
        for (agent, &score) in scores.iter().enumerate() {
            self.scores[count] = score;
            self.agents[count] = agent;
            count += usize::from(score >= least);
        }
        self.scores[count..][..8].fill(f64::NAN);
        let agents = &self.agents[..count];
        let order = &mut self.order[..count];
        if count > SHORT || !place_distinct(&self.scores[..count.next_multiple_of(8)], agents, order) {
            order.copy_from_slice(agents);
            order.sort_unstable_by(|&i, &j| lots.strongest_first((scores[i], i), (scores[j], j)));
        }
        order
    }
}

vectorised! {
    /// Puts each agent after those with higher scores. Fails if two scores are equal.
    fn place_distinct(padded: &[f64], agents: &[usize], order: &mut [usize]) -> bool {
        let mut taken = 0u64;
        for (scores, their_agents) in padded.as_chunks::<8>().0.iter().zip(agents.chunks(8)) {
            let mut places = [0usize; 8];
            for &rival in &padded[..agents.len()] {
                let rival = std::hint::black_box(rival); // keeps the vectors across `scores`, not across rivals
                for (place, &score) in places.iter_mut().zip(scores) {
                    *place += usize::from(rival > score);
                }
            }
            for (&place, &agent) in std::hint::black_box(&places).iter().zip(their_agents) {
                order[place] = agent;
                taken |= 1 << place;
            }
        }
        taken.count_ones() as usize == agents.len()
    }
}
