//! The commonest environment, in integers: one pass over a row's ranks finds its winner and her price.
//!
//! The outcomes are those of the general path, to the bit.

use srm_surplus::Lots;

/// Keys have the agent in their low bits, and above them her score's place among all positive scores.
const AGENT_BITS: u32 = 16;
const AGENT: u64 = (1 << AGENT_BITS) - 1;

/// Each agent's key at each rank, from rank 0. A score that cannot win has the key 0.
pub(crate) struct OneItem {
    keys: Vec<u64>,
    stride: usize,
    /// For each place and agent, how many of her ranks beat it. Empty if that would be too large.
    beating: Vec<u32>,
}

impl OneItem {
    /// The most keys that are worth sorting.
    pub const MOST_KEYS: usize = 1 << 18;
    /// The most agents that a key can name.
    pub const MOST_AGENTS: usize = 1 << AGENT_BITS;

    /// `ladders` has each agent's scores.
    pub fn new<'a>(ladders: impl Iterator<Item = &'a [f64]> + Clone) -> Self {
        let mut positive: Vec<f64> =
            ladders.clone().flatten().copied().filter(|&score| score > 0.0).collect();
        positive.sort_unstable_by(f64::total_cmp);
        positive.dedup();
        let (mut keys, mut agents) = (Vec::new(), 0);
        for ladder in ladders {
            let places = ladder.iter().map(|score| positive.partition_point(|other| other <= score) as u64);
            keys.push(0);
            keys.extend(places.map(|place| if place == 0 { 0 } else { place << AGENT_BITS | agents as u64 }));
            agents += 1;
        }
        let mut made = Self { stride: keys.len() / agents, keys, beating: Vec::new() };
        let cells =
            Some((positive.len() + 1) * agents).filter(|&cells| cells <= Self::MOST_KEYS).unwrap_or(0);
        made.beating =
            (0..cells).map(|cell| made.count_above(cell % agents, (cell / agents) as u64) as u32).collect();
        made
    }

    fn ladder(&self, agent: usize) -> &[u64] {
        &self.keys[agent * self.stride..][1..self.stride]
    }

    fn count_above(&self, agent: usize, place: u64) -> usize {
        self.ladder(agent).partition_point(|&key| key >> AGENT_BITS > place)
    }

    /// The highest two keys of a row.
    #[inline(always)]
    fn best_two(&self, ranks: &[i32]) -> (u64, u64) {
        let (mut best, mut second, mut start) = (0, 0, 0);
        for &rank in ranks {
            let key = self.keys[start + rank as u32 as usize];
            (best, second, start) = (best.max(key), second.max(best.min(key)), start + self.stride);
        }
        (best, second)
    }

    /// Of the agents at a place, the one with the lowest lot.
    fn luckiest(&self, ranks: &[i32], place: u64, lots: Lots) -> usize {
        let key = |agent: usize| self.keys[agent * self.stride + ranks[agent] as usize];
        let tied = (0..ranks.len()).filter(|&agent| key(agent) >> AGENT_BITS == place);
        tied.min_by_key(|&agent| lots.of(agent)).expect("someone is there")
    }

    /// The row's winner, if any, and the place of her best rival, or 0.
    #[inline(always)]
    pub fn winner(&self, ranks: &[i32], lots: impl Fn() -> Lots) -> Option<(usize, u64)> {
        // Fixed sizes unroll, which halves the cost of the usual small auctions.
        let (best, second) = match ranks.len() {
            2 => self.best_two(&ranks[..2]),
            3 => self.best_two(&ranks[..3]),
            4 => self.best_two(&ranks[..4]),
            8 => self.best_two(&ranks[..8]),
            _ => self.best_two(ranks),
        };
        let (place, rival) = (best >> AGENT_BITS, second >> AGENT_BITS);
        (best > 0).then(|| {
            (
                if place == rival { self.luckiest(ranks, place, lots()) } else { (best & AGENT) as usize },
                rival,
            )
        })
    }

    /// The worst rank at which the winner would still beat her `rival`.
    #[inline(always)]
    pub fn worst_rank(&self, ranks: &[i32], (agent, rival): (usize, u64), lots: impl Fn() -> Lots) -> usize {
        let above = match self.beating.get(rival as usize * ranks.len() + agent) {
            Some(&count) => count as usize,
            None => self.count_above(agent, rival),
        };
        let ties = (rival > 0)
            & (self.keys.get(agent * self.stride + 1 + above).map(|key| key >> AGENT_BITS) == Some(rival));
        if ties && lots().of(agent) <= lots().of(self.luckiest(ranks, rival, lots())) {
            return self.count_above(agent, rival - 1);
        }
        above
    }
}
