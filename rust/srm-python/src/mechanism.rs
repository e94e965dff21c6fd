//! Running mechanisms, in batches and as streams.

use numpy::{Element, PyArrayMethods, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyInt, PyTuple};
use srm_mechanism::{Outcome, Payment};
use srm_rank::{BidderId, Bids, Pooled, Windows};
use srm_runtime::Watch;
use srm_surplus::Share;

use crate::bridge::{detached, flat, plain, raise, rows};
use crate::environment::{Environment, Kind};
use crate::output::Output;
use crate::samples::{Samples, Source};
use crate::turns::{Shared, State};

/// This many bids take a few microseconds, which is less than handing over the GIL can cost.
const FEW_BIDS: usize = 256;

/// The allocation, the payments and the ranks.
type Arrays<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>, Bound<'py, PyAny>);

/// For each population, its bidders and their bids, oldest first.
type Histories = Vec<Vec<(BidderId, f64)>>;

enum Typed {
    Sets(srm_mechanism::Mechanism<bool>),
    Fractions(srm_mechanism::Mechanism<f64>),
}

#[pyclass(frozen, module = "srm_fast._core")]
pub struct Mechanism {
    typed: Typed,
    agents: usize,
}

/// Makes arrays shaped like `bids` and has `run` fill them, without the GIL.
fn fill<'py, S: Share + Element>(
    bids: &PyReadonlyArrayDyn<'py, f64>,
    run: impl FnOnce(Outcome<S>, &Watch) -> srm_runtime::Result<()> + Send,
) -> PyResult<Arrays<'py>> {
    let py = bids.py();
    let shape = bids.shape();
    let mut allocation = Output::new(py, shape);
    let mut payments = Output::new(py, shape);
    let mut ranks = Output::new(py, shape);
    let outcome =
        Outcome { allocation: allocation.items(), payments: payments.items(), ranks: ranks.items() };
    detached(py, |watch| run(outcome, watch))?;
    Ok((allocation.finish(), payments.finish(), ranks.finish()))
}

/// The ids of those who made `bids`: none, one for each agent, or one for each bid.
fn ids<'a>(
    bidders: &'a Option<PyReadonlyArrayDyn<BidderId>>,
    bids: &PyReadonlyArrayDyn<f64>,
) -> PyResult<&'a [BidderId]> {
    let Some(bidders) = bidders else { return Ok(&[]) };
    if !bids.shape().ends_with(bidders.shape()) || bidders.ndim() == 0 {
        return Err(PyValueError::new_err("bidders must be shaped like the bids, or like one row of them"));
    }
    flat(bidders)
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
    ) -> PyResult<Self> {
        let payment = payment_named(payment);
        let table = flat(&surrogates)?;
        let ranks = surrogates.shape()[1];
        let blocks = blocks.as_ref().map(flat).transpose()?;
        let typed = match &environment.0 {
            Kind::Sets(system) => {
                srm_mechanism::Mechanism::new(system.clone(), table, ranks, &of_agent, payment)
                    .and_then(|mechanism| mechanism.with_floors(&floors))
                    .and_then(|mechanism| match blocks {
                        Some(numbers) => mechanism.with_blocks(numbers),
                        None => Ok(mechanism),
                    })
                    .map(Typed::Sets)
            }
            Kind::Fractions(system) => {
                srm_mechanism::Mechanism::new(system.clone(), table, ranks, &of_agent, payment)
                    .and_then(|mechanism| mechanism.with_floors(&floors))
                    .map(Typed::Fractions)
            }
        };
        Ok(Self { typed: typed.map_err(raise)?, agents: of_agent.len() })
    }

    /// `run` with prepared samples and the least overhead. Returns the fields of an outcome, or `None`
    /// if an argument needs converting or the work may be long.
    fn run_few<'py>(
        &self,
        bids: &Bound<'py, PyAny>,
        samples: &Bound<'py, Samples>,
        seed: Bound<'py, PyAny>,
        offset: Bound<'py, PyAny>,
    ) -> PyResult<Option<Bound<'py, PyTuple>>> {
        let py = bids.py();
        let whole = |number: &Bound<PyAny>| number.cast_exact::<PyInt>().ok()?.extract::<u64>().ok();
        let (Typed::Sets(mechanism), Some(array), Some(key), Some(first)) =
            (&self.typed, plain(bids), whole(&seed), whole(&offset))
        else {
            return Ok(None);
        };
        let shape = array.shape();
        if !(matches!(shape, [n] | [_, n] if *n == self.agents)
            && mechanism.is_quick()
            && array.len() <= FEW_BIDS)
        {
            return Ok(None);
        }
        let mut allocation = Output::new(py, shape);
        let mut payments = Output::new(py, shape);
        let mut ranks = Output::new(py, shape);
        let outcome =
            Outcome { allocation: allocation.items(), payments: payments.items(), ranks: ranks.items() };
        // SAFETY: the GIL is held and no Python code runs while the bids are borrowed.
        let Ok(values) = (unsafe { array.as_slice() }) else { return Ok(None) };
        let batch = Bids::new(values, self.agents, key, first);
        mechanism.run(batch, samples.get().view(Pooled::No), outcome, &Watch::default()).map_err(raise)?;
        PyTuple::new(py, [allocation.finish(), payments.finish(), ranks.finish(), seed, offset]).map(Some)
    }

    /// `pooled` says which of the bids are in a pool: all, none, or flagged (auction, population) pairs.
    fn run<'py>(
        &self,
        bids: PyReadonlyArrayDyn<'py, f64>,
        samples: &Bound<'py, PyAny>,
        seed: u64,
        offset: u64,
        pooled: &Bound<'py, PyAny>,
        bidders: Option<PyReadonlyArrayDyn<'py, BidderId>>,
    ) -> PyResult<Arrays<'py>> {
        let flags: PyReadonlyArray2<bool>;
        let pooled = match pooled.cast_exact::<pyo3::types::PyBool>() {
            Ok(all) if all.is_true() => Pooled::All,
            Ok(_) => Pooled::No,
            Err(_) => {
                flags = pooled.extract()?;
                Pooled::Some(flat(&flags)?)
            }
        };
        let batch =
            Bids::new(rows(&bids, self.agents)?, self.agents, seed, offset).made_by(ids(&bidders, &bids)?);
        let source = Source::new(samples)?;
        let samples = source.view(pooled, true)?;
        match &self.typed {
            Typed::Sets(mechanism) => {
                fill(&bids, |outcome, watch| mechanism.run(batch, samples, outcome, watch))
            }
            Typed::Fractions(mechanism) => {
                fill(&bids, |outcome, watch| mechanism.run(batch, samples, outcome, watch))
            }
        }
    }
}

