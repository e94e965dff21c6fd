//! Surrogate-ranking mechanisms, from Hartline and Taggart's *Sample Complexity for Non-truthful
//! Mechanisms*: rank each bid among samples, map the rank to a surrogate value, and serve the
//! feasible set with the highest total.

mod batch;
mod mechanism;
mod one_item;
mod outcome;
mod stream;
pub mod weights;
mod worker;

pub use mechanism::{Mechanism, Payment};
pub use outcome::Outcome;
