//! Critical scores against solving again at every possible score.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use srm_runtime::Watch;
use srm_runtime::random::{Draws, Purpose};
use srm_surplus::critical::{Probe, Query};
use srm_surplus::*;

const N: usize = 10;
const POSSIBLE_SCORES: [f64; 11] = [1e300, 3.0, 2.0, 1.0, 1.0, 0.3, 0.1, 1e-300, 0.0, -1.0, -2.0];

fn check<S: Share>(environment: &dyn Environment<S>, scores: &[f64], seed: u64) {
    let mut solver = environment.solver();
    let mut lots = Vec::new();
    let watch = Watch::default();
    Lots::fill(&mut lots, Draws::new(seed, Purpose::Lots), 0..1, N);
    let mut shares = [S::default(); N];
    let tile = Tile { scores, agents: N, lots: &lots };
    if solver.maximize(tile, &mut shares, &watch).is_err() {
        return; // too many are absent
    }
    let asked = (0..N).filter(|&agent| !scores[agent].is_nan() || solver.agents_per_solve().is_some());
    let queries: Vec<_> =
        asked.map(|agent| Query { row: 0, agent, possible_scores: &POSSIBLE_SCORES }).collect();
    let mut steps = Vec::new();
    solver.steps((tile, &shares), &queries, &mut Probe::default(), &mut steps, &watch).unwrap();
    for (query, &Query { agent, .. }) in queries.iter().enumerate() {
        for (index, score) in POSSIBLE_SCORES.into_iter().enumerate() {
            let mut altered = scores.to_vec();
            altered[agent] = score;
            solver.maximize(Tile { scores: &altered, ..tile }, &mut shares, &watch).unwrap();
            let reached = steps.iter().filter(|step| step.query == query && index < step.reach);
            let promised: f64 = reached.map(|step| step.share).sum();
            assert_eq!(promised, shares[agent].amount(), "agent {agent} at {score}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 200, ..Default::default() })]

    #[test]
    fn steps_agree_with_the_solver(
        scores in prop::collection::vec(prop_oneof![9 => prop::sample::select(&POSSIBLE_SCORES[..]), 1 => Just(f64::NAN)], N),
        flags in prop::collection::vec(prop::bool::weighted(0.4), 4 * N),
        sizes in prop::collection::vec((0..5).prop_map(f64::from), N),
        k in 0..=N,
        forced: bool,
        seed: u64,
    ) {
        let edges: Vec<_> = (0..N).map(|edge| [edge % 5, (edge + 1 + edge / 5) % 5]).collect();
        let items = || ItemSets::of_flags(&flags, N, 4).unwrap();
        let knapsacks = || Knapsacks::new(sizes.clone(), N, vec![k as f64]).unwrap();
        check(&KUnits::new(N, k, forced).unwrap(), &scores, seed);
        check(&Partition::new(&[0, 0, 0, 1, 1, 1, 1, 2, 1, 0], vec![1, 2, k % 2], forced).unwrap(), &scores, seed);
        check(&Positions::new(N, vec![1.0, 0.5, 0.5, 0.125]).unwrap(), &scores, seed);
        check(&Matching::environment(items()), &scores, seed);
        check(&Graphic::environment(&edges, forced).unwrap(), &scores, seed);
        check(&Knapsack::environment(knapsacks(), u64::MAX), &scores, seed);
        check(&GreedyKnapsack(knapsacks()), &scores, seed);
        check(&SetPacking::environment(items(), u64::MAX), &scores, seed);
        check(&GreedyPacking(items()), &scores, seed);
        let quality = sizes.iter().map(|size| size / 4.0).collect();
        check(&WithQuality::new(Arc::new(Matching::environment(items())), quality).unwrap(), &scores, seed);
        check(&PublicGood::environment(N).unwrap(), &scores, seed);
        check(&Explicit::environment(&flags, N).unwrap(), &scores, seed);
    }
}
