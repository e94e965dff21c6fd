//! Plumbing shared by the other crates: errors, random draws, threads, CPU dispatch and rows of numbers.

mod error;
#[cfg(target_arch = "x86_64")]
pub mod lanes;
pub mod memory;
pub mod parallel;
pub mod random;
mod room;
pub mod rows;
pub mod simd;
mod watch;

pub use error::{Error, Result};
pub use room::Room;
pub use watch::Watch;
