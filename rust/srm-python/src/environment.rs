//! Environments: a constructor for each set system, and what all of them can do.

use std::sync::Arc;

use numpy::{
    Element, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use srm_mechanism::weights::{Effort, Market, weights};
use srm_runtime::Room;
use srm_surplus::{self as surplus, ItemSets, Monotone, Share};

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

/// Flags of shape (n, items) or (m, n, items); or where each agent's items start, those, and how many there are.
#[derive(FromPyObject)]
enum GivenItems<'py> {
    Flags(PyReadonlyArrayDyn<'py, bool>),
    Lists(PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>, usize),
}

impl GivenItems<'_> {
    fn sets(&self) -> PyResult<ItemSets> {
        match self {
            Self::Flags(flags) => {
                let &[.., agents, items] = flags.shape() else {
                    unreachable!("Python has checked the shape")
                };
                ItemSets::of_flags(flat(flags)?, agents, items)
            }
            Self::Lists(starts, members, items) => {
                let (starts, members) = (flat(starts)?, flat(members)?);
                let list = |ends: &[i64]| {
                    members[ends[0] as usize..ends[1] as usize].iter().map(|&item| item as usize)
                };
                ItemSets::of_lists(starts.windows(2).map(list), starts.len() - 1, *items)
            }
        }
        .map_err(raise)
    }
}

#[pymethods]
impl Environment {
    #[staticmethod]
    fn k_units(n: usize, k: PyReadonlyArray1<i64>, exact: bool) -> PyResult<Self> {
        sets(surplus::KUnits::varying(n, flat(&k)?.iter().map(|&k| k as usize).collect(), exact))
    }

    #[staticmethod]
    fn partition(groups: Vec<usize>, capacities: Vec<usize>, exact: bool) -> PyResult<Self> {
        sets(surplus::Partition::new(&groups, capacities, exact))
    }

    #[staticmethod]
    fn positions(n: usize, weights: Vec<f64>) -> PyResult<Self> {
        Ok(Self(Kind::Fractions(Arc::new(surplus::Positions::new(n, weights).map_err(raise)?))))
    }

    #[staticmethod]
    fn matching(eligible: GivenItems) -> PyResult<Self> {
        sets(Ok(surplus::Matching::environment(eligible.sets()?)))
    }

    #[staticmethod]
    fn graphic(edges: Vec<[usize; 2]>, spanning: bool) -> PyResult<Self> {
        sets(surplus::Graphic::environment(&edges, spanning))
    }

    #[staticmethod]
    fn knapsack(
        sizes: PyReadonlyArrayDyn<f64>,
        capacity: PyReadonlyArray1<f64>,
        greedy: bool,
        work_limit: u64,
    ) -> PyResult<Self> {
        let agents = sizes.shape().last().copied().unwrap_or(0);
        let knapsacks = surplus::Knapsacks::new(flat(&sizes)?.to_vec(), agents, flat(&capacity)?.to_vec());
        if greedy {
            return sets(knapsacks.map(surplus::GreedyKnapsack));
        }
        sets(knapsacks.map(|knapsacks| surplus::Knapsack::environment(knapsacks, work_limit)))
    }

    #[staticmethod]
    fn set_packing(bundles: GivenItems, greedy: bool, work_limit: u64) -> PyResult<Self> {
        if greedy {
            return sets(Ok(surplus::GreedyPacking(bundles.sets()?)));
        }
        sets(Ok(surplus::SetPacking::environment(bundles.sets()?, work_limit)))
    }

    fn with_quality(&self, quality: PyReadonlyArrayDyn<f64>) -> PyResult<Self> {
        let quality = flat(&quality)?.to_vec();
        Ok(Self(Kind::Fractions(match &self.0 {
            Kind::Sets(inner) => Arc::new(surplus::WithQuality::new(inner.clone(), quality).map_err(raise)?),
            Kind::Fractions(inner) => {
                Arc::new(surplus::WithQuality::new(inner.clone(), quality).map_err(raise)?)
            }
        })))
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

    /// Returns each agent's share, or else her item.
    fn maximize<'py>(
        &self,
        scores: PyReadonlyArrayDyn<'py, f64>,
        seed: u64,
        as_items: bool,
    ) -> PyResult<Bound<'py, PyAny>> {
        match &self.0 {
            Kind::Sets(environment) => maximize(&**environment, &scores, seed, as_items),
            Kind::Fractions(environment) => maximize(&**environment, &scores, seed, as_items),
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
    as_items: bool,
) -> PyResult<Bound<'py, PyAny>> {
    let values = rows(scores, environment.agents())?;
    let mut output = Output::new(scores.py(), scores.shape());
    let mut items = as_items.then(|| Output::new(scores.py(), scores.shape()));
    let rooms = (output.room(), items.as_mut().map_or(Room::Filled(&mut []), Output::room));
    detached(scores.py(), |watch| surplus::maximize(environment, values, seed, rooms, watch))?;
    Ok(items.map_or(output.finish(), Output::finish))
}
