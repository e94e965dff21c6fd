//! For algorithms that may not be monotone: puts an agent's other scores to the solver, one by one.

use srm_runtime::{Result, Watch, ensure};
use srm_surplus::critical::{Query, Step};
use srm_surplus::{Share, Solver, Tile};

/// An audit tries about this many scores in a tile, and at least one in each profile.
const AUDITED: usize = 4096;
/// Scores this close, beside a profile's total, may be swapped by a solver's own tie-break.
const TIED: f64 = 1e-9;

/// Appends each query's steps, which may fall as well as rise. Query `i` must be about row `i`.
pub(super) fn every_step<S: Share>(
    solver: &mut dyn Solver<S>,
    tile: Tile,
    queries: &[Query],
    steps: &mut Vec<Step>,
    watch: &Watch,
) -> Result<()> {
    let width = queries[0].possible_scores.len();
    let mut shares_below = vec![0.0; queries.len()];
    for index in (0..width).rev() {
        let is_repeat =
            |query: &Query| query.possible_scores.get(index + 1) == Some(&query.possible_scores[index]);
        if queries.iter().all(is_repeat) {
            continue;
        }
        let shares = shares_at(solver, tile, queries, |_| index, watch)?;
        for (query, (share, below)) in shares.iter().zip(&shares_below).enumerate() {
            // Every query gets a step, since other lots might have served her.
            if share != below || index == width - 1 {
                steps.push(Step { query, reach: index + 1, share: share - below, tied: true });
            }
        }
        shares_below = shares;
    }
    steps.sort_unstable_by_key(|step| (step.query, step.reach));
    Ok(())
}

/// Fails if trying some more scores contradicts `steps`, which bisection found: one for each query.
pub(super) fn audit<S: Share>(
    solver: &mut dyn Solver<S>,
    tile: Tile,
    queries: &[Query],
    steps: &[Step],
    watch: &Watch,
) -> Result<()> {
    let width = queries[0].possible_scores.len();
    let rounds = (AUDITED / queries.len()).clamp(1, width);
    for round in 0..rounds {
        let index_of = |row: usize| (row + round * width / rounds) % width;
        let shares = shares_at(solver, tile, queries, index_of, watch)?;
        for ((query, step), share) in queries.iter().zip(steps).zip(shares) {
            let (index, scores) = (index_of(query.row), query.possible_scores);
            let (loses_at, wins_at) = match (index < step.reach, share > 0.0) {
                (true, false) => (scores[index], scores[step.reach - 1]),
                (false, true) => (scores[step.reach], scores[index]),
                _ => continue,
            };
            let mut profile = tile.row(query.row).to_vec();
            let total: f64 = profile.iter().filter(|score| !score.is_nan()).map(|score| score.abs()).sum();
            profile[query.agent] = loses_at;
            ensure!(
                loses_at - wins_at <= TIED * total,
                "Custom's maximize is not monotone: agent {} loses with the scores {:.6?}, and wins if hers \
                 falls to {wins_at:.6}. Pass monotone=False, which irons it",
                query.agent,
                profile
            );
        }
    }
    Ok(())
}

/// Each queried agent's share, if she had the possible score that `index_of` her row picks.
fn shares_at<S: Share>(
    solver: &mut dyn Solver<S>,
    tile: Tile,
    queries: &[Query],
    index_of: impl Fn(usize) -> usize,
    watch: &Watch,
) -> Result<Vec<f64>> {
    watch.check()?;
    let cell = |query: &Query| query.row * tile.agents + query.agent;
    let mut scores = tile.scores.to_vec();
    for query in queries {
        scores[cell(query)] = query.possible_scores[index_of(query.row)];
    }
    let mut shares = vec![S::default(); scores.len()];
    solver.maximize(Tile { scores: &scores, ..tile }, &mut shares, watch)?;
    Ok(queries.iter().map(|query| shares[cell(query)].amount()).collect())
}
