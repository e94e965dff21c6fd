//! What `KUnits` and `Partition` share: a group of agents, of whom the strongest few are served.

use srm_runtime::vectorised;

use crate::select::each_where;
use crate::top::Cut;
use crate::{Exchanges, Lots};

/// One group's scores in one auction, and what decides among them.
#[derive(Clone, Copy)]
pub(crate) struct Quota<'a> {
    pub scores: &'a [f64],
    /// The agent who has each of the scores, or none if they are every agent's in order.
    pub members: &'a [usize],
    pub lots: Lots,
    pub units: usize,
    /// Whether every unit must go, even to a score of zero or less.
    pub exact: bool,
}

/// The score that a winner must beat even without rivals.
pub(crate) fn floor(exact: bool) -> f64 {
    if exact { f64::NEG_INFINITY } else { 0.0 }
}

impl Quota<'_> {
    #[inline]
    fn agent(&self, place: usize) -> usize {
        self.members.get(place).copied().unwrap_or(place)
    }

    /// Lists the lots of the agents who have exactly this score, and those agents.
    fn list_level(&self, score: f64, level: &mut Vec<(u64, usize)>) {
        level.clear();
        list_equal(self.scores, score, level);
        for (lot, place) in level {
            (*lot, *place) = (self.lots.of(self.agent(*place)), self.agent(*place));
        }
    }

    /// Serves by lot those who are level at the cut, once all above it are. Fails if they are too few.
    #[inline]
    pub fn settle(&self, cut: Cut, level: &mut Vec<(u64, usize)>, served: &mut [bool]) -> bool {
        if !((cut.last_in == cut.first_out) & (self.exact | (cut.first_out > 0.0))) {
            return true;
        }
        let left = self.units - crate::select::count_above(self.scores, cut.first_out);
        self.list_level(cut.first_out, level);
        if left < level.len() {
            level.select_nth_unstable(left);
        }
        level.iter().take(left).for_each(|&(_, agent)| served[agent] = true);
        left <= level.len()
    }

    /// The strongest loser who could be served, who is any winner's rival; or else the weakest winner.
    pub fn rival(&self, of_winner: bool, cut: Cut, level: &mut Vec<(u64, usize)>, served: &[bool]) -> Rival {
        let score = if of_winner { cut.first_out } else { cut.last_in };
        self.list_level(score, level);
        let opposite = level.iter().filter(|&&(_, agent)| served[agent] != of_winner);
        match if of_winner { opposite.min() } else { opposite.max() } {
            Some(&(_, agent)) if self.exact || score > 0.0 => Rival::Agent(agent),
            _ if self.exact || self.units == 0 => Rival::Impossible,
            _ => Rival::Nobody,
        }
    }
}

/// Who changes sides with an agent.
#[derive(Clone, Copy)]
pub(crate) enum Rival {
    Agent(usize),
    Nobody,
    Impossible,
}

impl Rival {
    #[inline]
    pub fn add_to(self, exchanges: &mut Exchanges) {
        match self {
            Self::Agent(agent) => exchanges.push(Some(agent)),
            Self::Nobody => exchanges.push(None),
            Self::Impossible => exchanges.push_impossible(),
        }
    }
}

vectorised! {
    fn list_equal(scores: &[f64], wanted: f64, places: &mut Vec<(u64, usize)>) {
        each_where(scores, |score| score == wanted, |place| places.push((0, place)));
    }
}
