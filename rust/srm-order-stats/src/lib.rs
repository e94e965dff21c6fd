//! From bids to a value curve, and from a value curve to expected order statistics.
//!
//! Quantile 0 is the strongest, and sequences run highest first unless they are called `ascending`.

pub mod bernstein;
pub mod cubic;
pub mod estimate;
mod iron;
pub mod kernel;
pub mod legendre;
pub mod probing;
pub mod quadrature;
pub mod regular;
pub mod sample;
pub mod steps;
pub mod win_curve;

pub use iron::iron;
