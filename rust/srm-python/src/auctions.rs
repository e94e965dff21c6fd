//! What a run is given, read from Python's objects: a table of auctions, or rows.
//!
//! A live auction has no time for checks in Python. So these readers take the arguments as the user gave them,
//! and give `None` for anything but the plainest. Python then checks and converts them, and tries again.

use std::ffi::CString;

use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;
use pyo3::types::{PyInt, PyList};
use srm_mechanism::{Description, ItemLists, Ran, Results, Rows, Source, Table, Terms};
use srm_runtime::{Result, Watch};
use srm_surplus::Share;

use crate::bridge::raise;
use crate::columns::{FEW, Held, bidder_ids};

/// How a mechanism's rows are read: the groups that labels name, and which way bids are measured.
#[pyclass(frozen, module = "srm_fast._core")]
pub struct Seats {
    seats: srm_mechanism::Seats,
    procurement: bool,
    admits_any: bool,
}

#[pymethods]
impl Seats {
    #[new]
    fn new(
        members: Vec<Vec<u32>>,
        labels: Vec<(i64, u32)>,
        procurement: bool,
        admits_any: bool,
    ) -> PyResult<Self> {
        Ok(Self {
            seats: srm_mechanism::Seats::new(&members, &labels).map_err(raise)?,
            procurement,
            admits_any,
        })
    }
}

/// The seats, and then the columns: bids, labels, auctions, and scales and reserves, which may both be `None`.
/// Last comes `None`, or else a [`GivenDescription`].
pub type RowColumns<'py> = (
    Bound<'py, Seats>,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Option<GivenDescription<'py>>,
);

/// The units, capacity, sizes and quality; a list of each bid's items; and how many items there are.
type GivenDescription<'py> = ([Option<Bound<'py, PyAny>>; 4], Option<Bound<'py, PyList>>, usize);

/// A description, kept alive.
struct HeldDescription<'py> {
    amounts: [Option<Held<'py, f64>>; 4],
    /// Where each bid's items start, those, and how many there are.
    items: Option<(Vec<usize>, Vec<f64>, usize)>,
}

impl<'py> HeldDescription<'py> {
    fn new((amounts, lists, count): GivenDescription<'py>) -> Self {
        // Booleans are a mask, and would pass for items 0 and 1. Asking is slow, so no other item is asked.
        let number = |item: Bound<PyAny>| {
            item.extract::<f64>().ok().filter(|&number| number > 1.0 || item.extract::<bool>().is_err())
        };
        let read = |lists: Bound<PyList>| {
            let (mut starts, mut members) = (vec![0], Vec::new());
            for list in lists {
                match list.try_iter() {
                    Ok(items) => {
                        members.extend(items.map(|item| item.ok().and_then(number).unwrap_or(f64::NAN)))
                    }
                    Err(_) => members.push(f64::NAN),
                }
                starts.push(members.len());
            }
            (starts, members, count)
        };
        let held =
            |column: Bound<'py, PyAny>| Held::amounts(&column).expect("Python has checked the columns");
        Self { amounts: amounts.map(|column| column.map(held)), items: lists.map(read) }
    }

    fn view(&self) -> Description<'_> {
        let [units, capacity, sizes, quality] =
            self.amounts.each_ref().map(|held| held.as_ref().map(Held::column));
        let items =
            self.items.as_ref().map(|(starts, members, count)| ItemLists { starts, members, count: *count });
        Description { units, capacity, sizes, quality, items }
    }
}

/// The arguments of a run, kept alive.
pub struct Given<'py> {
    bids: Held<'py, f64>,
    bidders: Option<Held<'py, i64>>,
    rows: Option<GivenRows<'py>>,
    /// That of the bids, and so of the outcome. Only its first `axes` entries count.
    shape: [usize; 2],
    axes: usize,
}

struct GivenRows<'py> {
    seats: Bound<'py, Seats>,
    labels: Held<'py, i64>,
    auctions: Held<'py, i64>,
    scales_and_reserves: Option<[Held<'py, f64>; 2]>,
    description: Option<Box<HeldDescription<'py>>>,
}

/// The same without Python, whose seed and offset are still to be set.
#[derive(Clone, Copy)]
pub enum Auctions<'a> {
    Table(Table<'a>),
    Rows(Rows<'a>, &'a srm_mechanism::Seats),
}

impl<'py> Given<'py> {
    pub fn table(
        bids: &Bound<'py, PyAny>,
        bidders: Option<&Bound<'py, PyAny>>,
        agents: usize,
    ) -> Option<Self> {
        let bids = Held::<f64>::new(bids)?;
        let rows = bids.table_rows();
        let bidders = Self::held_bidders(bidders)?;
        let fills = |length: Option<usize>, rows: Option<usize>| length == Some(rows.unwrap_or(1) * agents);
        let bidders_fit = bidders.as_ref().is_none_or(|ids| {
            fills(ids.column().length(), ids.table_rows())
                && (ids.table_rows().is_none() || ids.table_rows() == rows)
        });
        let (shape, axes) = rows.map_or(([agents, 0], 1), |rows| ([rows, agents], 2));
        (fills(bids.column().length(), rows) && bidders_fit).then_some(Self {
            bids,
            bidders,
            rows: None,
            shape,
            axes,
        })
    }

