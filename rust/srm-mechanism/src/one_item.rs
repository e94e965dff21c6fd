//! The commonest environment, on its own: one pass over a row's ranks finds its winner and her price.
//!
//! The outcomes are those of the general path, to the bit.

use srm_runtime::memory::prefetch;
use srm_runtime::random::Draws;
use srm_surplus::Lots;

/// Keys have the agent in their low bits, and above them her score's place among all positive scores.
const AGENT_BITS: u32 = 16;
const AGENT: u64 = (1 << AGENT_BITS) - 1;
/// Added to every key, so that it compares as a float, whose minimum is one instruction.
const NORMAL: u64 = 1 << 62;

/// Each agent's key at each rank, from rank 0. A score that cannot win has the key 0.
pub(crate) struct OneItem {
    keys: Vec<u64>,
    stride: usize,
    /// For each place and agent, her [`Self::counts`]. Empty if that would be too large.
    beating: Vec<(u32, u32)>,
}

/// A row of a tile, its winner, and the place of her best rival or 0.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sale {
    pub row: u32,
    pub agent: u32,
    rival: u32,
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
            keys.push(NORMAL);
            keys.extend(
                places.map(|place| NORMAL | if place == 0 { 0 } else { place << AGENT_BITS | agents as u64 }),
            );
            agents += 1;
        }
        let mut made = Self { stride: keys.len() / agents, keys, beating: Vec::new() };
        let cells =
            Some((positive.len() + 1) * agents).filter(|&cells| cells <= Self::MOST_KEYS).unwrap_or(0);
        let counts = (0..cells).map(|cell| made.counts(cell % agents, (cell / agents) as u64));
        made.beating = counts.map(|(above, level)| (above as u32, level as u32)).collect();
        made
    }

    /// How many of an agent's ranks are above a place, and how many are at least level with it.
    fn counts(&self, agent: usize, place: u64) -> (usize, usize) {
        let ladder = &self.keys[agent * self.stride..][1..self.stride];
        let reaching = |least: u64| ladder.partition_point(|&key| (key - NORMAL) >> AGENT_BITS >= least);
        (reaching(place + 1), reaching(place.max(1)))
    }

    /// Of a row's agents at a place, the one with the lowest lot.
    fn luckiest(&self, ranks: &[i32], place: u32, lots: Lots) -> usize {
        let key = |agent: usize| self.keys[agent * self.stride + ranks[agent] as usize] - NORMAL;
        let tied = (0..ranks.len()).filter(|&agent| key(agent) >> AGENT_BITS == place.into());
        tied.min_by_key(|&agent| lots.of(agent)).expect("someone is there")
    }

    /// Lists the rows that have a winner, and counts them. Meanwhile, the memory `ahead` is fetched.
    #[inline(always)]
    pub fn winners(
        &self,
        ranks: &[i32],
        agents: usize,
        draws: Draws,
        sales: &mut [Sale],
        ahead: *const f64,
    ) -> usize {
        let (keys, stride, mut count) = (&self.keys[..], self.stride, 0);
        for (row, ranks) in ranks.chunks_exact(agents).enumerate() {
            prefetch(ahead.wrapping_add(row * agents));
            let (mut best, mut second) = (f64::from_bits(NORMAL), f64::from_bits(NORMAL));
            for (agent, &rank) in ranks.iter().enumerate() {
                let key = f64::from_bits(keys[agent * stride + rank as u32 as usize]);
                let lower = if key < best { key } else { best };
                (best, second) =
                    (if best > key { best } else { key }, if second > lower { second } else { lower });
            }
            let (best, second) = (best.to_bits() - NORMAL, second.to_bits() - NORMAL);
            let (mut agent, rival) = ((best & AGENT) as usize, (second >> AGENT_BITS) as u32);
            if (best >> AGENT_BITS).max(1) == u64::from(rival) {
                agent = self.luckiest(ranks, rival, Lots::of_row(draws, row, agents));
            }
            sales[count] = Sale { row: row as u32, agent: agent as u32, rival };
            count += usize::from(best > 0);
        }
        count
    }

    /// The worst rank at which a winner would still win.
    #[inline(always)]
    pub fn worst_rank(&self, ranks: &[i32], agents: usize, draws: Draws, sale: Sale) -> usize {
        let (row, agent, rival) = (sale.row as usize, sale.agent as usize, u64::from(sale.rival));
        let known = self
            .beating
            .get(rival as usize * agents + agent)
            .map(|&(above, level)| (above as usize, level as usize));
        let (above, level) = known.unwrap_or_else(|| self.counts(agent, rival));
        if level == above {
            return above;
        }
        let lots = Lots::of_row(draws, row, agents);
        let luckiest = self.luckiest(&ranks[row * agents..][..agents], sale.rival, lots);
        if lots.of(agent) <= lots.of(luckiest) { level } else { above }
    }
}
