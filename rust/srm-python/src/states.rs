//! Solving auctions state by state.

use numpy::{
    PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyReadonlyArray4, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use srm_mechanism::Payment;
use srm_play::rehearsal::Scoring;
use srm_play::states::drawn::Strategies;
use srm_play::states::{Game, State};
use srm_play::{Sampling, Table};

use crate::bridge::{detached, flat};
use crate::play::{Play, Rule};

type Floats<'py> = Bound<'py, PyArray1<f64>>;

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

/// Returns [`Strategies::bid`] for some `bidders`: their classes, shocks, populations and quantiles.
#[pyfunction]
pub fn state_bids<'py>(
    bidders: (PyReadonlyArray1<i64>, PyReadonlyArray1<f64>, PyReadonlyArray1<i64>, PyReadonlyArray1<f64>),
    types: Vec<f64>,
    shares: PyReadonlyArray3<'py, f64>,
    bids: PyReadonlyArray4<f64>,
    over_reserve: Option<PyReadonlyArray3<f64>>,
    lone_bids: Vec<Vec<f64>>,
) -> PyResult<Floats<'py>> {
    let strategies = Strategies {
        shocks: shares.shape()[1],
        types: &types,
        shares: flat(&shares)?,
        bids: flat(&bids)?,
        over_reserve: over_reserve.as_ref().map(flat).transpose()?,
        lone_bids: &lone_bids,
    };
    let (class, shock, population, quantile) =
        (flat(&bidders.0)?, flat(&bidders.1)?, flat(&bidders.2)?, flat(&bidders.3)?);
    let bid = |one: usize| strategies.bid(class[one], shock[one], population[one] as usize, quantile[one]);
    let py = shares.py();
    Ok(PyArray1::from_vec(py, py.detach(|| (0..class.len()).map(bid).collect())))
}
