//! Every SIMD path against plain counting.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use srm_rank::{Bids, Samples, Tables, rank};
use srm_runtime::simd::{self, Level};

fn number() -> impl Strategy<Value = f64> {
    prop_oneof![
        20 => -1.0..1.0f64,
        20 => (-20..20).prop_map(f64::from),
        4 => (0..4u64).prop_map(|ulps| f64::from_bits(0.5f64.to_bits() + ulps)),
        1 => prop::sample::select(vec![-0.0, 5e-324, 1e300, f64::INFINITY, f64::NEG_INFINITY]),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 200, ..Default::default() })]

    #[test]
    fn ranks_lie_between_the_counts_and_paths_agree(
        mut samples in prop::collection::vec(
            prop_oneof![0..70usize, 0..1500usize].prop_flat_map(|len| prop::collection::vec(number(), len)),
            1..11,
        ),
        bids in prop::collection::vec(prop_oneof![9 => number(), 1 => Just(f64::NAN)], 0..9000),
    ) {
        let agents = samples.len();
        let bids = &bids[..bids.len() / agents * agents];
        samples.iter_mut().for_each(|own| own.sort_by(f64::total_cmp));
        let tables = Tables::new(&samples.iter().map(Vec::as_slice).collect::<Vec<_>>(), (0..agents).collect()).unwrap();
        let by_path = Level::ALL.map(|level| {
            simd::limit(level);
            let mut ranks = vec![-1; bids.len()];
            rank(Bids::new(bids, agents, 3, 0), Samples::Shared(&tables), &mut ranks, &Default::default()).unwrap();
            ranks
        });
        prop_assert!(by_path.iter().all(|ranks| *ranks == by_path[0]));
        for (cell, (&bid, &rank)) in bids.iter().zip(&by_path[0]).enumerate() {
            let count = |beats: fn(&f64, &f64) -> bool| samples[cell % agents].iter().filter(|x| beats(x, &bid)).count();
            let allowed = if bid.is_nan() { 0..=0 } else { count(f64::gt) + 1..=count(f64::ge) + 1 };
            prop_assert!(allowed.contains(&(rank as usize)), "bid {bid} took rank {rank}");
        }
    }
}
