//! Plumbing shared by the other crates: errors, random draws, threads and CPU dispatch.

mod error;
#[cfg(target_arch = "x86_64")]
pub mod lanes;
pub mod memory;
pub mod parallel;
pub mod random;
mod room;
pub mod simd;
mod watch;

pub use error::{Error, Result};
pub use room::Room;
pub use watch::Watch;
