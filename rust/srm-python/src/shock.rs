//! Estimating a market whose auctions differ by a shock or by their turnouts.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use srm_shock::hidden::{Model, QUANTILES};
use srm_shock::split::{Grid, Split, WIDTH};
use srm_shock::{Bids, turnout};

use crate::bridge::{detached, flat, table};

type In<'py, T = f64> = PyReadonlyArray1<'py, T>;
type Row<'py, T = f64> = Bound<'py, PyArray1<T>>;
type Table<'py> = Bound<'py, PyArray2<f64>>;

/// An object with the attributes of [`Bids`].
#[derive(FromPyObject)]
pub struct Contested<'py> {
    margins: In<'py>,
    population: In<'py, i64>,
    populations: usize,
    sizes: In<'py, i64>,
}

impl Contested<'_> {
    fn view(&self) -> PyResult<Bids<'_>> {
        let (margins, population, sizes) =
            (flat(&self.margins)?, flat(&self.population)?, flat(&self.sizes)?);
        Ok(Bids { margins, population, populations: self.populations, sizes })
    }
}

/// An object with some `bids`, the attributes of their [`Grid`], and a `smoothing`.
#[derive(FromPyObject)]
pub struct ShockGrid<'py> {
    bids: Contested<'py>,
    start: f64,
    step: f64,
    cells: In<'py, u32>,
    rough_shocks: In<'py, u32>,
    smoothing: f64,
}

impl ShockGrid<'_> {
    fn split<'a>(&'a self, classes: &'a In<i64>) -> PyResult<Split<'a>> {
        let (cells, rough_shocks) = (flat(&self.cells)?.to_vec(), flat(&self.rough_shocks)?.to_vec());
        let grid = Grid { start: self.start, step: self.step, cells, rough_shocks };
        Ok(Split { bids: self.bids.view()?, grid, classes: flat(classes)? })
    }
}

/// The fields of a [`Grid`], if there is one.
#[pyfunction]
#[expect(clippy::type_complexity, reason = "the fields of a grid")]
pub fn shock_grid<'py>(
    py: Python<'py>,
    bids: Contested,
    origin: f64,
    direction: f64,
) -> PyResult<Option<(f64, f64, Row<'py, u32>, Row<'py, u32>)>> {
    let bids = bids.view()?;
    let grid = py.detach(|| Grid::new(bids, origin, direction));
    let array = |cells| PyArray1::from_vec(py, cells);
    Ok(grid.map(|grid| (grid.start, grid.step, array(grid.cells), array(grid.rough_shocks))))
}

/// The chance of each cell: a row of shocks for each class, and one of private parts for each population in it.
#[pyfunction]
pub fn fit_shock<'py>(
    grid: ShockGrid,
    classes: In<i64>,
    weights: In<'py>,
    rounds: usize,
) -> PyResult<(Table<'py>, Table<'py>)> {
    let (py, split, weights, smoothing) =
        (weights.py(), grid.split(&classes)?, flat(&weights)?, grid.smoothing);
    let fit = detached(py, |watch| split.fit(weights, smoothing, rounds, watch))?;
    let shocks = fit.iter().flat_map(|class| class.shock.clone()).collect();
    let private = fit.iter().flat_map(|class| class.private.clone()).collect();
    Ok((table(py, shocks, fit[0].shock.len())?, table(py, private, WIDTH)?))
}

/// The two rows of [`Split::log_likelihoods`] for the `scored` auctions, from a fit to those that are `seen`.
#[pyfunction]
pub fn shock_likelihoods<'py>(
    grid: ShockGrid,
    classes: In<i64>,
    seen: In<'py>,
    scored: In,
    rounds: usize,
) -> PyResult<[Row<'py>; 2]> {
    let (py, split, smoothing) = (seen.py(), grid.split(&classes)?, grid.smoothing);
    let (seen, scored) = (flat(&seen)?, flat(&scored)?);
    let found = detached(py, |watch| {
        split.log_likelihoods(&split.fit(seen, smoothing, rounds, watch)?, scored, watch)
    })?;
    Ok(found.map(|row| PyArray1::from_vec(py, row)))
}

/// The parameters, the attendance, the shocks' chances and the types' quantiles; and the three tables.
type HiddenFit<'py> = (Row<'py>, Row<'py>, Row<'py>, Row<'py>, Table<'py>, Table<'py>, Table<'py>);

/// The result of [`Model::fit`], from a `start` or else from the first guess, and the market that it describes.
#[pyfunction]
#[pyo3(signature = (
    *, bids, seats, reserve, direction, shocks, shock_basis, edges, shares_above, log_chances, start, weights, stiffening
))]
#[expect(clippy::too_many_arguments, reason = "Python passes them by name")]
pub fn fit_hidden_bids<'py>(
    bids: Contested,
    seats: In<i64>,
    reserve: f64,
    direction: f64,
    shocks: In,
    shock_basis: PyReadonlyArray2<f64>,
    edges: In,
    shares_above: In,
    log_chances: PyReadonlyArray2<f64>,
    start: Option<In>,
    weights: In<'py>,
    stiffening: f64,
) -> PyResult<HiddenFit<'py>> {
    let (py, weights) = (weights.py(), flat(&weights)?);
    let model = Model {
        bids: bids.view()?,
        seats: flat(&seats)?,
        reserve,
        direction,
        shocks: flat(&shocks)?,
        shock_basis: flat(&shock_basis)?,
        edges: flat(&edges)?,
        shares_above: flat(&shares_above)?,
        log_chances: flat(&log_chances)?,
    };
    let start = start.map_or_else(|| model.first_guess(), |start| start.as_array().to_vec());
    let (market, parameters) = detached(py, |watch| {
        let parameters = model.fit(start, weights, stiffening, watch)?;
        Ok((model.market(&parameters), parameters))
    })?;
    let row = |numbers| PyArray1::from_vec(py, numbers);
    Ok((
        row(parameters),
        row(market.attendance),
        row(market.shock_chances),
        row(QUANTILES.clone()),
        table(py, market.values, QUANTILES.len())?,
        table(py, market.bids, QUANTILES.len())?,
        table(py, market.bids_by_seat, model.shares_above.len())?,
    ))
}

/// See [`turnout::least_turnouts`].
#[pyfunction]
pub fn least_turnouts<'py>(sizes: In<'py, i64>, enough: f64) -> PyResult<Row<'py, i64>> {
    Ok(PyArray1::from_vec(sizes.py(), turnout::least_turnouts(flat(&sizes)?, enough)))
}

/// See [`turnout::held_out_gains`].
#[pyfunction]
pub fn turnout_gains<'py>(bids: Contested, classes: In<'py, i64>, halves: In<i64>) -> PyResult<Row<'py>> {
    let (py, bids, classes, halves) = (classes.py(), bids.view()?, flat(&classes)?, flat(&halves)?);
    Ok(PyArray1::from_vec(py, py.detach(|| turnout::held_out_gains(bids, classes, halves))))
}
