//! Environments: a constructor for each set system, and what all of them can do.

use std::sync::Arc;

use numpy::{
    Element, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use srm_mechanism::weights::{Effort, Market, weights};
use srm_surplus::{self as surplus, Monotone, Share};

use crate::bridge::{detached, flat, raise, rows};
use crate::callback::Callback;
use crate::output::Output;

/// An environment, by the type of its shares.
pub enum Kind {
    Sets(Arc<dyn surplus::Environment<bool>>),
    Fractions(Arc<dyn surplus::Environment<f64>>),
}

#[pyclass(frozen, module = "srm_fast._core")]
pub struct Environment(pub Kind);

fn sets(system: srm_runtime::Result<impl surplus::Environment + 'static>) -> PyResult<Environment> {
    Ok(Environment(Kind::Sets(Arc::new(system.map_err(raise)?))))
}

#[pymethods]
impl Environment {
    #[staticmethod]
    fn k_units(n: usize, k: usize, exact: bool) -> PyResult<Self> {
        sets(surplus::KUnits::new(n, k, exact))
    }

    #[staticmethod]
    fn partition(groups: Vec<usize>, capacities: Vec<usize>, exact: bool) -> PyResult<Self> {
        sets(surplus::Partition::environment(groups, capacities, exact))
    }

    #[staticmethod]
    fn positions(n: usize, weights: Vec<f64>) -> PyResult<Self> {
        Ok(Self(Kind::Fractions(Arc::new(surplus::Positions::new(n, weights).map_err(raise)?))))
    }

    #[staticmethod]
    fn matching(eligible: PyReadonlyArray2<bool>) -> PyResult<Self> {
        sets(surplus::Matching::environment(flat(&eligible)?, eligible.shape()[1]))
    }

    #[staticmethod]
    fn graphic(edges: Vec<[usize; 2]>, spanning: bool) -> PyResult<Self> {
        sets(surplus::Graphic::environment(&edges, spanning))
    }

    #[staticmethod]
    fn knapsack(sizes: Vec<f64>, capacity: f64, greedy: bool, work_limit: u64) -> PyResult<Self> {
        if greedy {
            return sets(surplus::GreedyKnapsack::new(&sizes, capacity));
        }
        sets(surplus::Knapsack::environment(&sizes, capacity, work_limit))
    }

    #[staticmethod]
    fn set_packing(bundles: PyReadonlyArray2<bool>, greedy: bool, work_limit: u64) -> PyResult<Self> {
        if greedy {
            return sets(surplus::GreedyPacking::new(flat(&bundles)?, bundles.shape()[1]));
        }
        sets(surplus::SetPacking::environment(flat(&bundles)?, bundles.shape()[1], work_limit))
    }

    #[staticmethod]
    fn public_good(n: usize) -> PyResult<Self> {
        sets(surplus::PublicGood::environment(n))
    }

    #[staticmethod]
    fn explicit(feasible: PyReadonlyArray2<bool>) -> PyResult<Self> {
        sets(surplus::Explicit::environment(flat(&feasible)?, feasible.shape()[1]))
    }

    /// A solver without a `tolerance` need not be optimal, and is only said to be `monotone`, if that.
    #[staticmethod]
    #[pyo3(signature = (n, solve, tolerance, work_limit, monotone=true))]
    fn callback(
        n: usize,
        solve: Py<PyAny>,
        tolerance: Option<f64>,
        work_limit: u64,
        monotone: bool,
    ) -> PyResult<Self> {
        let monotone = match (tolerance, monotone) {
            (Some(_), _) => Monotone::Proved,
            (None, true) => Monotone::Claimed,
            (None, false) => Monotone::No,
        };
        sets(Ok(Callback { agents: n, solve, tolerance, work_limit, monotone }))
    }

    /// Whether the solver promises the best total, and not only to be monotone.
    #[getter]
    fn is_optimal(&self) -> bool {
        match &self.0 {
            Kind::Sets(environment) => environment.solver().tolerance().is_some(),
            Kind::Fractions(environment) => environment.solver().tolerance().is_some(),
        }
    }

    fn maximize<'py>(&self, scores: PyReadonlyArrayDyn<'py, f64>, seed: u64) -> PyResult<Bound<'py, PyAny>> {
        match &self.0 {
            Kind::Sets(environment) => maximize(&**environment, &scores, seed),
            Kind::Fractions(environment) => maximize(&**environment, &scores, seed),
        }
    }

    /// The arguments are the fields of [`Market`] and of [`Effort`].
    #[pyo3(signature = (
        *, scores, chances, eligible_shares, of_agent, lineups, lineup_chances,
        enumerate_up_to, draws, batches, seed, skip_formula
    ))]
    #[expect(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn weights<'py>(
        &self,
        py: Python<'py>,
        scores: PyReadonlyArray2<f64>,
        chances: PyReadonlyArray2<f64>,
        eligible_shares: Vec<f64>,
        of_agent: Vec<usize>,
        lineups: PyReadonlyArray2<bool>,
        lineup_chances: PyReadonlyArray1<f64>,
        enumerate_up_to: usize,
        draws: usize,
        batches: usize,
        seed: u64,
        skip_formula: bool,
    ) -> PyResult<Vec<Bound<'py, PyArray1<f64>>>> {
        let market = Market {
            scores: flat(&scores)?,
            chances: flat(&chances)?,
            width: scores.shape()[1],
            eligible_shares: &eligible_shares,
            of_agent: &of_agent,
            lineups: flat(&lineups)?,
            lineup_chances: flat(&lineup_chances)?,
        };
        let effort = Effort { enumerate_up_to, draws, batches, seed, skip_formula };
        let tables = detached(py, |watch| match &self.0 {
            Kind::Sets(environment) => weights(&**environment, market, effort, watch),
            Kind::Fractions(environment) => weights(&**environment, market, effort, watch),
        })?;
        Ok(tables.into_iter().map(|table| PyArray1::from_vec(py, table)).collect())
    }
}

fn maximize<'py, S: Share + Element>(
    environment: &dyn surplus::Environment<S>,
    scores: &PyReadonlyArrayDyn<'py, f64>,
    seed: u64,
) -> PyResult<Bound<'py, PyAny>> {
    let values = rows(scores, environment.agents())?;
    let mut output = Output::new(scores.py(), scores.shape());
    let shares = output.room();
    detached(scores.py(), |watch| surplus::maximize(environment, values, seed, shares.items(), watch))?;
    Ok(output.finish())
}
