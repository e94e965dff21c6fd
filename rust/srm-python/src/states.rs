//! Markets with a shock: estimating one, and solving auctions in it.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray4, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use srm_mechanism::Payment;
use srm_play::rehearsal::Scoring;
use srm_play::states::{Game, State};
use srm_play::{Sampling, Table};
use srm_shock::hidden::{Setting, Tables};
use srm_shock::{Auctions, Masses};

use crate::bridge::{detached, flat, rows};
use crate::play::{Play, Rule};

type Floats<'py> = Bound<'py, PyArray1<f64>>;

/// Returns the expected counts of shocks and of private parts, and each auction's log likelihood.
#[pyfunction]
#[pyo3(signature = (*, starts, cells, kinds, weights, shock, private))]
pub fn expect_shocks<'py>(
    starts: PyReadonlyArray1<'py, u32>,
    cells: PyReadonlyArray1<u32>,
    kinds: PyReadonlyArray1<u32>,
    weights: PyReadonlyArray1<f64>,
    shock: PyReadonlyArray1<f64>,
    private: PyReadonlyArray2<f64>,
) -> PyResult<(Floats<'py>, Floats<'py>, Floats<'py>)> {
    let py = starts.py();
    let auctions = Auctions { starts: flat(&starts)?, cells: flat(&cells)?, kinds: flat(&kinds)? };
    let masses = Masses { shock: flat(&shock)?, private: flat(&private)?, width: private.shape()[1] };
    let weights = flat(&weights)?;
    let expected = detached(py, |watch| srm_shock::expect(&auctions, weights, &masses, watch))?;
    let array = |numbers| PyArray1::from_vec(py, numbers);
    Ok((array(expected.shock), array(expected.private), array(expected.log_likelihoods)))
}

/// Returns the flat [`Tables`] for each `attendance` and row of `log_values` in turn.
#[pyfunction]
#[pyo3(signature = (*, attendance, log_values, shocks, reserve, direction, quantiles, shares_above, log_chances, edges))]
#[expect(clippy::too_many_arguments, reason = "Python passes them by name")]
pub fn hidden_bids<'py>(
    attendance: PyReadonlyArray1<'py, f64>,
    log_values: PyReadonlyArray2<f64>,
    shocks: Vec<f64>,
    reserve: f64,
    direction: f64,
    quantiles: PyReadonlyArray1<f64>,
    shares_above: PyReadonlyArray1<f64>,
    log_chances: PyReadonlyArray1<f64>,
    edges: Vec<f64>,
) -> PyResult<(Floats<'py>, Floats<'py>, Floats<'py>)> {
    let py = attendance.py();
    let (quantiles, shares_above, log_chances) =
        (flat(&quantiles)?, flat(&shares_above)?, flat(&log_chances)?);
    let setting =
        Setting { shocks: &shocks, reserve, direction, quantiles, shares_above, log_chances, edges: &edges };
    let mut populations =
        flat(&attendance)?.iter().zip(rows(&log_values, quantiles.len())?.chunks(quantiles.len()));
    let mut tables = Tables::default();
    detached(py, |_| {
        populations.try_for_each(|(&chance, logs)| setting.tabulate(chance, logs, &mut tables))
    })?;
    let array = |numbers| PyArray1::from_vec(py, numbers);
    Ok((array(tables.bids), array(tables.above), array(tables.in_bins)))
}

/// Returns each type's bid and chance of being served, flat; each round's revenue; and the regret.
///
/// `values` and `masses` have the shape (classes, shocks, populations, types), and `chances` its first two.
#[pyfunction]
#[pyo3(signature = (*, rule, markets, chances, values, masses, fixed_bids, utility_exponent, rounds, draws, seed))]
#[expect(clippy::too_many_arguments, reason = "Python passes them by name")]
pub fn solve_states<'py>(
    rule: PyRef<'py, Rule>,
    markets: Vec<PyRef<Play>>,
    chances: PyReadonlyArray2<f64>,
    values: PyReadonlyArray4<f64>,
    masses: PyReadonlyArray4<f64>,
    fixed_bids: Vec<Vec<(f64, f64)>>,
    utility_exponent: f64,
    rounds: usize,
    draws: usize,
    seed: u64,
) -> PyResult<(Floats<'py>, Floats<'py>, Floats<'py>, f64)> {
    let py = rule.py();
    let shape = values.shape();
    if masses.shape() != shape
        || chances.shape() != &shape[..2]
        || markets.len() != shape[0]
        || values.is_empty()
    {
        return Err(PyValueError::new_err("the states' arrays do not fit each other"));
    }
    let (shocks, populations, types) = (shape[1], shape[2], shape[3]);
    let table = |numbers: &[f64], state: usize| -> Table {
        numbers.chunks(types).skip(state * populations).take(populations).map(<[f64]>::to_vec).collect()
    };
    let (chances, values, masses) = (flat(&chances)?, flat(&values)?, flat(&masses)?);
    let classes = markets.iter().enumerate().map(|(class, market)| {
        let states = (class * shocks..(class + 1) * shocks).map(|state| State {
            market: &market.0,
            chance: chances[state],
            values: table(values, state),
            masses: table(masses, state),
        });
        states.collect()
    });
    let rule = rule.view();
    let sampling = Sampling { draws, seed };
    let game =
        Game { classes: classes.collect(), fixed_bids, floors: rule.floors, utility_exponent, sampling };
    let solution = detached(py, |watch| match (rule.scoring, rule.payment) {
        (Scoring::Preferences(preferences), Payment::Truthful) => game.truthful(preferences, watch),
        (scoring, _) => game.solve(scoring, rounds, watch),
    })?;

    let plays = || solution.plays.iter().flatten();
    let bids = plays().flat_map(|play| play.bids.concat()).collect();
    let served = plays().flat_map(|play| play.chances.concat()).collect();
    Ok((
        PyArray1::from_vec(py, bids),
        PyArray1::from_vec(py, served),
        PyArray1::from_vec(py, solution.revenues),
        solution.regret,
    ))
}
