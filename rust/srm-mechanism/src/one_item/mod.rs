//! The commonest environment, on its own: one pass over a row's ranks finds its winner and her price.
//!
//! The outcomes are those of the general path, to the bit.

mod leaders;
#[cfg(target_arch = "x86_64")]
mod wide;

use srm_runtime::memory::prefetch;
use srm_runtime::random::Draws;
use srm_surplus::Lots;

pub(crate) use leaders::Leaders;
use leaders::{AGENT, AGENT_BITS, NORMAL};

/// Each agent's key at each rank, from rank 0. A score that cannot win has the key 0.
pub(crate) struct OneItem {
    keys: Vec<u32>,
    stride: usize,
    /// For each place and agent, her [`Self::counts`]. Empty if that would be too large.
    beating: Vec<(u32, u32)>,
    #[cfg(target_arch = "x86_64")]
    wide: Option<wide::Keys>,
}

impl OneItem {
    /// The most keys that are worth sorting.
    pub const MOST_KEYS: usize = 1 << 18;
    /// The most agents that a key can name.
    pub const MOST_AGENTS: usize = 1 << AGENT_BITS;

    /// `surrogates` has a row for each agent.
    pub fn new<'a>(surrogates: impl Iterator<Item = &'a [f64]> + Clone) -> Self {
        let mut positive: Vec<f64> =
            surrogates.clone().flatten().copied().filter(|&score| score > 0.0).collect();
        positive.sort_unstable_by(f64::total_cmp);
        positive.dedup();
        let mut keys = Vec::new();
        let mut agents = 0;
        for row in surrogates {
            let places = row.iter().map(|score| positive.partition_point(|other| other <= score) as u32);
            keys.push(NORMAL);
            keys.extend(
                places.map(|place| NORMAL | if place == 0 { 0 } else { place << AGENT_BITS | agents as u32 }),
            );
            agents += 1;
        }
        let stride = keys.len() / agents;
        let mut made = Self {
            #[cfg(target_arch = "x86_64")]
            wide: wide::Keys::new(&keys, stride),
            stride,
            keys,
            beating: Vec::new(),
        };
        let cells =
            Some((positive.len() + 1) * agents).filter(|&cells| cells <= Self::MOST_KEYS).unwrap_or(0);
        let counts = (0..cells).map(|cell| made.counts(cell % agents, (cell / agents) as u32));
        made.beating = counts.map(|(above, level)| (above as u32, level as u32)).collect();
        made
    }

    /// How many of an agent's ranks are above a place, and how many are at least level with it.
    fn counts(&self, agent: usize, place: u32) -> (usize, usize) {
        let by_rank = &self.keys[agent * self.stride..][1..self.stride];
        let reaching = |least: u32| by_rank.partition_point(|&key| (key - NORMAL) >> AGENT_BITS >= least);
        (reaching(place + 1), reaching(place.max(1)))
    }

    /// Of a row's agents at a place, the one with the lowest lot.
    fn luckiest(&self, ranks: &[i32], place: u32, lots: Lots) -> usize {
        let key = |agent: usize| self.keys[agent * self.stride + ranks[agent] as usize] - NORMAL;
        let tied = (0..ranks.len()).filter(|&agent| key(agent) >> AGENT_BITS == place);
        tied.min_by_key(|&agent| lots.of(agent)).expect("someone is there")
    }

    /// Finds the two highest keys in each row. Meanwhile, the memory `ahead` is fetched.
    pub fn leaders(&self, ranks: &[i32], agents: usize, leaders: &mut Vec<Leaders>, ahead: *const f64) {
        leaders.resize(ranks.len() / agents, Leaders::default());
        #[cfg(target_arch = "x86_64")]
        if self.wide.as_ref().is_some_and(|wide| wide.leaders(ranks, leaders, ahead)) {
            return;
        }
        // Fixed sizes unroll, which halves the cost of the usual small auctions.
        match agents {
            2 => self.scan(ranks, 2, leaders, ahead),
            3 => self.scan(ranks, 3, leaders, ahead),
            4 => self.scan(ranks, 4, leaders, ahead),
            8 => self.scan(ranks, 8, leaders, ahead),
            _ => self.scan(ranks, agents, leaders, ahead),
        }
    }

    #[inline(always)]
    fn scan(&self, ranks: &[i32], agents: usize, leaders: &mut [Leaders], ahead: *const f64) {
        let keys = &self.keys[..];
        let stride = self.stride;
        for (row, (ranks, leaders)) in ranks.chunks_exact(agents).zip(leaders).enumerate() {
            prefetch(ahead.wrapping_add(row * agents));
            let mut best = f32::from_bits(NORMAL);
            let mut second = f32::from_bits(NORMAL);
            for (agent, &rank) in ranks.iter().enumerate() {
                let key = f32::from_bits(keys[agent * stride + rank as u32 as usize]);
                let lower = if key < best { key } else { best };
                (best, second) =
                    (if best > key { best } else { key }, if second > lower { second } else { lower });
            }
            *leaders = Leaders { best: best.to_bits() - NORMAL, second: second.to_bits() - NORMAL };
        }
    }

    /// Where the leaders are level, the lowest lot among all who are wins.
    pub fn break_ties(&self, ranks: &[i32], agents: usize, draws: Draws, leaders: &mut [Leaders]) {
        let level = |leaders: &Leaders| (leaders.best >> AGENT_BITS).max(1) == leaders.rival();
        if !leaders.iter().fold(false, |any, leaders| any | level(leaders)) {
            return;
        }
        for (row, leaders) in leaders.iter_mut().enumerate().filter(|(_, leaders)| level(leaders)) {
            let ranks = &ranks[row * agents..][..agents];
            let lots = Lots::of_row(draws, row, agents);
            leaders.best = leaders.best & !AGENT | self.luckiest(ranks, leaders.rival(), lots) as u32;
        }
    }

    /// The worst rank at which a winner would still win.
    #[inline(always)]
    pub fn worst_rank(&self, ranks: &[i32], lots: Lots, leaders: Leaders) -> usize {
        let agent = leaders.agent();
        let rival = leaders.rival();
        let known = self
            .beating
            .get(rival as usize * ranks.len() + agent)
            .map(|&(above, level)| (above as usize, level as usize));
        let (above, level) = known.unwrap_or_else(|| self.counts(agent, rival));
        if level == above {
            return above;
        }
        let luckiest = self.luckiest(ranks, rival, lots);
        if lots.of(agent) <= lots.of(luckiest) { level } else { above }
    }
}
