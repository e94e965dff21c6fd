//! Plain auctions' equilibria, deviations and rehearsals.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use srm_mechanism::Payment;
use srm_play::deviation::Positions;
use srm_play::plain::{self, Auction, Effort};
use srm_play::rehearsal::grid::{self, Crowd};
use srm_play::rehearsal::{self, Cast, Launch, Learner, Scoring};
use srm_play::{Market, Sampling, Table};

use crate::bridge::{detached, flat, raise};
use crate::environment::{Environment, Kind};
use crate::mechanism::payment_named;

type Floats<'py> = Bound<'py, PyArray1<f64>>;

/// A population's values, in bins of quantile.
#[pyclass(frozen, module = "srm_fast._core")]
pub struct Values(srm_play::Values);

#[pymethods]
impl Values {
    #[new]
    fn new(edges: PyReadonlyArray1<f64>, values: PyReadonlyArray1<f64>) -> PyResult<Self> {
        srm_play::Values::new(flat(&edges)?.to_vec(), flat(&values)?.to_vec()).map(Self).map_err(raise)
    }
}

fn unwrapped(values: &[PyRef<Values>]) -> Vec<srm_play::Values> {
    values.iter().map(|values| values.0.clone()).collect()
}

/// A rule to rehearse. It has either preferences or surrogates.
#[pyclass(frozen, module = "srm_fast._core")]
pub struct Rule {
    floors: Vec<f64>,
    preferences: Vec<f64>,
    surrogates: Option<Table>,
    payment: Payment,
}

#[pymethods]
impl Rule {
    #[staticmethod]
    fn plain(floors: Vec<f64>, preferences: Vec<f64>, payment: &str) -> Self {
        Self { floors, preferences, surrogates: None, payment: payment_named(payment) }
    }

    #[staticmethod]
    fn ranked(floors: Vec<f64>, surrogates: Table, payment: &str) -> Self {
        Self {
            floors,
            preferences: Vec::new(),
            surrogates: Some(surrogates),
            payment: payment_named(payment),
        }
    }
}

impl Rule {
    pub(crate) fn view(&self) -> rehearsal::Rule<'_> {
        let scoring =
            self.surrogates.as_deref().map_or(Scoring::Preferences(&self.preferences), Scoring::Surrogates);
        rehearsal::Rule { floors: &self.floors, scoring, payment: self.payment }
    }
}

#[pyclass(frozen, module = "srm_fast._core")]
pub struct PlainEquilibrium(plain::Equilibrium);

#[pymethods]
impl PlainEquilibrium {
    #[getter]
    fn revenue(&self) -> f64 {
        self.0.revenue
    }

    #[getter]
    fn welfare(&self) -> f64 {
        self.0.welfare
    }

    #[getter]
    fn units(&self) -> f64 {
        self.0.units
    }

    #[getter]
    fn regret(&self) -> f64 {
        self.0.regret
    }

    #[getter]
    fn converged(&self) -> bool {
        self.0.converged
    }

    /// Each population's cutoffs, bids and chances.
    fn strategies<'py>(&self, py: Python<'py>) -> Vec<(Floats<'py>, Floats<'py>, Floats<'py>)> {
        let array = |numbers: &[f64]| PyArray1::from_slice(py, numbers);
        let strategies = self.0.strategies.iter();
        strategies.map(|found| (array(&found.cutoffs), array(&found.bids), array(&found.chances))).collect()
    }
}

/// A market in which any number of auctions can be solved or rehearsed.
#[pyclass(frozen, module = "srm_fast._core")]
pub struct Play(pub(crate) Market);

#[pymethods]
impl Play {
    #[new]
    fn new(
        environment: &Environment,
        of_agent: Vec<usize>,
        lineups: PyReadonlyArray2<bool>,
        lineup_chances: Vec<f64>,
        largest_sets: Option<PyReadonlyArray2<bool>>,
    ) -> PyResult<Self> {
        let present = flat(&lineups)?.to_vec();
        let market = match &environment.0 {
            Kind::Sets(system) => Market::new(system.clone(), of_agent, present, lineup_chances),
            Kind::Fractions(system) => Market::new(system.clone(), of_agent, present, lineup_chances),
        };
        let market = market.map_err(raise)?;
        let Some(sets) = largest_sets else { return Ok(Self(market)) };
        market.with_largest_sets(flat(&sets)?).map(Self).map_err(raise)
    }

