//! The arrays that a call fills and returns.

use numpy::{Element, PyArray1, PyArrayDyn, PyArrayMethods};
use pyo3::prelude::*;
use srm_runtime::memory;

/// From this many bytes on, the system's own zeroed pages are cheaper than clearing NumPy's memory.
const LARGE: usize = 1 << 20;

/// A new array of zeros that Python has not seen yet.
pub struct Output<'py, T>(Bound<'py, PyArrayDyn<T>>);

impl<'py, T: Element + Copy + Default> Output<'py, T> {
    /// `numpy.zeros` is not used, since it gives up the GIL, which a daemon thread may never get back.
    pub fn new(py: Python<'py>, shape: &[usize]) -> Self {
        let length: usize = shape.iter().product();
        if length * size_of::<T>() >= LARGE {
            let zeros = vec![T::default(); length];
            memory::use_huge_pages(&zeros);
            return Self(PyArray1::from_vec(py, zeros).reshape(shape).expect("the shape has that length"));
        }
        // SAFETY: the new array is contiguous, and each of its items is written before anything reads it.
        unsafe {
            let array = PyArrayDyn::<T>::new(py, shape, false);
            let first = array.data();
            (0..length).for_each(|index| first.add(index).write(T::default()));
            Self(array)
        }
    }

    pub fn items(&mut self) -> &mut [T] {
        // SAFETY: the items are initialised, only this wrapper refers to them, and it is borrowed mutably.
        // NumPy's own borrow tracking would cost a lone auction a fifth of its time.
        unsafe { self.0.as_slice_mut() }.expect("a new array is contiguous")
    }

    pub fn finish(self) -> Bound<'py, PyAny> {
        self.0.into_any()
    }
}
