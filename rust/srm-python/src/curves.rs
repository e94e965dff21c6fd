//! Estimators, ironing and order statistics.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use srm_order_stats::sample::{self, Drawn};
use srm_order_stats::steps::Steps;
use srm_order_stats::win_curve::WinCurve;
use srm_order_stats::{bernstein, cubic, kernel, legendre, probing, quadrature, regular};
use srm_runtime::Watch;

use crate::bridge::{detached, flat, table};

type In<'py> = PyReadonlyArray1<'py, f64>;
type Row<'py> = Bound<'py, PyArray1<f64>>;
type Table<'py> = Bound<'py, PyArray2<f64>>;
type Out<'py> = PyResult<Row<'py>>;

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

/// See [`Steps::smoothed`].
#[pyfunction]
pub fn smoothed_steps<'py>(edges: In<'py>, values: In<'py>, grid: In, bids: f64) -> Out<'py> {
    let grid = flat(&grid)?;
    binary(&edges, &values, |edges, values, _| {
        Ok(Steps { edges: edges.into(), values: values.into() }.smoothed(grid, bids))
    })
}

/// See [`legendre::quantiles`].
#[pyfunction]
pub fn legendre_quantiles<'py>(
    edges: In<'py>,
    coefficients: PyReadonlyArray2<f64>,
    shares: In<'py>,
) -> Out<'py> {
    let coefficients = flat(&coefficients)?;
    binary(&edges, &shares, |edges, shares, _| Ok(legendre::quantiles(edges, coefficients, shares)))
}

/// Copies an object that has the attributes of a [`WinCurve`], with a `payment` to say who pays.
fn win_curve(curve: &Bound<PyAny>) -> PyResult<WinCurve> {
    let row = |name| PyResult::Ok(curve.getattr(name)?.extract::<In>()?.as_array().to_vec());
    Ok(WinCurve {
        bids: row("bids")?,
        counts: row("counts")?,
        quantiles: row("quantiles")?,
        log_chances: row("log_chances")?,
        all_pay: curve.getattr("payment")?.eq("all-pay")?,
        empirical: curve.getattr("empirical")?.extract()?,
    })
}

/// The edges and the values of [`WinCurve::values`].
#[pyfunction]
pub fn invert<'py>(curve: &Bound<'py, PyAny>, convex: bool) -> PyResult<Option<(Row<'py>, Row<'py>)>> {
    let (py, curve) = (curve.py(), win_curve(curve)?);
    let steps = detached(py, |_| curve.values(convex))?;
    Ok(steps.map(|steps| (PyArray1::from_vec(py, steps.edges), PyArray1::from_vec(py, steps.values))))
}

/// See [`WinCurve::unidentified`].
#[pyfunction]
pub fn unidentified<'py>(curve: &Bound<'py, PyAny>, ranks: usize) -> PyResult<Bound<'py, PyArray1<bool>>> {
    let (py, curve) = (curve.py(), win_curve(curve)?);
    Ok(PyArray1::from_vec(py, detached(py, |_| curve.unidentified(ranks))?))
}

/// The fields of a [`regular::Problem`].
#[pyfunction]
pub fn regular_problem<'py>(
    curve: &Bound<'py, PyAny>,
    quantiles: In,
) -> PyResult<(Table<'py>, Row<'py>, Table<'py>)> {
    let (py, curve, quantiles) = (curve.py(), win_curve(curve)?, flat(&quantiles)?);
    let problem = py.detach(|| regular::problem(&curve, quantiles));
    let figures = table(py, problem.figures.concat(), problem.targets.len())?;
    Ok((
        figures,
        PyArray1::from_vec(py, problem.targets),
        table(py, problem.values.concat(), quantiles.len())?,
    ))
}

/// See [`probing::least_enough`].
#[pyfunction]
pub fn least_enough<'py>(is_enough: &Bound<'py, PyAny>, shares: In<'py>, whole: bool) -> Out<'py> {
    let py = is_enough.py();
    let ask = |values, shares| -> PyResult<Vec<bool>> {
        let answers = is_enough.call1((PyArray1::from_vec(py, values), PyArray1::from_vec(py, shares)))?;
        Ok(answers.extract::<PyReadonlyArray1<bool>>()?.as_array().to_vec())
    };
    Ok(PyArray1::from_vec(py, probing::least_enough(&shares.as_array().to_vec(), whole, ask)?))
}

/// See [`probing::smooth_panels`].
#[pyfunction]
pub fn smooth_panels<'py>(
    curve: &Bound<'py, PyAny>,
    edges: Vec<f64>,
    nodes: Vec<f64>,
    scale: f64,
) -> Out<'py> {
    let py = curve.py();
    let at = |points| -> PyResult<Vec<f64>> {
        Ok(curve.call1((PyArray1::from_vec(py, points),))?.extract::<In>()?.as_array().to_vec())
    };
    Ok(PyArray1::from_vec(py, probing::smooth_panels(edges, &nodes, scale, at)?))
}
