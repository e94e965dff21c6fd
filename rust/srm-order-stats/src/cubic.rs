//! Cubic interpolation that keeps monotone data monotone, after Fritsch and Butland (1984).

/// The curve through at least three points, whose `knots` rise, at each of `places`.
///
/// ```
/// let found = srm_order_stats::cubic::interpolate(&[0.0, 1.0, 2.0], &[0.0, 1.0, 1.0], &[1.0, 1.5]);
/// assert_eq!(found, [1.0, 1.0]);
/// ```
pub fn interpolate(knots: &[f64], values: &[f64], places: &[f64]) -> Vec<f64> {
    let pieces: Vec<Piece> = knots
        .windows(2)
        .zip(values.windows(2))
        .map(|(x, y)| Piece { width: x[1] - x[0], slope: (y[1] - y[0]) / (x[1] - x[0]) })
        .collect();
    let last = pieces.len() - 1;
    let mut tangents = vec![at_end(pieces[0], pieces[1])];
    tangents.extend(pieces.windows(2).map(|pair| between(pair[0], pair[1])));
    tangents.push(at_end(pieces[last], pieces[last - 1]));

    let at = |&place: &f64| {
        let index = knots[1..=last].partition_point(|&knot| knot <= place);
        let Piece { width, slope } = pieces[index];
        let (left, right) = (tangents[index] - slope, tangents[index + 1] - slope);
        let step = place - knots[index];
        let way = step / width;
        values[index] + step * (slope + (1.0 - way) * (left * (1.0 - way) - right * way))
    };
    places.iter().map(at).collect()
}

/// The chord between two neighbouring points.
#[derive(Clone, Copy)]
struct Piece {
    width: f64,
    slope: f64,
}

fn agree(one: f64, other: f64) -> bool {
    (one > 0.0 && other > 0.0) || (one < 0.0 && other < 0.0)
}

/// The tangent where two pieces meet: a weighted harmonic mean of their slopes, or flat at a turn.
fn between(before: Piece, after: Piece) -> f64 {
    if !agree(before.slope, after.slope) {
        return 0.0;
    }
    let weights = (before.width + 2.0 * after.width, 2.0 * before.width + after.width);
    (weights.0 + weights.1) / (weights.0 / before.slope + weights.1 / after.slope)
}

/// The tangent at an end: that of the parabola through three points, unless it would overshoot.
fn at_end(outer: Piece, inner: Piece) -> f64 {
    let tangent = outer.slope + (outer.slope - inner.slope) * outer.width / (outer.width + inner.width);
    if agree(tangent, outer.slope) {
        tangent.abs().min(3.0 * outer.slope.abs()).copysign(tangent)
    } else {
        0.0
    }
}
