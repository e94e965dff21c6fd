//! Puts one auction's agents in order of score, and then of lot.

use srm_runtime::vectorised;

use crate::Lots;
use crate::select::Selection;

/// Up to this many, counting every pair in vectors beats a sort that branches.
const SHORT: usize = 64;

/// Working memory for sorting one row.
#[derive(Default)]
pub(crate) struct Queue {
    scores: Vec<f64>,
    agents: Vec<usize>,
    order: Vec<usize>,
    keys: Vec<u64>,
    selection: Selection,
}

impl Queue {
    /// The agents with a positive score, or with `all` every present one, from the strongest.
    pub fn strongest_first(&mut self, scores: &[f64], lots: Lots, all: bool) -> &[usize] {
        self.at_least(scores, lots, if all { f64::NEG_INFINITY } else { f64::from_bits(1) })
    }

    /// The strongest `count` agents with a positive score, in order, and perhaps some more.
    pub fn strongest(&mut self, scores: &[f64], lots: Lots, count: usize) -> &[usize] {
        let is_worth_selecting = scores.len() > SHORT.max(2 * count) && count > 0;
        let least = if is_worth_selecting { self.selection.cut(scores, count, 0.0).last_in } else { 0.0 };
        self.at_least(scores, lots, least.max(f64::from_bits(1)))
    }

    fn at_least(&mut self, scores: &[f64], lots: Lots, least: f64) -> &[usize] {
        self.scores.resize(scores.len() + 8, 0.0);
        self.agents.resize(scores.len(), 0);
        self.order.resize(scores.len(), 0);
        let count = list_at_least(scores, least, &mut self.scores, &mut self.agents);
        self.scores[count..][..8].fill(f64::NAN);
        let agents = &self.agents[..count];
        let order = &mut self.order[..count];
        if count > SHORT || !place_distinct(&self.scores[..count.next_multiple_of(8)], agents, order) {
            sort(scores, lots, agents, &mut self.keys, order);
        }
        order
    }
}

/// Sorts words that hold the leading bits of a score, or of a lot where those are level, and then the agent.
fn sort(scores: &[f64], lots: Lots, agents: &[usize], keys: &mut Vec<u64>, order: &mut [usize]) {
    let agent_bits = (scores.len() as u64).next_power_of_two() - 1;
    let agent_of = |key: u64| (key & agent_bits) as usize;
    let falling = |score: f64| if score < 0.0 { score.to_bits() } else { !score.abs().to_bits() >> 1 };
    let are_level = |one: &u64, other: &u64| (one ^ other) <= agent_bits;
    let exactly = |&one: &u64, &other: &u64| {
        let (i, j) = (agent_of(one), agent_of(other));
        lots.strongest_first((scores[i], i), (scores[j], j))
    };
    keys.clear();
    keys.extend(agents.iter().map(|&agent| falling(scores[agent]) & !agent_bits | agent as u64));
    keys.sort_unstable();
    for level in keys.chunk_by_mut(are_level).filter(|level| level.len() > 1) {
        level.iter_mut().for_each(|key| *key = lots.of(agent_of(*key)) & !agent_bits | *key & agent_bits);
        level.sort_unstable();
        let is_settled = |pair: &[u64]| {
            scores[agent_of(pair[0])] == scores[agent_of(pair[1])] && !are_level(&pair[0], &pair[1])
        };
        if !level.windows(2).all(is_settled) {
            level.sort_unstable_by(exactly);
        }
    }
    order.iter_mut().zip(&*keys).for_each(|(agent, &key)| *agent = agent_of(key));
}

vectorised! {
    /// Lists the scores from `least` up, and whose they are. Returns their number.
    fn list_at_least(scores: &[f64], least: f64, kept: &mut [f64], agents: &mut [usize]) -> usize {
        let mut count = 0;
        crate::select::each_where(scores, |score| score >= least, |agent| {
            (kept[count], agents[count]) = (scores[agent], agent);
            count += 1;
        });
        count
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
