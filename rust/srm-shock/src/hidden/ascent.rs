//! Maximises a likelihood by scoring (Berndt, Hall, Hall and Hausman, 1974), with Levenberg's damping.
//!
//! A general optimiser would ask for the slopes at every point that it tries, and those cost far more.

use srm_runtime::rows::dot;
use srm_runtime::{Result, Watch};

const MOST_STEPS: usize = 60;
/// The search ends once so many steps in a row each add less than this to the log likelihood.
const MOST_SMALL_RISES: usize = 3;
const LEAST_RISE: f64 = 0.05;
const MOST_DAMPING: f64 = 1e6;

/// A log likelihood's gradient, and the rows of its expected curvature.
pub struct Slopes {
    pub gradient: Vec<f64>,
    pub curvature: Vec<Vec<f64>>,
}

/// A log likelihood, each of whose parameters matters on a scale of 1.
pub trait Surface {
    /// What finding a height leaves for finding the slopes there.
    type Point;

    fn height(&self, parameters: &[f64]) -> (f64, Self::Point);

    fn slopes(&self, parameters: &[f64], point: &Self::Point, watch: &Watch) -> Result<Slopes>;
}

/// The parameters at the peak that is nearest to those given.
pub fn maximise(surface: &impl Surface, mut parameters: Vec<f64>, watch: &Watch) -> Result<Vec<f64>> {
    let (mut height, mut point) = surface.height(&parameters);
    let mut damping = 10.0;
    let mut small_rises = 0;
    for _ in 0..MOST_STEPS {
        let slopes = surface.slopes(&parameters, &point, watch)?;
        let (ahead, (new_height, new_point)) = loop {
            watch.check()?;
            let step = slopes.step(damping);
            let ahead: Vec<f64> = parameters.iter().zip(&step).map(|(here, step)| here + step).collect();
            let found = ahead.iter().all(|one| one.is_finite()).then(|| surface.height(&ahead));
            if let Some(found) = found.filter(|found| found.0 > height) {
                break (ahead, found);
            }
            damping *= 8.0;
            if damping > MOST_DAMPING {
                return Ok(parameters);
            }
        };
        small_rises = if new_height - height < LEAST_RISE { small_rises + 1 } else { 0 };
        (parameters, height, point) = (ahead, new_height, new_point);
        damping /= 4.0;
        if small_rises == MOST_SMALL_RISES {
            break;
        }
    }
    Ok(parameters)
}

impl Slopes {
    /// Solves `(curvature + damping) * step = gradient` by Cholesky's method.
    fn step(&self, damping: f64) -> Vec<f64> {
        let mut factor: Vec<Vec<f64>> = Vec::new();
        let solve_forward = |factor: &[Vec<f64>], targets: &[f64]| {
            let mut solution = Vec::with_capacity(factor.len() + 1);
            for (place, row) in factor.iter().enumerate() {
                solution.push((targets[place] - dot(&row[..place], &solution)) / row[place]);
            }
            solution
        };
        for (place, curvature) in self.curvature.iter().enumerate() {
            let mut row = solve_forward(&factor, curvature);
            row.push((curvature[place] + damping - dot(&row, &row)).sqrt());
            factor.push(row);
        }
        let mut step = solve_forward(&factor, &self.gradient);
        for (place, row) in factor.iter().enumerate().rev() {
            step[place] /= row[place];
            let moved = step[place];
            srm_runtime::rows::add_scaled(&mut step[..place], row, -moved);
        }
        step
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its peak is at (1, 2).
    struct Dome;

    impl Surface for Dome {
        type Point = ();

        fn height(&self, at: &[f64]) -> (f64, ()) {
            let (x, y) = (at[0] - 1.0, at[1] - 2.0);
            (-(20.0 * x * x + 30.0 * x * y + 15.0 * y * y), ())
        }

        fn slopes(&self, at: &[f64], _: &(), _: &Watch) -> Result<Slopes> {
            let curvature = vec![vec![40.0, 30.0], vec![30.0, 30.0]];
            let gradient = curvature.iter().map(|row| dot(row, &[1.0 - at[0], 2.0 - at[1]])).collect();
            Ok(Slopes { gradient, curvature })
        }
    }

    #[test]
    fn it_finds_the_peak() {
        let peak = maximise(&Dome, vec![-3.0, 9.0], &Watch::default()).unwrap();
        assert!((peak[0] - 1.0).abs() + (peak[1] - 2.0).abs() < 1e-6, "{peak:?}");
    }
}
