//! Running mechanisms, in batches and as streams.

use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyBool;
use srm_mechanism::{Payment, Results, Source};
use srm_rank::{BidderId, Pooled, Windows};
use srm_runtime::{Room, Watch};
use srm_surplus::Share;

use crate::auctions::{Auctions, Given, RowColumns, warn_of_split, word};
use crate::bridge::{detached, flat, raise};
use crate::environment::{Environment, Kind};
use crate::output::Output;
use crate::samples::GivenSamples;
use crate::turns::{Shared, State};

/// The fields of Python's `Outcome`: the allocation, the payments, the ranks, the seed, the offset and the items.
type Fields<'py> = (Array<'py>, Array<'py>, Array<'py>, u64, u64, Option<Array<'py>>);
type Array<'py> = Bound<'py, PyAny>;

/// For each population, its bidders and their bids, oldest first.
type Histories = Vec<Vec<(BidderId, f64)>>;

enum Typed {
    Sets(srm_mechanism::Mechanism<bool>),
    Fractions(srm_mechanism::Mechanism<f64>),
}

/// Evaluates `body` with the mechanism, whichever type its shares have.
macro_rules! with_typed {
    ($mechanism:ident = $owner:expr, $body:expr) => {
        match &$owner.typed {
            Typed::Sets($mechanism) => $body,
            Typed::Fractions($mechanism) => $body,
        }
    };
}

#[pyclass(frozen, module = "srm_fast._core")]
pub struct Mechanism {
    typed: Typed,
    agents: usize,
}

/// Makes the arrays of an outcome, and has `run` fill them and give its seed and offset.
fn fill<'py, S: Share + Element>(
    py: Python<'py>,
    (shape, assigns): (&[usize], bool),
    run: impl FnOnce(Results<S>) -> PyResult<(u64, u64)>,
) -> PyResult<Option<Fields<'py>>> {
    let mut allocation = Output::new(py, shape);
    let mut payments = Output::new(py, shape);
    let mut ranks = Output::new(py, shape);
    let mut items = assigns.then(|| Output::new(py, shape));
    let (seed, offset) = run(Results {
        allocation: allocation.room(),
        payments: payments.room(),
        ranks: ranks.room(),
        items: items.as_mut().map_or(Room::Filled(&mut []), Output::room),
    })?;
    Ok(Some((
        allocation.finish(),
        payments.finish(),
        ranks.finish(),
        seed,
        offset,
        items.map(Output::finish),
    )))
}

impl Mechanism {
    /// `pooled` says which of the bids are in a pool: all, none, or by auctions' tickets and tables' cutoffs.
    fn run_given<'py>(
        &self,
        given: Option<Given<'py>>,
        samples: &Bound<'py, PyAny>,
        numbers: (Option<u64>, Option<u64>),
        pooled: &Bound<'py, PyAny>,
    ) -> PyResult<Option<Fields<'py>>> {
        let (Some(given), (Some(seed), Some(offset))) = (given, numbers) else { return Ok(None) };
        let py = samples.py();
        let lottery: (PyReadonlyArray1<f64>, PyReadonlyArray1<f64>);
        let pooled = match pooled.cast_exact::<PyBool>() {
            Ok(all) if all.is_true() => Pooled::All,
            Ok(_) => Pooled::No,
            Err(_) => {
                lottery = pooled.extract()?;
                Pooled::Some { tickets: flat(&lottery.0)?, cutoffs: flat(&lottery.1)? }
            }
        };
        let samples = GivenSamples::new(samples)?;
        let samples = samples.view(pooled, true)?;
        let description = given.description();
        let auctions = given.auctions(description.as_deref());
        with_typed!(
            mechanism = self,
            fill(py, (given.shape(), mechanism.assigns()), |results| {
                let work = |watch: &Watch| {
                    auctions.run(mechanism, (seed, offset), Source::Fixed(samples), results, watch)
                };
                let ran = if given.are_quick(mechanism) {
                    work(&Watch::default()).map_err(raise)
                } else {
                    detached(py, work)
                }?;
                warn_of_split(py, &ran)?;
                Ok((seed, offset))
            })
        )
    }
}

#[pymethods]
impl Mechanism {
    #[new]
    fn new(
        environment: &Environment,
        surrogates: PyReadonlyArray2<f64>,
        of_agent: Vec<usize>,
        payment: &str,
        floors: Vec<f64>,
        blocks: Option<PyReadonlyArray2<i64>>,
        is_plain: bool,
    ) -> PyResult<Self> {
        let payment = payment_named(payment);
        let table = flat(&surrogates)?;
        let ranks = surrogates.shape()[1];
        let blocks = blocks.as_ref().map(flat).transpose()?;
        let typed = match &environment.0 {
            Kind::Sets(system) => {
                srm_mechanism::Mechanism::new(system.clone(), table, ranks, &of_agent, payment)
                    .and_then(|mechanism| mechanism.with_floors(&floors))
                    .and_then(|mechanism| if is_plain { mechanism.plain() } else { Ok(mechanism) })
                    .and_then(|mechanism| match blocks {
                        Some(numbers) => mechanism.with_blocks(numbers),
                        None => Ok(mechanism),
                    })
                    .map(Typed::Sets)
            }
            Kind::Fractions(system) => {
                srm_mechanism::Mechanism::new(system.clone(), table, ranks, &of_agent, payment)
                    .and_then(|mechanism| mechanism.with_floors(&floors))
                    .and_then(|mechanism| if is_plain { mechanism.plain() } else { Ok(mechanism) })
                    .map(Typed::Fractions)
            }
        };
        Ok(Self { typed: typed.map_err(raise)?, agents: of_agent.len() })
    }

