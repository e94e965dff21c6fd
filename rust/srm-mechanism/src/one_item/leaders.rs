//! Keys, which order agents by score, and the two highest of a row.

/// Keys have the agent in their low bits, and above them her score's place among all positive scores.
pub(super) const AGENT_BITS: u32 = 11;
pub(super) const AGENT: u32 = (1 << AGENT_BITS) - 1;
/// Added to every key, so that it compares as a float, whose minimum is one instruction.
pub(super) const NORMAL: u32 = 1 << 30;

/// The two highest keys in a row, less [`NORMAL`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Leaders {
    pub(super) best: u32,
    pub(super) second: u32,
}

impl Leaders {
    /// Whether the row has a winner.
    pub fn sold(self) -> bool {
        self.best > 0
    }

    /// The winner, or else agent 0.
    pub fn agent(self) -> usize {
        (self.best & AGENT) as usize
    }

    /// The place of her best rival, or 0.
    pub(super) fn rival(self) -> u32 {
        self.second >> AGENT_BITS
    }
}
