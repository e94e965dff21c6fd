//! Critical scores against solving again at every possible score.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use srm_runtime::Watch;
use srm_runtime::random::{Draws, Purpose};
use srm_surplus::critical::{Probe, Query};
use srm_surplus::*;

const N: usize = 6;
const POSSIBLE_SCORES: [f64; 11] = [1e300, 3.0, 2.0, 1.0, 1.0, 0.3, 0.1, 1e-300, 0.0, -1.0, -2.0];

fn check<S: Share>(environment: &dyn Environment<S>, scores: &[f64], seed: u64) {
    let mut solver = environment.solver();
    let mut lots = Vec::new();
    let watch = Watch::default();
    Lots::fill(&mut lots, Draws::new(seed, Purpose::Lots), 1, N);
    let mut shares = [S::default(); N];
    for agent in (0..N).filter(|&agent| !scores[agent].is_nan()) {
        let tile = Tile { scores, agents: N, lots: &lots };
        if solver.maximize(tile, &mut shares, &watch).is_err() {
            return; // too many are absent
        }
        let queries = [Query { row: 0, agent, possible_scores: &POSSIBLE_SCORES }];
        let mut steps = Vec::new();
        solver.steps((tile, &shares), &queries, &mut Probe::default(), &mut steps, &watch).unwrap();
        for (index, score) in POSSIBLE_SCORES.into_iter().enumerate() {
            let mut altered = scores.to_vec();
            altered[agent] = score;
            solver.maximize(Tile { scores: &altered, ..tile }, &mut shares, &watch).unwrap();
            let promised: f64 = steps.iter().filter(|step| index < step.reach).map(|step| step.share).sum();
            assert_eq!(promised, shares[agent].amount(), "agent {agent} at {score}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 400, ..Default::default() })]

    #[test]
    fn steps_agree_with_the_solver(
        scores in prop::collection::vec(prop_oneof![9 => prop::sample::select(&POSSIBLE_SCORES[..]), 1 => Just(f64::NAN)], N),
        flags in prop::collection::vec(prop::bool::weighted(0.4), 4 * N),
        sizes in prop::collection::vec((0..5).prop_map(f64::from), N),
        k in 0..=N,
        forced: bool,
        seed: u64,
    ) {
        let edges = [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2], [0, 2]];
        check(&KUnits::new(N, k, forced).unwrap(), &scores, seed);
        check(&Partition::environment(vec![0, 0, 0, 1, 1, 1], vec![1, 2], forced).unwrap(), &scores, seed);
        check(&Positions::new(N, vec![1.0, 0.5, 0.5, 0.125]).unwrap(), &scores, seed);
        check(&Matching::environment(&flags, 4).unwrap(), &scores, seed);
        check(&Graphic::environment(&edges, forced).unwrap(), &scores, seed);
        check(&Knapsack::environment(&sizes, k as f64, u64::MAX).unwrap(), &scores, seed);
        check(&GreedyKnapsack::new(&sizes, k as f64).unwrap(), &scores, seed);
        check(&SetPacking::environment(&flags, 4, u64::MAX).unwrap(), &scores, seed);
        check(&GreedyPacking::new(&flags, 4).unwrap(), &scores, seed);
        check(&PublicGood::environment(N).unwrap(), &scores, seed);
        check(&Explicit::environment(&flags, N).unwrap(), &scores, seed);
    }
}
