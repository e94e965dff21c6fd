//! How bidders play where the paper has no formula: the equilibria of plain auctions between
//! unequal populations, and the rounds in which bidders learn a new rule.
//!
//! As everywhere, quantile 0 is the strongest and sequences run highest first. A *level* is one
//! bid or score on a grid, and a *mass* is the share of a population that bids at a level.

mod chances;
pub mod deviation;
pub mod plain;
pub mod rehearsal;
mod response;
pub mod states;
mod values;

pub use chances::{Market, Sampling};
pub use values::Values;

/// A row of numbers for each population.
pub type Table = Vec<Vec<f64>>;
