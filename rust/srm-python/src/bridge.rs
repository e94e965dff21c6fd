//! Crossing between Python and Rust.

use numpy::ndarray::Dimension;
use numpy::{Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use srm_runtime::{Error, Watch};

pyo3::create_exception!(
    srm_fast._core,
    RowError,
    PyValueError,
    "One auction of a batch is at fault. ``row`` is its row, or None if it was simulated, and \
     ``problem`` says what is wrong, worded to follow the auction's name."
);

pyo3::create_exception!(
    srm_fast,
    WorkLimitError,
    RowError,
    "An auction could not be solved exactly within its environment's ``work_limit``."
);

/// Gives `row` and `problem` to a `RowError` that Python code makes from a message alone.
pub fn set_row_error_defaults(py: Python) -> PyResult<()> {
    let class = py.get_type::<RowError>();
    class.setattr("row", py.None())?;
    class.setattr("problem", "")
}

/// The one place where a Rust error becomes a Python exception.
pub fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    if let Error::Host(inner) = error {
        return inner.downcast().map_or_else(|_| PyRuntimeError::new_err(message), |exception| *exception);
    }
    let Some(problem) = error.problem() else { return PyValueError::new_err(message) };
    let exception = match error {
        Error::WorkLimit { .. } => WorkLimitError::new_err(message),
        _ => RowError::new_err(message),
    };
    // They go in the instance's `__dict__`, which an exception takes along when it is pickled.
    let described = Python::attach(|py| {
        exception.value(py).setattr("row", error.row())?;
        exception.value(py).setattr("problem", problem)
    });
    described.err().unwrap_or(exception)
}

/// Carries a Python exception through Rust.
pub fn host(exception: PyErr) -> Error {
    Error::Host(Box::new(exception))
}

/// Does `work` without the GIL, listening for Ctrl-C.
pub fn detached<T: Send>(
    py: Python,
    work: impl FnOnce(&Watch) -> srm_runtime::Result<T> + Send,
) -> PyResult<T> {
    // While the interpreter shuts down, there is no one left to ask.
    let poll = || Python::try_attach(|py| py.check_signals().map_err(host)).unwrap_or(Ok(()));
    py.detach(|| work(&Watch::new(poll))).map_err(raise)
}

/// An array's items in C order. `as_slice` alone would accept Fortran order too.
pub fn flat<'a, T: Element, D: Dimension>(array: &'a PyReadonlyArray<T, D>) -> PyResult<&'a [T]> {
    if !array.is_c_contiguous() {
        return Err(PyValueError::new_err("the array must be in C order"));
    }
    Ok(array.as_slice()?)
}

/// The items of an array whose last axis has `width` entries.
pub fn rows<'a, D: Dimension>(array: &'a PyReadonlyArray<f64, D>, width: usize) -> PyResult<&'a [f64]> {
    if width == 0 || array.shape().last() != Some(&width) {
        return Err(PyValueError::new_err(format!("the array must have {width} columns")));
    }
    flat(array)
}

/// A two-dimensional array with rows of `width`.
pub fn table<T: Element>(py: Python<'_>, items: Vec<T>, width: usize) -> PyResult<Bound<'_, PyArray2<T>>> {
    let height = items.len() / width.max(1);
    PyArray1::from_vec(py, items).reshape([height, width])
}
