//! Ironing: isotonic regression by pooling adjacent violators, in O(n).

/// The non-increasing sequence nearest to `values` in squares weighted by the positive `weights`.
///
/// ```
/// assert_eq!(srm_order_stats::iron(&[3.0, 1.0, 2.0], &[1.0; 3]), [3.0, 1.5, 1.5]);
/// ```
pub fn iron(values: &[f64], weights: &[f64]) -> Vec<f64> {
    let mut pools: Vec<(f64, f64, usize)> = Vec::new();
    for (&value, &weight) in values.iter().zip(weights) {
        let mut mean = value;
        let mut weight = weight;
        let mut length = 1;
        while let Some((earlier, earlier_weight, earlier_length)) = pools.pop_if(|pool| pool.0 < mean) {
            let total = weight + earlier_weight;
            mean = mean * (weight / total) + earlier * (earlier_weight / total);
            (weight, length) = (total, length + earlier_length);
        }
        pools.push((mean, weight, length));
    }
    pools.into_iter().flat_map(|(mean, _, length)| std::iter::repeat_n(mean, length)).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn matches_the_min_max_formula(points in prop::collection::vec((-9.0..9.0f64, 0.1..3.0f64), 1..12)) {
            let (values, weights): (Vec<_>, Vec<_>) = points.iter().copied().unzip();
            let mean = |run: &[(f64, f64)]| run.iter().map(|(v, w)| v * w).sum::<f64>() / run.iter().map(|p| p.1).sum::<f64>();
            for (i, ironed) in super::iron(&values, &weights).into_iter().enumerate() {
                let highest = |from| (i..points.len()).map(|to| mean(&points[from..=to])).fold(f64::MIN, f64::max);
                prop_assert!((ironed - (0..=i).map(highest).fold(f64::MAX, f64::min)).abs() < 1e-12);
            }
        }
    }
}
