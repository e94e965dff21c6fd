//! `srm_fast._core`: arrays in, the GIL released, errors mapped. No algorithm lives here.

mod auctions;
mod bridge;
mod callback;
mod columns;
mod constraints;
mod curves;
mod environment;
mod files;
mod grouping;
mod mechanism;
mod output;
mod play;
mod records;
mod samples;
mod shock;
mod states;
mod trial;
mod turns;

use pyo3::prelude::*;

/// The Rust core of srm_fast. Private: it may change in any release.
// Small calls borrow arrays, and streams take their lock, on the strength of the GIL.
#[pymodule(gil_used = true)]
mod _core {
    use pyo3::prelude::*;
    use srm_runtime::{parallel, simd};

    #[pymodule_export]
    use crate::{
        auctions::Seats,
        bridge::{RowError, WorkLimitError},
        columns::as_written,
        constraints::Constraints,
        curves::{
            gauss_rule, invert, iron, least_enough, legendre_quantiles, log_bernstein, monotone_cubic,
            of_quadrature, of_sample, of_steps, regular_problem, smooth_panels, smoothed_steps, unidentified,
        },
        environment::Environment,
        files::{is_well_quoted, json_depth, ods_sheets, xlsb_sheet, xlsb_titles, xlsx_sheet},
        grouping::{best_bids, largest_turnouts, number_cells, number_distinct, repeats, segments, split},
        mechanism::{Mechanism, Stream},
        play::{PlainEquilibrium, Play, Rule, Values, deviation_gains, learners_grid},
        records::{plain_columns, rows_of},
        samples::{Samples, rank},
        shock::{fit_hidden_bids, fit_shock, least_turnouts, shock_grid, shock_likelihoods, turnout_gains},
        states::{solve_states, state_bids},
        trial::{Contrast, lots_needed, standard_errors},
    };

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        crate::bridge::set_row_error_defaults(module.py())
    }

    #[pyfunction]
    fn set_threads(threads: Option<usize>) {
        parallel::set_threads(threads);
    }

    #[pyfunction]
    fn threads() -> usize {
        parallel::threads()
    }

    /// Uses no SIMD level above `level` (0 scalar, 1 AVX2, 2 AVX-512), and returns the one in use.
    #[pyfunction]
    fn limit_simd(level: usize) -> usize {
        simd::limit(simd::Level::ALL[level.min(2)]) as usize
    }

    #[pyfunction]
    fn version() -> &'static str {
        env!("CARGO_PKG_VERSION")
    }
}
