//! Checks of a file's bytes.

use std::collections::BTreeMap;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use srm_files::sheets::{Damage, Sheet, ods, xlsb, xlsx};

/// The rows, the columns and the filled cells; each merged cell's ranges of rows and columns; and the faults.
type Fields = (u64, u64, u64, Vec<[u64; 4]>, BTreeMap<(u64, u64), Option<String>>);

fn fields(sheet: Sheet) -> Fields {
    let merged =
        sheet.merged.iter().map(|(rows, columns)| [rows.start, rows.end, columns.start, columns.end]);
    (sheet.reach.0, sheet.reach.1, sheet.filled, merged.collect(), sheet.faults)
}

fn read<T: Send>(py: Python, work: impl FnOnce() -> Result<T, Damage> + Send) -> PyResult<T> {
    py.detach(work).map_err(|damage| PyValueError::new_err(damage.to_string()))
}

#[pyfunction]
pub fn xlsx_sheet(py: Python, content: &[u8], asks_to_compute: bool) -> PyResult<Fields> {
    read(py, || xlsx::survey(content, asks_to_compute)).map(fields)
}

#[pyfunction]
pub fn xlsb_sheet(py: Python, content: &[u8]) -> PyResult<Fields> {
    read(py, || xlsb::survey(content)).map(fields)
}

#[pyfunction]
pub fn xlsb_titles(py: Python, content: &[u8]) -> PyResult<Vec<(String, String)>> {
    read(py, || xlsb::titles(content))
}

#[pyfunction]
pub fn ods_sheets(py: Python, content: &[u8]) -> PyResult<Vec<(String, Fields)>> {
    Ok(read(py, || ods::survey(content))?.into_iter().map(|(title, sheet)| (title, fields(sheet))).collect())
}

#[pyfunction]
pub fn is_well_quoted(py: Python, text: &[u8], delimiter: char) -> bool {
    py.detach(|| srm_files::is_well_quoted(text, delimiter as u8))
}

#[pyfunction]
pub fn json_depth(py: Python, json: &[u8]) -> usize {
    py.detach(|| srm_files::json_depth(json))
}
