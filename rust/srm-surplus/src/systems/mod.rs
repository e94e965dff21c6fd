//! One file per set system.

mod bits;
mod explicit;
mod graphic;
mod k_units;
mod knapsack;
mod knapsack_greedy;
mod matching;
mod packing;
mod packing_greedy;
mod partition;
mod positions;
mod public_good;

pub use explicit::Explicit;
pub use graphic::Graphic;
pub use k_units::KUnits;
pub use knapsack::Knapsack;
pub use knapsack_greedy::GreedyKnapsack;
pub use matching::Matching;
pub use packing::SetPacking;
pub use packing_greedy::GreedyPacking;
pub use partition::Partition;
pub use positions::Positions;
pub use public_good::PublicGood;
