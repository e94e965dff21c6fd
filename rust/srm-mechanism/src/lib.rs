//! Surrogate-ranking mechanisms, from Hartline and Taggart's *Sample Complexity for Non-truthful
//! Mechanisms*: rank each bid among samples, map the rank to a surrogate value, and serve the
//! feasible set with the highest total.

mod batch;
mod column;
mod mechanism;
mod one_item;
mod open_contest;
mod outcome;
mod plain;
mod rounding;
mod rows;
mod source;
pub mod weights;
mod worker;

pub use batch::Table;
pub use column::{Column, Wide, written};
pub use mechanism::{Mechanism, Payment};
pub use outcome::Results;
pub use rows::{Description, ItemLists, Ran, Rows, Seats, Terms};
pub use source::Source;
