//! Plumbing shared by the other crates: errors, random draws, threads and CPU dispatch.

mod error;
pub mod memory;
pub mod parallel;
pub mod random;
pub mod simd;
mod watch;

pub use error::{Error, Result};
pub use watch::Watch;
