//! Searches of a function that the caller evaluates, at many points at a time, and that may fail.

/// A bisection ends once its interval is this narrow, beside the value or beside 1.
const PRECISION: f64 = 2.0 * f64::EPSILON;
/// An interval that does not hold its answer reaches this many times as far.
const WIDENING: f64 = 16.0;

const MOST_PANELS: usize = 2048;
/// A panel is smooth enough once its error in area is this small beside the curve's scale,
const AREA_TOLERANCE: f64 = 1e-13;
/// or its error in value is this small beside its own range,
const VALUE_TOLERANCE: f64 = 1e-7;
/// or its width is this small beside its quantile.
const NARROWEST_PANEL: f64 = 1e-13;

/// For each share, the least value that is enough for it, or the least `whole` one.
///
/// `is_enough` takes some values and a share for each. Whatever is above a value that is enough must be enough.
pub fn least_enough<E>(
    shares: &[f64],
    whole: bool,
    mut is_enough: impl FnMut(Vec<f64>, Vec<f64>) -> Result<Vec<bool>, E>,
) -> Result<Vec<f64>, E> {
    let mut ask =
        |searches: &[usize], values| is_enough(values, searches.iter().map(|&one| shares[one]).collect());
    // Each interval's low and high end. It widens upward, and then downward, until it holds the answer.
    let mut intervals = vec![[-1.0_f64, 1.0]; shares.len()];
    for (outer, inner) in [(1, 0), (0, 1)] {
        let mut searches: Vec<usize> = (0..shares.len()).collect();
        while !searches.is_empty() {
            let answers = ask(&searches, searches.iter().map(|&one| intervals[one][outer]).collect())?;
            let mut falls_short = answers.into_iter().map(|enough| enough != (outer == 1));
            searches.retain(|&one| {
                let widens = falls_short.next() == Some(true);
                if widens {
                    intervals[one][inner] = intervals[one][outer];
                    intervals[one][outer] *= WIDENING;
                }
                widens && intervals[one][outer].is_finite()
            });
        }
    }

    let narrowest: f64 = if whole { 1.0 } else { PRECISION };
    let is_wide =
        |[low, high]: [f64; 2]| low.is_finite() && high - low > narrowest.max(PRECISION * high.abs());
    let middle =
        |[low, high]: [f64; 2]| if whole { (low / 2.0 + high / 2.0).floor() } else { low / 2.0 + high / 2.0 };
    loop {
        let searches: Vec<usize> = (0..shares.len()).filter(|&one| is_wide(intervals[one])).collect();
        if searches.is_empty() {
            return Ok(intervals.into_iter().map(|[_, high]| high).collect());
        }
        let answers = ask(&searches, searches.iter().map(|&one| middle(intervals[one])).collect())?;
        for (one, enough) in searches.into_iter().zip(answers) {
            intervals[one][usize::from(enough)] = middle(intervals[one]);
        }
    }
}

/// `edges`, and enough more that a curve of this `scale` is smooth between each two.
///
/// A panel is halved until the polynomial through the curve at its `nodes`, which lie in (0, 1), also meets the
/// curve at both ends.
pub fn smooth_panels<E>(
    mut edges: Vec<f64>,
    nodes: &[f64],
    scale: f64,
    mut curve: impl FnMut(Vec<f64>) -> Result<Vec<f64>, E>,
) -> Result<Vec<f64>, E> {
    let to_ends = [0.0, 1.0].map(|end| lagrange_weights(nodes, end));
    let mut panels: Vec<(f64, f64)> = edges.windows(2).map(|pair| (pair[0], pair[1])).collect();
    while (1..=MOST_PANELS).contains(&panels.len()) {
        let points_of = |&(low, high): &(f64, f64)| {
            nodes.iter().chain(&[0.0, 1.0]).map(move |at| low + (high - low) * at)
        };
        let values = curve(panels.iter().flat_map(points_of).collect())?;
        let mut halves = Vec::new();
        for (&(low, high), values) in panels.iter().zip(values.chunks(nodes.len() + 2)) {
            let (at_nodes, at_ends) = values.split_at(nodes.len());
            let extended =
                |weights: &Vec<f64>| weights.iter().zip(at_nodes).map(|(w, value)| w * value).sum::<f64>();
            let miss = to_ends
                .iter()
                .zip(at_ends)
                .map(|(weights, end)| (extended(weights) - end).abs())
                .fold(0.0, f64::max);
            let least = values.iter().copied().fold(f64::INFINITY, f64::min);
            let range = values.iter().map(|value| value - least).fold(0.0, f64::max);
            let width = high - low;
            if miss * width > AREA_TOLERANCE * scale
                && miss > VALUE_TOLERANCE * range
                && width > NARROWEST_PANEL * high
            {
                let middle = low.midpoint(high);
                edges.push(middle);
                halves.extend([(low, middle), (middle, high)]);
            }
        }
        panels = halves;
    }
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    Ok(edges)
}

/// What the value at each node counts for, in the polynomial through them all at `point`.
fn lagrange_weights(nodes: &[f64], point: f64) -> Vec<f64> {
    let others = |node: f64| nodes.iter().filter(move |&&other| other != node);
    nodes.iter().map(|&node| others(node).map(|other| (point - other) / (node - other)).product()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cube_roots(cubes: &[f64], whole: bool) -> Vec<f64> {
        let reaches = |values: Vec<f64>, cubes: Vec<f64>| {
            Ok::<_, ()>(values.iter().zip(cubes).map(|(value, cube)| value.powi(3) >= cube).collect())
        };
        least_enough(cubes, whole, reaches).unwrap()
    }

    #[test]
    fn bisection_finds_roots_on_either_side() {
        let cubes = [-1e30, -9.0, 0.001, 28.0, 1e30];
        for (found, cube) in cube_roots(&cubes, false).into_iter().zip(cubes) {
            assert!((found / cube.cbrt() - 1.0).abs() < 1e-14);
        }
        assert_eq!(cube_roots(&cubes, true), [-1e10, -2.0, 1.0, 4.0, 1e10]);
    }

    #[test]
    fn panels_close_in_on_a_jump_and_leave_a_parabola_whole() {
        let edges_for = |curve: fn(f64) -> f64| {
            let at = |points: Vec<f64>| Ok::<_, ()>(points.into_iter().map(curve).collect());
            smooth_panels(vec![0.0, 1.0], &[0.1, 0.5, 0.9], 1.0, at).unwrap()
        };
        assert_eq!(edges_for(|q| q * q), [0.0, 1.0]);
        let edges = edges_for(|q| f64::from(q < 0.3));
        assert!(edges.len() < 50 && edges.iter().any(|edge| (edge - 0.3).abs() < 1e-12));
    }
}
