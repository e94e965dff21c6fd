//! Grouping a log's rows.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString};
use srm_rank::{BidderId, Kept};

use crate::bridge::{detached, flat};

type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// Each population's eligible bids, and their bidders if `bidders` are given. See [`srm_rank::split`].
#[pyfunction]
#[expect(clippy::type_complexity, reason = "two lists of arrays")]
pub fn split<'py>(
    bids: PyReadonlyArrayDyn<'py, f64>,
    bidders: Option<PyReadonlyArrayDyn<'py, BidderId>>,
    populations: PyReadonlyArray1<'py, i32>,
    floors: Vec<f64>,
) -> PyResult<(Vec<Array<'py, f64>>, Option<Vec<Array<'py, BidderId>>>)> {
    let py = bids.py();
    let (bids, populations) = (flat(&bids)?, flat(&populations)?);
    let bidders = bidders.as_ref().map(flat).transpose()?;
    let (bids, bidders) = detached(py, |_| {
        let bidders = bidders.map(|ids| srm_rank::split(bids, ids, populations, &floors)).transpose()?;
        Ok((srm_rank::split(bids, bids, populations, &floors)?, bidders))
    })?;
    Ok((
        bids.into_iter().map(|part| PyArray1::from_vec(py, part)).collect(),
        bidders.map(|parts| parts.into_iter().map(|part| PyArray1::from_vec(py, part)).collect()),
    ))
}

/// See [`srm_rank::number_distinct`].
#[pyfunction]
pub fn number_distinct<'py>(
    keys: PyReadonlyArray1<'py, u64>,
) -> PyResult<(Array<'py, i32>, Array<'py, u32>)> {
    let (py, keys) = (keys.py(), flat(&keys)?);
    let (numbers, firsts) = py.detach(|| srm_rank::number_distinct(keys));
    Ok((PyArray1::from_vec(py, numbers), PyArray1::from_vec(py, firsts)))
}

/// Each cell's number among the distinct ones, and those, in order of first appearance.
///
/// Cells of different types are distinct, though Python takes 1, 1.0 and True as equal.
#[pyfunction]
pub fn number_cells<'py>(cells: &Bound<'py, PyList>) -> PyResult<(Array<'py, i32>, Bound<'py, PyList>)> {
    let py = cells.py();
    let (number_of, distinct) = (PyDict::new(py), PyList::empty(py));
    let mut numbers = Vec::with_capacity(cells.len());
    for cell in cells {
        let key = match cell.is_exact_instance_of::<PyString>() {
            true => cell.clone(),
            false => (cell.get_type(), &cell).into_pyobject(py)?.into_any(),
        };
        if let Ok(Some(number)) = number_of.get_item(&key) {
            numbers.push(number.extract()?);
        } else {
            numbers.push(distinct.len() as i32);
            let _ = number_of.set_item(key, distinct.len()); // a cell without a hash equals no other
            distinct.append(cell)?;
        }
    }
    Ok((PyArray1::from_vec(py, numbers), distinct))
}

/// See [`srm_rank::largest_turnouts`].
#[pyfunction]
pub fn largest_turnouts(
    auctions: PyReadonlyArray1<i32>,
    groups: PyReadonlyArray1<i32>,
    count: usize,
) -> PyResult<Vec<u32>> {
    let (py, auctions, groups) = (auctions.py(), flat(&auctions)?, flat(&groups)?);
    Ok(py.detach(|| srm_rank::largest_turnouts(auctions, groups, count)))
}

/// See [`srm_rank::best_bids`].
#[pyfunction]
pub fn best_bids<'py>(
    auction: PyReadonlyArray1<'py, i32>,
    bids: PyReadonlyArray1<f64>,
    count: usize,
    units: usize,
) -> PyResult<[Array<'py, f64>; 2]> {
    let (py, auction, bids) = (auction.py(), flat(&auction)?, flat(&bids)?);
    Ok(py.detach(|| srm_rank::best_bids(auction, bids, count, units)).map(|row| PyArray1::from_vec(py, row)))
}

/// The fields of [`srm_rank::Repeats`]. The row that is kept is the "best", the "last", or else the first.
#[pyfunction]
pub fn repeats<'py>(
    auction: PyReadonlyArray1<'py, i32>,
    bidder: PyReadonlyArray1<i32>,
    bids: PyReadonlyArray1<f64>,
    count: usize,
    rule: &str,
    lowest_wins: bool,
) -> PyResult<(Option<Array<'py, i64>>, f64)> {
    let (py, auction, bidder, bids) = (auction.py(), flat(&auction)?, flat(&bidder)?, flat(&bids)?);
    let kept = match rule {
        "best" if lowest_wins => Kept::Lowest,
        "best" => Kept::Highest,
        "last" => Kept::Last,
        _ => Kept::First,
    };
    let found = py.detach(|| srm_rank::repeats(auction, bidder, bids, count, kept));
    Ok((found.carriers.map(|rows| PyArray1::from_vec(py, rows)), found.differing_share))
}

/// See [`srm_rank::segments`].
#[pyfunction]
pub fn segments<'py>(
    auction: PyReadonlyArray1<'py, i32>,
    population: PyReadonlyArray1<i32>,
    count: usize,
) -> PyResult<Array<'py, i64>> {
    let (py, auction, population) = (auction.py(), flat(&auction)?, flat(&population)?);
    Ok(PyArray1::from_vec(py, py.detach(|| srm_rank::segments(auction, population, count))))
}
