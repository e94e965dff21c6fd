//! What chance decides in an auction, apart from the scores: the order that settles ties, and its feasible sets.

use std::cmp::Ordering;
use std::ops::Range;

use srm_runtime::random::{Draws, Purpose};

/// One auction's lots, drawn only when they are looked at. The lower lot wins a tie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lots {
    draws: Draws,
    /// Which of the environment's auctions it is, if that has several.
    auction: u32,
    is_reversed: bool,
}

impl Lots {
    /// With at most this many agents, ties between sets depend on the order of the lots alone,
    /// so that exact weights can average over every order.
    pub const ORDINAL: usize = 8;

    /// The lots of some `auctions`, which take one of `draws` for each agent.
    pub fn fill(lots: &mut Vec<Self>, draws: Draws, auctions: Range<usize>, agents: usize) {
        lots.clear();
        lots.extend(
            auctions.enumerate().map(|(row, auction)| Self::of_row(draws, row, agents).in_auction(auction)),
        );
    }

    /// The lots of one of those auctions.
    #[inline]
    pub fn of_row(draws: Draws, row: usize, agents: usize) -> Self {
        Self { draws: draws.skip((row * agents) as u64), ..Self::default() }
    }

    /// The same order, in another of the environment's auctions.
    #[inline]
    #[must_use]
    pub fn in_auction(self, auction: usize) -> Self {
        Self { auction: auction as u32, ..self }
    }

    /// The opposite order. With over [`Self::ORDINAL`] agents, a set that is best under both has no equal.
    #[must_use]
    pub fn reversed(self) -> Self {
        Self { is_reversed: !self.is_reversed, ..self }
    }

    /// Which of the environment's auctions it is.
    #[inline]
    pub fn auction(self) -> usize {
        self.auction as usize
    }

    /// The auction's entry of a list that has one for each auction, or one for all.
    #[inline]
    pub(crate) fn pick<T: Copy>(self, entries: &[T]) -> T {
        self.pick_row(entries, 1)[0]
    }

    /// The same for a table with rows of this `width`.
    #[inline]
    pub(crate) fn pick_row<T>(self, table: &[T], width: usize) -> &[T] {
        &table[if table.len() > width { self.auction() * width } else { 0 }..][..width]
    }

    /// An agent's lot.
    #[inline]
    pub fn of(self, agent: usize) -> u64 {
        self.draws.word(agent as u64) ^ u64::from(self.is_reversed).wrapping_neg()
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
        let mut lots = Self::of_row(Draws::new(0, Purpose::Lots), 0, agents);
        while found.len() < orders {
            let order =
                (0..agents).fold(0, |code, agent| code * 32 + u64::from(lots.penalty(agent, agents).ilog2()));
            found.entry(order).or_insert(lots);
            lots = Self::of_row(lots.draws, 1, agents);
        }
        found.into_values().collect()
    }
}
