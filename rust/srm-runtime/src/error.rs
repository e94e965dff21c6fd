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
    #[error("row {row} has no feasible set: every one needs a bidder who is absent")]
    Infeasible {
        /// The auction's row in the batch.
        row: usize,
    },
    /// An exact search gave up before it could prove a set optimal.
    #[error(
        "{} could not be solved exactly within work_limit={limit}; \
         raise work_limit (Knapsack and SetPacking also offer method=\"greedy\", an approximation)",
        row.map_or("a simulated auction".into(), |row| format!("row {row}"))
    )]
    WorkLimit {
        /// The auction's row in the batch, unless it was simulated.
        row: Option<usize>,
        /// The limit that was met.
        limit: u64,
    },
    /// The host stopped the call, with an interrupt or an exception of its own.
    #[error("{0}")]
    Host(Box<dyn std::error::Error + Send + Sync>),
    /// Another thread of the same call was stopped by the host.
    #[error("the call was cancelled")]
    Cancelled,
}

impl Error {
    /// Renumbers the row, to turn a place in a tile into a place in the batch.
    #[must_use]
    pub fn map_row(self, renumber: impl FnOnce(usize) -> usize) -> Self {
        match self {
            Self::Infeasible { row } => Self::Infeasible { row: renumber(row) },
            Self::WorkLimit { row, limit } => Self::WorkLimit { row: row.map(renumber), limit },
            other => other,
        }
    }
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
