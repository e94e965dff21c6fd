//! An environment whose solver is a Python function.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use srm_runtime::parallel::Threading;
use srm_runtime::{Error, Result, Watch, ensure};
use srm_surplus::{Environment, Solver, Tile};

use crate::bridge::{flat, host};

/// A row that a solver could not settle, and why: "infeasible" or "work limit".
type Failure = (usize, String);

/// Calls `solve(scores, penalties)`, which returns who is served, and its first [`Failure`] if it had one.
/// A row in which it serves an absent agent has no feasible set.
pub struct Callback {
    pub agents: usize,
    pub solve: Py<PyAny>,
    pub tolerance: Option<f64>,
    pub work_limit: u64,
}

impl Environment for Callback {
    fn agents(&self) -> usize {
        self.agents
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        Box::new(self)
    }

    fn threading(&self) -> Threading {
        Threading::Caller
    }
}

impl Solver for &Callback {
    fn maximize(&mut self, tile: Tile, served: &mut [bool], _: &Watch) -> Result<()> {
        let n = tile.agents;
        let shape = [tile.lots.len(), tile.agents];
        let penalties: Vec<u32> =
            tile.lots.iter().flat_map(|lots| (0..n).map(move |agent| lots.penalty(agent, n))).collect();
        let call = |py: Python| -> PyResult<(Vec<bool>, Option<Failure>)> {
            let scores = PyArray1::from_slice(py, tile.scores).reshape(shape)?;
            let answer =
                self.solve.bind(py).call1((scores, PyArray1::from_vec(py, penalties).reshape(shape)?))?;
            let (sets, failure): (PyReadonlyArray2<bool>, _) = answer.extract()?;
            Ok((flat(&sets)?.to_vec(), failure))
        };
        let (sets, failure) = Python::attach(call).map_err(host)?;
        ensure!(sets.len() == served.len(), "the solver must return one flag for each score");
        served.copy_from_slice(&sets);
        if let Some(cell) =
            served.iter().zip(tile.scores).position(|(&served, score)| served && score.is_nan())
        {
            return Err(Error::Infeasible { row: cell / n });
        }
        match failure {
            None => Ok(()),
            Some((row, cause)) if cause == "infeasible" => Err(Error::Infeasible { row }),
            Some((row, _)) => Err(Error::WorkLimit { row: Some(row), limit: self.work_limit }),
        }
    }

    fn tolerance(&self) -> Option<f64> {
        self.tolerance
    }
}
