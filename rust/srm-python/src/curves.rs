//! Estimators, ironing and order statistics.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use srm_order_stats::estimate::Points;
use srm_order_stats::sample::{self, Drawn};
use srm_order_stats::{bernstein, cubic, kernel, quadrature};
use srm_runtime::Watch;

use crate::bridge::{detached, flat};

type In<'py> = PyReadonlyArray1<'py, f64>;
type Out<'py> = PyResult<Bound<'py, PyArray1<f64>>>;

/// Calls a function of two arrays.
fn binary<'py>(
    first: &In<'py>,
    second: &In<'py>,
    function: impl FnOnce(&[f64], &[f64], &Watch) -> srm_runtime::Result<Vec<f64>> + Send,
) -> Out<'py> {
    let py = first.py();
    let first = flat(first)?;
    let second = flat(second)?;
    Ok(PyArray1::from_vec(py, detached(py, |watch| function(first, second, watch))?))
}

#[pyfunction]
pub fn iron<'py>(values: In<'py>, weights: In<'py>) -> Out<'py> {
    binary(&values, &weights, |values, weights, _| Ok(srm_order_stats::iron(values, weights)))
}

#[pyfunction]
pub fn log_bernstein<'py>(coefficients: In<'py>, quantiles: In<'py>) -> Out<'py> {
    binary(&coefficients, &quantiles, bernstein::log_values)
}

#[pyfunction]
pub fn monotone_cubic<'py>(knots: In<'py>, values: In<'py>, places: In<'py>) -> Out<'py> {
    let places = flat(&places)?;
    binary(&knots, &values, |knots, values, _| Ok(cubic::interpolate(knots, values, places)))
}

#[pyfunction]
pub fn of_steps<'py>(edges: In<'py>, values: In<'py>, count: usize) -> Out<'py> {
    binary(&edges, &values, |edges, values, watch| kernel::of_steps(edges, values, count, watch))
}

#[pyfunction]
pub fn of_quadrature<'py>(nodes: In<'py>, masses: In<'py>, count: usize) -> Out<'py> {
    binary(&nodes, &masses, |nodes, masses, watch| kernel::of_quadrature(nodes, masses, count, watch))
}

#[pyfunction]
pub fn of_sample(ascending: In, count: usize, unbiased: bool) -> Out {
    let py = ascending.py();
    let values = flat(&ascending)?;
    let drawn = if unbiased { Drawn::WithoutReplacement } else { Drawn::WithReplacement };
    Ok(PyArray1::from_vec(py, detached(py, |watch| sample::order_statistics(values, count, drawn, watch))?))
}

#[pyfunction]
pub fn gauss_rule(count: usize) -> Vec<(f64, f64)> {
    quadrature::rule(count)
}

/// Returns the corners and the values between them.
#[pyfunction]
pub fn fit(
    bids: In,
    quantiles: In,
    log_chances: In,
    all_pay: bool,
    trim: f64,
    convex: bool,
) -> PyResult<(Vec<usize>, Vec<f64>)> {
    let points = Points {
        bids: flat(&bids)?,
        quantiles: flat(&quantiles)?,
        log_chances: flat(&log_chances)?,
        all_pay,
    };
    detached(bids.py(), |_| points.fit(trim, convex)).map(|fit| (fit.corners, fit.values))
}
