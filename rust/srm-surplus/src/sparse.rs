//! Tables of flags in which few may be set: who can use, or wants, which items.

use srm_runtime::{Result, ensure};

use crate::systems::bits;

/// For each of some auctions, a set of items for each agent. Only the words that have a member are kept.
pub struct ItemSets {
    agents: usize,
    items: usize,
    /// Where each set's words start, and then where the last one's end.
    starts: Vec<u32>,
    /// A word's place in its set, and its members.
    words: Vec<(u32, u64)>,
}

impl ItemSets {
    /// Packs a row of `items` flags for each agent of each auction.
    pub fn of_flags(flags: &[bool], agents: usize, items: usize) -> Result<Self> {
        ensure!(items > 0 && flags.len().is_multiple_of(items), "the table needs whole rows and columns");
        let mut sets = Self::empty(agents, items, flags.len() / items);
        for row in flags.chunks(items) {
            let words = row.chunks(64).map(pack).zip(0..).map(|(word, place)| (place, word));
            sets.words.extend(words.filter(|&(_, word)| word != 0));
            sets.starts.push(sets.words.len() as u32);
        }
        sets.checked()
    }

    /// Packs a list of items for each agent of each auction. They may come in any order, and twice.
    pub fn of_lists<L: IntoIterator<Item = usize>>(
        lists: impl IntoIterator<Item = L>,
        agents: usize,
        items: usize,
    ) -> Result<Self> {
        let lists = lists.into_iter();
        let mut sets = Self::empty(agents, items, lists.size_hint().0);
        let mut sorted = Vec::new();
        for list in lists {
            sorted.clear();
            sorted.extend(list);
            sorted.sort_unstable();
            ensure!(sorted.last().is_none_or(|&last| last < items), "an item is not under {items}");
            let word_of = |same: &[usize]| same.iter().fold(0, |word, item| word | 1 << (item % 64));
            let by_word = sorted.chunk_by(|one, other| one / 64 == other / 64);
            sets.words.extend(by_word.map(|same| ((same[0] / 64) as u32, word_of(same))));
            sets.starts.push(sets.words.len() as u32);
        }
        sets.checked()
    }

    fn empty(agents: usize, items: usize, sets: usize) -> Self {
        let mut starts = Vec::with_capacity(sets + 1);
        starts.push(0);
        Self { agents, items, starts, words: Vec::with_capacity(sets) }
    }

    fn checked(self) -> Result<Self> {
        let sets = self.starts.len() - 1;
        ensure!(sets > 0 && sets.is_multiple_of(self.agents), "each auction needs a set for each agent");
        ensure!(u32::try_from(self.words.len().max(self.items)).is_ok(), "the table is too large");
        Ok(self)
    }

    pub(crate) fn agents(&self) -> usize {
        self.agents
    }

    pub(crate) fn auctions(&self) -> usize {
        (self.starts.len() - 1) / self.agents
    }

    pub(crate) fn items(&self) -> usize {
        self.items
    }

    /// The sets of the auction that has these lots.
    #[inline]
    pub(crate) fn in_auction(&self, lots: crate::Lots) -> AgentsItems<'_> {
        let first = if self.starts.len() > self.agents + 1 { lots.auction() * self.agents } else { 0 };
        AgentsItems { starts: &self.starts[first..][..=self.agents], words: &self.words }
    }
}

/// One auction's sets.
#[derive(Clone, Copy)]
pub(crate) struct AgentsItems<'a> {
    starts: &'a [u32],
    words: &'a [(u32, u64)],
}

impl<'a> AgentsItems<'a> {
    pub fn agents(self) -> usize {
        self.starts.len() - 1
    }

    /// An agent's words that have a member, each with its place.
    #[inline]
    pub fn words(self, agent: usize) -> impl Iterator<Item = (usize, u64)> + Clone + 'a {
        let words = &self.words[self.starts[agent] as usize..self.starts[agent + 1] as usize];
        words.iter().map(|&(place, word)| (place as usize, word))
    }

    /// An agent's items, in rising order.
    #[inline]
    pub fn of(self, agent: usize) -> impl Iterator<Item = usize> + 'a {
        self.words(agent).flat_map(|(place, word)| bits::members([word]).map(move |bit| 64 * place + bit))
    }

    /// An agent's first item that is in a set.
    #[inline]
    pub fn first_in(self, agent: usize, set: &[u64]) -> Option<usize> {
        let (place, word) = self.words(agent).find(|&(place, word)| word & set[place] != 0)?;
        Some(64 * place + (word & set[place]).trailing_zeros() as usize)
    }
}

/// Up to 64 flags as the bits of a word.
#[inline]
fn pack(flags: &[bool]) -> u64 {
    let (eights, rest) = flags.as_chunks::<8>();
    let last = rest.iter().rev().fold(0, |word, &flag| word << 1 | u64::from(flag));
    // The product gathers the lowest bit of each byte in the highest byte.
    let byte =
        |eight: &[bool; 8]| u64::from_le_bytes(eight.map(u8::from)).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    eights.iter().rev().fold(last, |word, eight| word << 8 | byte(eight))
}

/// Lists of numbers, one after another.
#[derive(Default)]
pub(crate) struct Lists {
    starts: Vec<u32>,
    members: Vec<u32>,
}

impl Lists {
    /// Makes `count` lists from pairs of a list's number and a member, which keep their order.
    pub fn fill<P: Iterator<Item = (usize, usize)>>(&mut self, count: usize, pairs: impl Fn() -> P) {
        self.starts.clear();
        self.starts.resize(count + 2, 0);
        pairs().for_each(|(list, _)| self.starts[list + 2] += 1);
        (1..count + 2).for_each(|list| self.starts[list] += self.starts[list - 1]);
        self.members.resize(self.starts[count + 1] as usize, 0);
        pairs().for_each(|(list, member)| {
            self.members[self.starts[list + 1] as usize] = member as u32;
            self.starts[list + 1] += 1;
        });
        self.starts.pop();
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// How many members the lists have in all.
    pub fn size(&self) -> usize {
        self.members.len()
    }

    #[inline]
    pub fn of(&self, list: usize) -> impl ExactSizeIterator<Item = usize> + Clone + '_ {
        self.members[self.starts[list] as usize..self.starts[list + 1] as usize].iter().map(|&m| m as usize)
    }
}
