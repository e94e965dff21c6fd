//! Every SIMD path against plain counting.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use srm_rank::{Bids, Samples, Tables, rank};
use srm_runtime::Room;
use srm_runtime::simd::{self, Level};

/// A negative NaN, a signalling one with infinity's high bits, and a number with the high bits of -0.
const ODD_BIDS: &[f64] = &[-f64::NAN, f64::from_bits(f64::INFINITY.to_bits() + 1), -5e-324];

fn number() -> impl Strategy<Value = f64> + Clone {
    prop_oneof![
        20 => -1.0..1.0f64,
        20 => (-20..20).prop_map(f64::from),
        4 => (0..4u64).prop_map(|ulps| f64::from_bits(0.5f64.to_bits() + ulps)),
        1 => select(vec![-0.0, 5e-324, 1e300, f64::INFINITY, f64::NEG_INFINITY]),
    ]
}

/// Each agent's samples: of any sign and number, or few and not negative, as AVX-512's trees take them.
fn samples() -> impl Strategy<Value = Vec<Vec<f64>>> {
    let any = prop_oneof![0..70usize, 0..1500usize].prop_flat_map(|len| vec(number(), len));
    let unsigned = prop_oneof![6 => 0.0..1.0f64, 1 => number().prop_map(|x| if x < 0.0 { -x } else { x })];
    let few = (3..9u32).prop_flat_map(move |bits| vec(vec(unsigned.clone(), 0..1usize << bits), 1..20));
    prop_oneof![vec(any, 1..11), few]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 300, ..Default::default() })]

    #[test]
    fn ranks_lie_between_the_counts_and_paths_agree(
        mut samples in samples(),
        bids in vec(prop_oneof![18 => number(), 1 => Just(f64::NAN), 1 => select(ODD_BIDS)], 0..9000),
    ) {
        let agents = samples.len();
        let bids = &bids[..bids.len() / agents * agents];
        samples.iter_mut().for_each(|table| table.sort_by(f64::total_cmp));
        let tables = Tables::new(&samples.iter().map(Vec::as_slice).collect::<Vec<_>>(), (0..agents).collect()).unwrap();
        let by_path = Level::ALL.map(|level| {
            simd::limit(level);
            let mut ranks = vec![-1; bids.len()];
            rank(Bids::new(bids, agents, 3, 0), Samples::Shared(&tables), Room::Filled(&mut ranks), &Default::default()).unwrap();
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