    #[getter]
    fn cost_of_level(&self) -> Option<usize> {
        plain::cost_of_level(&self.0)
    }

    #[getter]
    fn agents_per_solve(&self) -> usize {
        self.0.agents_per_solve()
    }

    #[pyo3(signature = (*, values, floors, preferences, payment, utility_exponent, coarse, start, draws, seed))]
    #[expect(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn equilibrium(
        &self,
        py: Python,
        values: Vec<PyRef<Values>>,
        floors: Vec<f64>,
        preferences: Vec<f64>,
        payment: &str,
        utility_exponent: f64,
        coarse: bool,
        start: Option<&PlainEquilibrium>,
        draws: usize,
        seed: u64,
    ) -> PyResult<PlainEquilibrium> {
        let values = unwrapped(&values);
        let payment = payment_named(payment);
        let auction = Auction { floors: &floors, preferences: &preferences, payment, utility_exponent };
        let effort =
            Effort { coarse, start: start.map(|start| &start.0), sampling: Sampling { draws, seed } };
        detached(py, |watch| plain::equilibrium(&self.0, &auction, &values, effort, watch))
            .map(PlainEquilibrium)
    }

    /// Returns the revenue, welfare and units of each round. Only hedge has a use for `temperature`.
    #[pyo3(signature = (
        *, before, after, ramp, rounds, values, bids, start, learner, step, temperature, draws, seed
    ))]
    #[expect(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn rehearse<'py>(
        &self,
        py: Python<'py>,
        before: &Rule,
        after: &Rule,
        ramp: usize,
        rounds: usize,
        values: Vec<PyRef<Values>>,
        bids: Vec<f64>,
        start: Table,
        learner: &str,
        step: f64,
        temperature: f64,
        draws: usize,
        seed: u64,
    ) -> PyResult<(Floats<'py>, Floats<'py>, Floats<'py>)> {
        let learner = match learner {
            "inertia" => Learner::Inertia,
            "hedge" => Learner::Hedge { temperature },
            "multiplier" => Learner::Multiplier,
            _ => Learner::Shader,
        };
        let values = unwrapped(&values);
        let launch = Launch { before: before.view(), after: after.view(), ramp, rounds };
        let cast = Cast { values: &values, bids: &bids, start: &start, learner, step };
        let sampling = Sampling { draws, seed };
        let played = detached(py, |watch| rehearsal::rehearse(&self.0, launch, cast, sampling, watch))?;
        let array = |by_round| PyArray1::from_vec(py, by_round);
        Ok((array(played.revenue), array(played.welfare), array(played.units)))
    }
}

/// See [`Positions::gains`].
#[pyfunction]
pub fn deviation_gains<'py>(
    weights: PyReadonlyArray1<'py, f64>,
    payment: &str,
    floor: f64,
    values: PyReadonlyArray1<f64>,
    bids: PyReadonlyArray1<f64>,
    masses: PyReadonlyArray1<f64>,
) -> PyResult<Floats<'py>> {
    let positions = Positions { weights: flat(&weights)?, payment: payment_named(payment), floor };
    let (py, values, bids, masses) = (weights.py(), values.as_array().to_vec(), flat(&bids)?, flat(&masses)?);
    Ok(PyArray1::from_vec(py, detached(py, |watch| positions.gains(&values, bids, masses, watch))?))
}

/// The bids that learners can make, and each population's share at each of them.
///
/// The `crowd` has the fields of a [`Crowd`], each with a row for each population and a column for each of `shares`.
#[pyfunction]
pub fn learners_grid(
    crowd: [PyReadonlyArray2<f64>; 4],
    shares: Vec<f64>,
    floors: Vec<f64>,
) -> PyResult<(Vec<f64>, Table)> {
    let [counts, values, bids, chances] = crowd.each_ref().map(flat);
    let crowd = Crowd { counts: counts?, values: values?, bids: bids?, chances: chances? };
    let levels = crowd.levels(&floors);
    let masses = crowd
        .bids
        .chunks(shares.len())
        .map(|bids| grid::masses_at(&levels, bids, &shares, &floors))
        .collect();
    Ok((levels, masses))
}
