//! The one error type: a kind and, where there is one, a place.

/// The result of any fallible call in the workspace.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// An argument is wrong. The text names it, the place and the mend.
    #[error("{0}")]
    Invalid(String),
    /// No feasible set avoids the row's absent bidders.
    #[error("row {row} {NO_FEASIBLE_SET}")]
    Infeasible {
        /// The auction's row in the batch.
        row: usize,
    },
    /// An exact search gave up before it could prove a set optimal.
    #[error("{} {}", auction_name(*row), unsolved(*limit))]
    WorkLimit {
        /// The auction's row in the batch, unless it was simulated.
        row: Option<usize>,
        /// The limit that was met.
        limit: u64,
    },
    /// A bid is negative or infinite.
    #[error("bids[{row}, {agent}] is {bid}; {BID_RULE}")]
    BadBid {
        /// The auction's row in the batch.
        row: usize,
        /// The bid's column.
        agent: usize,
        /// The bid.
        bid: f64,
    },
    /// One of the samples given for a single bid could not have been a bid.
    #[error("samples[{row}, {agent}, {place}] is {sample}; {SAMPLE_RULE}")]
    BadSample {
        /// The auction's row in the batch.
        row: usize,
        /// The bid's column.
        agent: usize,
        /// The sample's index among that bid's.
        place: usize,
        /// The sample.
        sample: f64,
    },
    /// A score is infinite.
    #[error("scores[{row}, {agent}] is infinite; {SCORE_RULE}")]
    InfiniteScore {
        /// The auction's row in the batch.
        row: usize,
        /// The score's column.
        agent: usize,
    },
    /// A pool has too few bids for one bid to draw its samples from.
    #[error("too few samples: the bid in row {row}, agent {agent} has {}", shortage(*available, *needed))]
    TooFewSamples {
        /// The auction's row in the batch.
        row: usize,
        /// The bid's column.
        agent: usize,
        /// The pool's bids of her population, less those of this auction.
        available: usize,
        /// `T - 1`.
        needed: usize,
    },
    /// An auction has more bids from a population than the environment has seats for it.
    #[error("row {row} {}", no_seat(*agent))]
    NoSeat {
        /// The auction's row in the batch.
        row: usize,
        /// The population's last seat.
        agent: usize,
    },
    /// What rows say of their auction cannot be so.
    #[error("row {row} {problem}")]
    BadAuction {
        /// The auction's row in the batch.
        row: usize,
        /// What is wrong, worded to follow the auction's name.
        problem: String,
    },
    /// The host stopped the call, with an interrupt or an exception of its own.
    #[error("{0}")]
    Host(Box<dyn std::error::Error + Send + Sync>),
    /// Another thread of the same call was stopped by the host.
    #[error("the call was cancelled")]
    Cancelled,
}

impl Error {
    /// The row of the batch that the error is about, if there is one.
    pub fn row(&self) -> Option<usize> {
        match *self {
            Self::Infeasible { row }
            | Self::BadBid { row, .. }
            | Self::BadSample { row, .. }
            | Self::InfiniteScore { row, .. }
            | Self::NoSeat { row, .. }
            | Self::BadAuction { row, .. }
            | Self::TooFewSamples { row, .. } => Some(row),
            Self::WorkLimit { row, .. } => row,
            Self::Invalid(_) | Self::Host(_) | Self::Cancelled => None,
        }
    }

    /// For an error about one auction, what is wrong, worded to follow the auction's name.
    pub fn problem(&self) -> Option<String> {
        Some(match *self {
            Self::Infeasible { .. } => NO_FEASIBLE_SET.into(),
            Self::NoSeat { agent, .. } => no_seat(agent),
            Self::BadAuction { ref problem, .. } => problem.clone(),
            Self::WorkLimit { limit, .. } => unsolved(limit),
            Self::BadBid { agent, bid, .. } => format!("has a bid of {bid} from agent {agent}; {BID_RULE}"),
            Self::BadSample { agent, sample, .. } => {
                format!("has a sample of {sample} for agent {agent}; {SAMPLE_RULE}")
            }
            Self::InfiniteScore { agent, .. } => {
                format!("has an infinite score for agent {agent}; {SCORE_RULE}")
            }
            Self::TooFewSamples { agent, available, needed, .. } => {
                format!("has too few samples: agent {agent} has {}", shortage(available, needed))
            }
            Self::Invalid(_) | Self::Host(_) | Self::Cancelled => return None,
        })
    }

    /// Renumbers the row, to turn a place in a tile into a place in the batch.
    #[must_use]
    pub fn map_row(mut self, renumber: impl FnOnce(usize) -> usize) -> Self {
        match &mut self {
            Self::Infeasible { row }
            | Self::WorkLimit { row: Some(row), .. }
            | Self::BadBid { row, .. }
            | Self::BadSample { row, .. }
            | Self::InfiniteScore { row, .. }
            | Self::NoSeat { row, .. }
            | Self::BadAuction { row, .. }
            | Self::TooFewSamples { row, .. } => *row = renumber(*row),
            Self::WorkLimit { row: None, .. } | Self::Invalid(_) | Self::Host(_) | Self::Cancelled => {}
        }
        self
    }
}

const NO_FEASIBLE_SET: &str = "has no feasible set: every one needs a bidder who is absent";
const BID_RULE: &str = "a bid is finite and not negative, or NaN for an absent bidder";
const SAMPLE_RULE: &str = "every sample must be a past bid";
const SCORE_RULE: &str = "use a finite score, or NaN for an absent agent";

fn auction_name(row: Option<usize>) -> String {
    row.map_or("a simulated auction".into(), |row| format!("row {row}"))
}

fn unsolved(limit: u64) -> String {
    format!(
        "could not be solved exactly within work_limit={limit}; \
         raise work_limit (Knapsack and SetPacking also offer method=\"greedy\", an approximation)"
    )
}

fn no_seat(agent: usize) -> String {
    format!(
        "has too many bids with agent {agent}'s label; in this environment each bid needs an agent of its own"
    )
}

fn shortage(available: usize, needed: usize) -> String {
    format!(
        "{available} bids of its population from other auctions to draw from, \
         and T - 1 = {needed} are needed; supply more past bids or lower T"
    )
}

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Invalid(format!($($message)+)));
        }
    };
}
