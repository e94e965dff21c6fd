//! The constraints of an integer program.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use srm_surplus::constraints::Constraint;

use crate::bridge::{detached, flat, table};

type Bounds<'py> = Bound<'py, PyArray1<f64>>;

/// See [`srm_surplus::constraints::Constraints`].
#[pyclass(frozen, module = "srm_fast._core")]
pub struct Constraints(srm_surplus::constraints::Constraints);

#[pymethods]
impl Constraints {
    #[new]
    fn new(matrix: PyReadonlyArray2<f64>, lowest: Vec<f64>, highest: Vec<f64>) -> PyResult<Self> {
        let rows = flat(&matrix)?.chunks(matrix.shape()[1]).zip(lowest).zip(highest);
        let constraints = rows.map(|((row, lowest), highest)| Constraint::new(row, lowest, highest));
        Ok(Self(srm_surplus::constraints::Constraints(constraints.collect())))
    }

    /// The matrix and its bounds, with each row scaled so that its largest coefficient is 1.
    fn normalised<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyArray2<f64>>, Bounds<'py>, Bounds<'py>)> {
        let (rows, lowest, highest): (Vec<_>, Vec<_>, Vec<_>) =
            self.0.0.iter().map(Constraint::normalised).collect();
        Ok((
            table(py, rows.concat(), self.0.agents())?,
            PyArray1::from_vec(py, lowest),
            PyArray1::from_vec(py, highest),
        ))
    }

    fn culprits<'py>(
        &self,
        served: PyReadonlyArray1<'py, bool>,
    ) -> PyResult<Option<Bound<'py, PyArray1<bool>>>> {
        Ok(self.0.culprits(flat(&served)?).map(|flags| PyArray1::from_vec(served.py(), flags)))
    }

    fn feasible_sets<'py>(
        &self,
        py: Python<'py>,
        may_give_up: bool,
    ) -> PyResult<Option<Bound<'py, PyArray2<bool>>>> {
        let sets = detached(py, |watch| self.0.feasible_sets(may_give_up, watch))?;
        sets.map(|flags| table(py, flags, self.0.agents())).transpose()
    }
}
