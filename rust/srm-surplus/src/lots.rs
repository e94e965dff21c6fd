//! The random order that settles ties.

use std::cmp::Ordering;

use srm_runtime::random::{Draws, Purpose};

/// One auction's lots, drawn only when they are looked at. The lower lot wins a tie.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lots(Draws);

impl Lots {
    /// With at most this many agents, ties between sets depend on the order of the lots alone,
    /// so that exact weights can average over every order.
    pub const ORDINAL: usize = 8;

    /// The lots of `rows` consecutive auctions, which take one of `draws` for each agent.
    pub fn fill(lots: &mut Vec<Self>, draws: Draws, rows: usize, agents: usize) {
        lots.clear();
        lots.extend((0..rows).map(|row| Self::of_row(draws, row, agents)));
    }

    /// The lots of one of those auctions.
    #[inline]
    pub fn of_row(draws: Draws, row: usize, agents: usize) -> Self {
        Self(draws.skip((row * agents) as u64))
    }

    /// An agent's lot.
    #[inline]
    pub fn of(self, agent: usize) -> u64 {
        self.0.word(agent as u64)
    }

    /// Orders present agents from the strongest: by score, then by lot.
    #[inline]
    pub(crate) fn strongest_first(self, (a, i): (f64, usize), (b, j): (f64, usize)) -> Ordering {
        b.partial_cmp(&a).unwrap_or(Ordering::Equal).then_with(|| self.of(i).cmp(&self.of(j)))
    }

    /// The cost of serving `agent`, by which equally good sets are told apart: the least total wins.
    #[inline]
    pub fn penalty(self, agent: usize, agents: usize) -> u32 {
        if agents > Self::ORDINAL {
            return (self.of(agent) >> 32) as u32;
        }
        1 << (24 + (0..agents).filter(|&other| self.of(other) < self.of(agent)).count())
    }

    /// One set of lots for each order of at most [`Self::ORDINAL`] agents.
    pub fn every_order(agents: usize) -> Vec<Self> {
        assert!(agents <= Self::ORDINAL);
        let mut found = std::collections::BTreeMap::new();
        let orders: usize = (1..=agents).product();
        let mut lots = Self(Draws::new(0, Purpose::Lots));
        while found.len() < orders {
            let order =
                (0..agents).fold(0, |code, agent| code * 32 + u64::from(lots.penalty(agent, agents).ilog2()));
            found.entry(order).or_insert(lots);
            lots = Self(lots.0.skip(agents as u64));
        }
        found.into_values().collect()
    }
}