    /// Returns the fields of an outcome, or `None` if an argument needs checking or converting.
    fn run<'py>(
        &self,
        bids: &Bound<'py, PyAny>,
        bidders: Option<&Bound<'py, PyAny>>,
        samples: &Bound<'py, PyAny>,
        seed: &Bound<'py, PyAny>,
        offset: &Bound<'py, PyAny>,
        pooled: &Bound<'py, PyAny>,
    ) -> PyResult<Option<Fields<'py>>> {
        self.run_given(Given::table(bids, bidders, self.agents), samples, (word(seed), word(offset)), pooled)
    }

    /// The same for rows.
    fn run_rows<'py>(
        &self,
        columns: RowColumns<'py>,
        bidders: Option<&Bound<'py, PyAny>>,
        samples: &Bound<'py, PyAny>,
        seed: &Bound<'py, PyAny>,
        offset: &Bound<'py, PyAny>,
        pooled: &Bound<'py, PyAny>,
    ) -> PyResult<Option<Fields<'py>>> {
        self.run_given(Given::rows(columns, bidders), samples, (word(seed), word(offset)), pooled)
    }

    /// Returns each row's bid in the mechanism's units, and an agent of its population.
    fn measure_rows<'py>(
        &self,
        py: Python<'py>,
        columns: RowColumns<'py>,
    ) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)> {
        let given = Given::rows(columns, None).expect("Python has checked the columns");
        let Auctions::Rows(rows, seats) = given.auctions(None) else {
            unreachable!("they were read as rows")
        };
        let mut bids = Output::new(py, given.shape());
        let mut agents = Output::new(py, given.shape());
        let (measured, first_seats) = (bids.room(), agents.room());
        detached(py, |_| {
            with_typed!(
                mechanism = self,
                mechanism.measure_rows(rows, seats, measured.items(), first_seats.items())
            )
        })?;
        Ok((bids.finish(), agents.finish()))
    }
}

/// The latest bids, and the number of auctions run.
#[pyclass(frozen, module = "srm_fast._core")]
pub struct Stream(Shared);

impl Stream {
    fn run_given<'py>(
        &self,
        py: Python<'py>,
        owner: &Mechanism,
        given: Option<Given<'py>>,
        seed: u64,
    ) -> PyResult<Option<Fields<'py>>> {
        let Some(given) = given else { return Ok(None) };
        let description = given.description();
        let auctions = given.auctions(description.as_deref());
        with_typed!(
            mechanism = owner,
            fill(py, (given.shape(), mechanism.assigns()), |results| {
                // A quick run is a single tile, which changes nothing if it fails.
                let (offset, ran) =
                    self.0.advance(py, given.are_quick(mechanism), |State { latest, offset }, watch| {
                        let ran = auctions.run(
                            mechanism,
                            (seed, *offset),
                            Source::Latest(latest),
                            results,
                            watch,
                        )?;
                        Ok((std::mem::replace(offset, offset.wrapping_add(ran.auctions as u64)), ran))
                    })?;
                warn_of_split(py, &ran)?;
                Ok((seed, offset))
            })
        )
    }
}

#[pymethods]
impl Stream {
    #[new]
    fn new(latest: Vec<Vec<f64>>, of_agent: Vec<usize>, offset: u64) -> PyResult<Self> {
        Ok(Self(Shared::new(State { latest: Windows::new(latest, of_agent).map_err(raise)?, offset })))
    }

    /// A stream that knows who made its past bids, which are (bidder, bid) pairs, oldest first.
    #[staticmethod]
    fn with_bidders(past: Histories, size: usize, of_agent: Vec<usize>, offset: u64) -> PyResult<Self> {
        let latest = Windows::with_bidders(&past, size, of_agent).map_err(raise)?;
        Ok(Self(Shared::new(State { latest, offset })))
    }

    /// As [`Mechanism::run`].
    fn run<'py>(
        &self,
        mechanism: &Mechanism,
        bids: &Bound<'py, PyAny>,
        bidders: Option<&Bound<'py, PyAny>>,
        seed: u64,
    ) -> PyResult<Option<Fields<'py>>> {
        self.run_given(bids.py(), mechanism, Given::table(bids, bidders, mechanism.agents), seed)
    }

    /// As [`Mechanism::run_rows`].
    fn run_rows<'py>(
        &self,
        py: Python<'py>,
        mechanism: &Mechanism,
        columns: RowColumns<'py>,
        bidders: Option<&Bound<'py, PyAny>>,
        seed: u64,
    ) -> PyResult<Option<Fields<'py>>> {
        self.run_given(py, mechanism, Given::rows(columns, bidders), seed)
    }

    /// Returns the latest bids, the histories with bidders if there are any, and the next offset.
    fn state(&self, py: Python) -> (Vec<Vec<f64>>, Histories, u64) {
        let State { latest, offset } = self.0.snapshot(py);
        (latest.latest(), latest.histories(), offset)
    }
}

/// The payment format that Python, which has checked the name, asks for.
pub fn payment_named(name: &str) -> Payment {
    match name {
        "all-pay" => Payment::AllPay,
        "truthful" => Payment::Truthful,
        _ => Payment::WinnerPaysBid,
    }
}
