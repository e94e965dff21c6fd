//! The arrays that a call fills and returns.

use numpy::{Element, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use srm_runtime::Room;

/// A new array that Python has not seen yet.
pub struct Output<'py, T>(Bound<'py, PyArrayDyn<T>>);

impl<'py, T: Element + Copy + Default> Output<'py, T> {
    /// The caller must write every item before it calls `finish`.
    pub fn new(py: Python<'py>, shape: &[usize]) -> Self {
        // SAFETY: the items are `Copy`, so dropping the array reads none, and `room` gives them out as blank.
        Self(unsafe { PyArrayDyn::new(py, shape, false) })
    }

    pub fn room(&mut self) -> Room<'_, T> {
        // SAFETY: a new array is contiguous and aligned. Only this wrapper refers to it, and that is borrowed
        // mutably. NumPy's own borrow tracking would cost a lone auction a fifth of its time.
        Room::Blank(unsafe { std::slice::from_raw_parts_mut(self.0.data().cast(), self.0.len()) })
    }

    pub fn finish(self) -> Bound<'py, PyAny> {
        self.0.into_any()
    }
}
