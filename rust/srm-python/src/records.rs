//! The rows of an auctioneer's log, as dictionaries. Python would take longer over them than over the auction.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

/// Whether JSON holds a cell as it is.
fn is_plain(cell: &Bound<PyAny>) -> bool {
    cell.cast_exact::<PyFloat>().is_ok_and(|number| !number.value().is_nan())
        || cell.is_exact_instance_of::<PyString>()
        || cell.is_exact_instance_of::<PyInt>()
        || cell.is_exact_instance_of::<PyBool>()
        || cell.is_none()
}

/// The columns that are not `None`. One that is not a plain cell, or a list of those, goes through `convert`.
#[pyfunction]
pub fn plain_columns<'py>(
    given: &Bound<'py, PyDict>,
    convert: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let columns = PyDict::new(given.py());
    for (name, cells) in given.iter().filter(|(_, cells)| !cells.is_none()) {
        let are_plain = match cells.cast_exact::<PyList>() {
            Ok(list) => list.iter().all(|cell| is_plain(&cell)),
            Err(_) => is_plain(&cells),
        };
        columns.set_item(name, if are_plain { cells } else { convert.call1((cells,))? })?;
    }
    Ok(columns)
}

/// So many rows, from `columns` that are lists or one cell for all. For none, there is one row without lists.
#[pyfunction]
pub fn rows_of<'py>(columns: &Bound<'py, PyDict>, count: usize) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let rows = (0..count.max(1)).map(|_| columns.copy()).collect::<PyResult<Vec<_>>>()?;
    for (name, cells) in columns {
        let Ok(list) = cells.cast_exact::<PyList>() else { continue };
        if list.len() != count {
            let (name, length) = (name.repr()?, list.len());
            return Err(PyValueError::new_err(format!(
                "the column {name} has {length} cells, for {count} bids"
            )));
        }
        let mut cells = list.iter();
        rows.iter().try_for_each(|row| row.set_item(&name, cells.next()))?;
    }
    Ok(rows)
}