    pub fn rows(columns: RowColumns<'py>, bidders: Option<&Bound<'py, PyAny>>) -> Option<Self> {
        fn fitting<T: crate::columns::Plain>(held: Option<Held<T>>, length: usize) -> Option<Held<T>> {
            held.filter(|held| {
                held.table_rows().is_none() && held.column().length().is_none_or(|own| own == length)
            })
        }
        let (seats, bids, labels, auctions, scales, reserves, description) = columns;
        let bids = Held::amounts(&bids).filter(|bids| bids.table_rows().is_none())?;
        let length = bids.column().length()?;
        let bidders = Self::held_bidders(bidders)?;
        if bidders
            .as_ref()
            .is_some_and(|ids| ids.table_rows().is_some() || ids.column().length() != Some(length))
        {
            return None;
        }
        let rows = GivenRows {
            seats,
            description: description.map(|given| Box::new(HeldDescription::new(given))),
            labels: fitting(Held::new(&labels), length)?,
            auctions: if auctions.is_none() {
                Held::Constant(0)
            } else {
                fitting(Held::new(&auctions), length)?
            },
            scales_and_reserves: if scales.is_none() {
                None
            } else {
                Some([fitting(Held::amounts(&scales), length)?, fitting(Held::amounts(&reserves), length)?])
            },
        };
        Some(Self { bids, bidders, rows: Some(rows), shape: [length, 0], axes: 1 })
    }

    fn held_bidders(bidders: Option<&Bound<'py, PyAny>>) -> Option<Option<Held<'py, i64>>> {
        let held = bidders.map_or(Some(None), |ids| Held::new(ids).map(Some))?;
        bidder_ids(&held).is_some().then_some(held)
    }

    pub fn shape(&self) -> &[usize] {
        &self.shape[..self.axes]
    }

    /// Whether running them takes microseconds, whatever the bids.
    pub fn are_quick<S: Share>(&self, mechanism: &srm_mechanism::Mechanism<S>) -> bool {
        mechanism.is_quick() && self.shape().iter().product::<usize>() <= FEW
    }

    /// What the rows say of their auctions, if anything.
    pub fn description(&self) -> Option<Box<Description<'_>>> {
        self.rows.as_ref()?.description.as_ref().map(|held| Box::new(held.view()))
    }

    pub fn auctions<'a>(&'a self, description: Option<&'a Description<'a>>) -> Auctions<'a> {
        let (bids, bidders) = (self.bids.column(), bidder_ids(&self.bidders).expect("they were checked"));
        let Some(rows) = &self.rows else {
            return Auctions::Table(Table { bids, bidders, seed: 0, offset: 0 });
        };
        let Seats { seats, procurement, admits_any } = rows.seats.get();
        let terms = rows.scales_and_reserves.as_ref().map(|[scales, reserves]| Terms {
            scales: scales.column(),
            reserves: reserves.column(),
            procurement: *procurement,
            admits_any: *admits_any,
        });
        let (labels, auctions) = (rows.labels.column(), rows.auctions.column());
        Auctions::Rows(
            Rows { bids, labels, auctions, bidders, terms, description, seed: 0, offset: 0 },
            seats,
        )
    }
}

impl Auctions<'_> {
    pub fn run<S: Share>(
        self,
        mechanism: &srm_mechanism::Mechanism<S>,
        (seed, offset): (u64, u64),
        source: Source,
        results: Results<S>,
        watch: &Watch,
    ) -> Result<Ran> {
        match self {
            Self::Table(table) => {
                let auctions = mechanism.run(Table { seed, offset, ..table }, source, results, watch)?;
                Ok(Ran { auctions, returning: None })
            }
            Self::Rows(rows, seats) => {
                mechanism.run_rows(Rows { seed, offset, ..rows }, seats, source, results, watch)
            }
        }
    }
}

/// Warns the caller of `run_rows` if the rows of one auction were apart.
pub fn warn_of_split(py: Python, ran: &Ran) -> PyResult<()> {
    let Some(entry) = ran.returning else { return Ok(()) };
    let message = format!(
        "auctions[{entry}] is the id of an earlier auction. Only equal neighbours are one auction, so that lot \
         was run more than once; sort the rows by auction"
    );
    PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(message)?, 2)
}

/// A seed or an offset, if it is exactly an `int` of 64 bits.
pub fn word(number: &Bound<PyAny>) -> Option<u64> {
    number.cast_exact::<PyInt>().ok()?.extract().ok()
}
