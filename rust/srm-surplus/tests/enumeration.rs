//! Each solver against trying every set, lots included.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use srm_runtime::Watch;
use srm_runtime::random::{Draws, Purpose};
use srm_surplus::*;

const N: usize = 10;
const ITEMS: usize = 5;

fn members(set: usize) -> impl Iterator<Item = usize> {
    (0..N).filter(move |agent| set >> agent & 1 == 1)
}

/// Scores are eighths, so their totals are exact.
fn check(environment: &dyn Environment, is_feasible: impl Fn(usize) -> bool, scores: &[f64], seed: u64) {
    let lots = Lots::of_row(Draws::new(seed, Purpose::Lots), 0, N);
    let mut served = [false; N];
    let tile = Tile { scores, agents: N, lots: &[lots] };
    environment.solver().maximize(tile, &mut served, &Watch::default()).unwrap();
    let merit = |&set: &usize| {
        let total: f64 = members(set).map(|agent| scores[agent]).sum();
        ((8.0 * total) as i64, -members(set).map(|agent| i64::from(lots.penalty(agent, N))).sum::<i64>())
    };
    let sets = (0..1 << N).filter(|&set| members(set).all(|agent| scores[agent] > 0.0) && is_feasible(set));
    let best = sets.max_by_key(merit).unwrap();
    assert_eq!(served.to_vec(), (0..N).map(|agent| best >> agent & 1 == 1).collect::<Vec<_>>());
}

fn subsets(set: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(set), move |&subset| (subset > 0).then(|| (subset - 1) & set))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 200, ..Default::default() })]

    #[test]
    fn the_best_set_is_served(
        scores in prop::collection::vec(prop_oneof![9 => (-2..12).prop_map(|k| f64::from(k) / 8.0), 1 => Just(f64::NAN)], N),
        flags in prop::collection::vec(prop::bool::weighted(0.3), ITEMS * N),
        tenths in prop::collection::vec(0..9usize, N),
        ends in prop::collection::vec([0..5usize, 0..5usize], N),
        k in 0..=N,
        seed: u64,
    ) {
        check(&KUnits::new(N, k, false).unwrap(), |set| members(set).count() <= k, &scores, seed);

        let (groups, quotas): (Vec<usize>, _) = (tenths.iter().map(|size| size % 3).collect(), vec![1, k % 4, 2]);
        let within = |set| (0..3).all(|group| members(set).filter(|&agent| groups[agent] == group).count() <= quotas[group]);
        check(&Partition::new(&groups, quotas.clone(), false).unwrap(), within, &scores, seed);

        let sizes = tenths.iter().map(|&size| size as f64 / 10.0).collect();
        let knapsack = Knapsack::environment(Knapsacks::new(sizes, N, vec![(2 * k) as f64 / 10.0]).unwrap(), u64::MAX);
        check(&knapsack, |set| members(set).map(|agent| tenths[agent]).sum::<usize>() <= 2 * k, &scores, seed);

        let items = || ItemSets::of_flags(&flags, N, ITEMS).unwrap();
        let wanting = |set, item| members(set).filter(|agent| flags[agent * ITEMS + item]).count();
        check(&SetPacking::environment(items(), u64::MAX), |set| (0..ITEMS).all(|item| wanting(set, item) <= 1), &scores, seed);

        // Hall's condition.
        let has_enough = |set| (0..ITEMS).filter(|&item| wanting(set, item) > 0).count() >= members(set).count();
        check(&Matching::environment(items()), |set| subsets(set).all(has_enough), &scores, seed);

        // A forest's edges touch more nodes than they number.
        let nodes = |set| members(set).fold(0u32, |nodes, edge| nodes | 1 << ends[edge][0] | 1 << ends[edge][1]);
        let is_forest = |set| subsets(set).all(|part| part == 0 || nodes(part).count_ones() > part.count_ones());
        check(&Graphic::environment(&ends, false).unwrap(), is_forest, &scores, seed);
    }
}