/// The latest bids, and the number of auctions run.
#[pyclass(frozen, module = "srm_fast._core")]
pub struct Stream(Shared);

impl Stream {
    fn advance<'py, S: Share + Element>(
        &self,
        mechanism: &srm_mechanism::Mechanism<S>,
        agents: usize,
        bids: &PyReadonlyArrayDyn<'py, f64>,
        bidders: &[BidderId],
        seed: u64,
    ) -> PyResult<(Arrays<'py>, u64)> {
        let values = rows(bids, agents)?;
        let (py, shape) = (bids.py(), bids.shape());
        let mut allocation = Output::new(py, shape);
        let mut payments = Output::new(py, shape);
        let mut ranks = Output::new(py, shape);
        let outcome =
            Outcome { allocation: allocation.items(), payments: payments.items(), ranks: ranks.items() };
        let is_quick = mechanism.is_quick() && values.len() <= FEW_BIDS;
        let first = self.0.advance(py, is_quick, |state, watch| {
            let batch = Bids::new(values, agents, seed, state.offset).made_by(bidders);
            mechanism.run_stream(batch, &mut state.latest, outcome, watch)?;
            let next = state.offset.wrapping_add(batch.rows() as u64);
            Ok(std::mem::replace(&mut state.offset, next))
        })?;
        let arrays = (allocation.finish(), payments.finish(), ranks.finish());
        Ok((arrays, first))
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
        Ok(Self(Shared::new(State {
            latest: Windows::with_bidders(&past, size, of_agent).map_err(raise)?,
            offset,
        })))
    }

    /// Returns the outcome, and the offset of its first row.
    fn run<'py>(
        &self,
        mechanism: &Mechanism,
        bids: PyReadonlyArrayDyn<'py, f64>,
        seed: u64,
        bidders: Option<PyReadonlyArrayDyn<'py, BidderId>>,
    ) -> PyResult<(Arrays<'py>, u64)> {
        let agents = mechanism.agents;
        let bidders = ids(&bidders, &bids)?;
        match &mechanism.typed {
            Typed::Sets(mechanism) => self.advance(mechanism, agents, &bids, bidders, seed),
            Typed::Fractions(mechanism) => self.advance(mechanism, agents, &bids, bidders, seed),
        }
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
