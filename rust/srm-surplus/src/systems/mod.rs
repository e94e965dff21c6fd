//! One file or folder per set system.

pub(crate) mod bits;
mod explicit;
mod graphic;
mod k_units;
mod knapsack;
mod matching;
mod packing;
mod partition;
mod positions;
mod public_good;
mod quality;

pub use explicit::Explicit;
pub use graphic::Graphic;
pub use k_units::KUnits;
pub use knapsack::{GreedyKnapsack, Knapsack, Knapsacks};
pub use matching::Matching;
pub use packing::{GreedyPacking, SetPacking};
pub use partition::Partition;
pub use positions::Positions;
pub use public_good::PublicGood;
pub use quality::WithQuality;
