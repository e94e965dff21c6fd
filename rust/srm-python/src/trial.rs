//! Comparing the arms of a trial.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use srm_trial::{Pair, sequential};

use crate::bridge::flat;

type Labels<'py> = PyReadonlyArray1<'py, i32>;

/// See [`srm_trial::Contrast`].
#[pyclass(frozen, get_all, module = "srm_fast._core")]
pub struct Contrast {
    gain: f64,
    control_paid: f64,
    gain_variance: f64,
    paid_variance: f64,
    covariance: f64,
    freedom: f64,
    fewest: usize,
    weights: Vec<f64>,
    /// See [`srm_trial::share_movement`].
    share_movement: f64,
}

#[pymethods]
impl Contrast {
    #[new]
    #[pyo3(signature = (*, arms, arm, period, cluster, revenue, paid, shares))]
    fn new(
        arms: [i32; 2],
        arm: Labels,
        period: Option<Labels>,
        cluster: Option<Labels>,
        revenue: PyReadonlyArray1<f64>,
        paid: PyReadonlyArray1<f64>,
        shares: Option<[f64; 2]>,
    ) -> PyResult<Self> {
        let pair = Pair {
            arms,
            arm: flat(&arm)?,
            period: period.as_ref().map(flat).transpose()?,
            cluster: cluster.as_ref().map(flat).transpose()?,
        };
        let (py, revenue, paid) = (arm.py(), flat(&revenue)?, flat(&paid)?);
        let (found, share_movement) =
            py.detach(|| (srm_trial::contrast(pair, revenue, paid, shares), srm_trial::share_movement(pair)));
        Ok(Self {
            gain: found.gain,
            control_paid: found.control_paid,
            gain_variance: found.gain_variance,
            paid_variance: found.paid_variance,
            covariance: found.covariance,
            freedom: found.freedom,
            fewest: found.fewest,
            weights: found.weights,
            share_movement,
        })
    }
}

/// See [`sequential::standard_errors`].
#[pyfunction]
pub fn standard_errors(lots: f64, planned: f64, comparisons: f64) -> f64 {
    sequential::standard_errors(lots, planned, comparisons)
}

/// See [`sequential::lots_needed`].
#[pyfunction]
pub fn lots_needed(gain: f64, deviation: f64, planned: Option<f64>, comparisons: f64) -> u64 {
    sequential::lots_needed(gain, deviation, planned, comparisons)
}
