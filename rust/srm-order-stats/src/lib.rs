//! From bids to a value curve, and from a value curve to expected order statistics.
//!
//! Quantile 0 is the strongest, and sequences run highest first unless they are called `ascending`.

pub mod bernstein;
pub mod cubic;
pub mod estimate;
mod iron;
pub mod kernel;
pub mod quadrature;
pub mod sample;

pub use iron::iron;
