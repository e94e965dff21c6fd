//! Rows that describe their own auctions: its units or capacity, and each bid's size, items or quality.

use std::ops::Range;

use srm_rank::{Bids, Seating};
use srm_runtime::random::Purpose;
use srm_runtime::{Error, Result};
use srm_surplus::{ItemSets, Lots, Parts};

use crate::column::Column;

/// A table is made of about this many cells at a time.
const CELLS: usize = 1 << 11;
const EMPTY: u32 = u32::MAX;

/// What rows may say of their auctions. Each has an entry for each bid.
#[derive(Clone, Copy, Default)]
pub struct Description<'a> {
    /// The auction's units, on each of its rows.
    pub units: Option<Column<'a, f64>>,
    /// The auction's capacity, on each of its rows.
    pub capacity: Option<Column<'a, f64>>,
    /// Each bid's size.
    pub sizes: Option<Column<'a, f64>>,
    /// Each bid's quality.
    pub quality: Option<Column<'a, f64>>,
    /// Each bid's items.
    pub items: Option<ItemLists<'a>>,
}

/// A list of items for each bid. A list that is missing, or an item that is no number, is a NaN.
#[derive(Clone, Copy)]
pub struct ItemLists<'a> {
    /// Where each list starts, and then where the last one ends.
    pub starts: &'a [usize],
    /// The lists, one after another.
    pub members: &'a [f64],
    /// How many items there are.
    pub count: usize,
}

impl Description<'_> {
    pub(super) fn lengths(&self) -> impl Iterator<Item = Option<usize>> {
        let columns = [self.units, self.capacity, self.sizes, self.quality].into_iter().flatten();
        columns.map(|column| column.length()).chain(self.items.map(|items| Some(items.starts.len() - 1)))
    }
}

/// A description, for a list of bids that begins at one of its entries.
#[derive(Clone, Copy)]
pub(crate) struct Described<'a> {
    pub description: Description<'a>,
    pub first_entry: usize,
    /// Whether an entry of the list is a bid, even one that does not count.
    pub has_bid: &'a dyn Fn(usize) -> bool,
}

/// Some auctions of a list, laid out as a table. A bid that found no free seat has one past the last.
#[derive(Default)]
pub(crate) struct Layout {
    pub rows: Range<usize>,
    pub width: usize,
    /// Each cell's place in the list.
    entries: Vec<u32>,
    pub lots: Vec<Lots>,
    seats: Vec<u32>,
    is_taken: Vec<bool>,
    buffer: Vec<f64>,
}

impl Layout {
    /// Lays out as many auctions from the `first` as are equally wide, and fit a table.
    pub fn fill(&mut self, bids: Bids, first: usize) {
        let Seating { agents, draw_numbers, .. } = bids.seating().expect("the bids are a list");
        self.entries.clear();
        self.lots.clear();
        self.rows = first..first;
        while self.rows.end < bids.rows() && self.entries.len() < CELLS {
            let entries = bids.cells_of(self.rows.end);
            self.is_taken.clear();
            self.is_taken.resize(bids.agents, false);
            let mut width = bids.agents;
            self.seats.clear();
            for &agent in &agents[entries.clone()] {
                let must_stand = std::mem::replace(&mut self.is_taken[agent as usize], true);
                self.seats.push(if must_stand { width as u32 } else { agent });
                width += usize::from(must_stand);
            }
            if !self.rows.is_empty() && width != self.width {
                return;
            }
            self.width = width;
            let start = self.entries.len();
            self.entries.resize(start + width, EMPTY);
            self.seats
                .iter()
                .zip(entries.clone())
                .for_each(|(&seat, entry)| self.entries[start + seat as usize] = entry as u32);

            // The lots are those of its row in a table, unless it is wider, and would run into the next row's.
            let number = draw_numbers[entries.start].wrapping_sub(agents[entries.start].into());
            let draws = bids.draws(Purpose::Lots);
            let draws = if width == bids.agents { draws.skip(number) } else { draws.branch(number) };
            self.lots.push(Lots::of_row(draws, 0, width).in_auction(self.rows.len()));
            self.rows.end += 1;
        }
    }

    /// The place in the list of the bid in a cell, if it has one.
    #[inline]
    pub fn entry(&self, cell: usize) -> Option<usize> {
        Some(self.entries[cell]).filter(|&entry| entry != EMPTY).map(|entry| entry as usize)
    }

    /// Each cell's entry, if it has one.
    pub fn entries(&self) -> impl Iterator<Item = Option<usize>> {
        (0..self.entries.len()).map(|cell| self.entry(cell))
    }

    /// What the rows say of these auctions. The list begins at the description's entry `first`.
    ///
    /// Only a row that `has_bid` must say anything. An error's row is counted from the layout's first.
    pub fn parts(
        &mut self,
        description: Description,
        first: usize,
        has_bid: impl Fn(usize) -> bool,
    ) -> Result<Parts> {
        let mut buffer = std::mem::take(&mut self.buffer);
        let made = || self.entries().map(|entry| entry.filter(|&entry| has_bid(entry)));
        let fault = |cell: usize, problem: String| Error::BadAuction { row: cell / self.width, problem };
        let (low, high) =
            self.entries().flatten().fold((usize::MAX, 0), |(low, high), e| (low.min(e), high.max(e + 1)));
        let mut by_cell =
            |column: Column<f64>, name: &str, is_valid: fn(f64) -> bool, rule: &str, blank: f64| {
                let amounts = column.amounts(first + low..first + high, &mut buffer);
                let checked = made().enumerate().map(|(cell, entry)| {
                    match entry.map(|entry| (entry, amounts[entry - low])) {
                        Some((entry, amount)) if !is_valid(amount) => {
                            Err(fault(cell, format!("has {amount} in {name}[{}]; {rule}", first + entry)))
                        }
                        found => Ok(found.map_or(blank, |(_, amount)| amount)),
                    }
                });
                checked.collect::<Result<Vec<f64>>>()
            };
        // An auction with no bid is not held, so it has no units.
        let by_auction = |cells: Vec<f64>, name: &str| {
            let one_amount = |(row, cells): (usize, &[f64])| {
                let mut amounts = cells.iter().filter(|amount| !amount.is_nan());
                let amount = amounts.next().copied().unwrap_or(0.0);
                match amounts.find(|&&other| other != amount) {
                    Some(other) => Err(fault(
                        row * self.width,
                        format!("has both {amount} and {other} in {name}; its rows must agree"),
                    )),
                    None => Ok(amount),
                }
            };
            cells.chunks(self.width).enumerate().map(one_amount).collect::<Result<Vec<f64>>>()
        };
        let is_amount = |amount: f64| (0.0..f64::INFINITY).contains(&amount);
        let mut parts = Parts { agents: self.width, ..Parts::default() };
        if let Some(units) = description.units {
            let is_count = |units: f64| units >= 0.0 && units == units as u64 as f64;
            let cells = by_cell(units, "units", is_count, "units are a whole number from 0 up", f64::NAN)?;
            parts.units = Some(by_auction(cells, "units")?.into_iter().map(|units| units as usize).collect());
        }
        if let Some(capacity) = description.capacity {
            let cells =
                by_cell(capacity, "capacity", is_amount, "a capacity is finite and not negative", f64::NAN)?;
            parts.capacities = Some(by_auction(cells, "capacity")?);
        }
        if let Some(sizes) = description.sizes {
            parts.sizes = Some(by_cell(sizes, "sizes", is_amount, "a size is finite and not negative", 0.0)?);
        }
        if let Some(quality) = description.quality {
            parts.quality = Some(by_cell(
                quality,
                "quality",
                |q| (0.0..=1.0).contains(&q),
                "a quality lies in [0, 1]",
                0.0,
            )?);
        }
        if let Some(ItemLists { starts, members, count }) = description.items {
            let list = |entry: Option<usize>| {
                entry.map_or(&[][..], |entry| &members[starts[first + entry]..starts[first + entry + 1]])
            };
            let mut last_named_by = vec![usize::MAX; count];
            for (cell, entry) in made().enumerate() {
                for &item in list(entry) {
                    let named_by =
                        last_named_by.get_mut(item as usize).filter(|_| item == item as usize as f64);
                    let problem = match named_by {
                        Some(named_by) if *named_by != cell => {
                            *named_by = cell;
                            continue;
                        }
                        Some(_) => format!("{item} twice"),
                        None if item.is_nan() => "no list of numbers".to_string(),
                        None => item.to_string(),
                    };
                    let entry = first + entry.expect("it has items");
                    let form =
                        format!("a bid lists its items, each once, by whole numbers from 0 to {}", count - 1);
                    return Err(fault(cell, format!("has {problem} in items[{entry}]; {form}")));
                }
            }
            let lists = made().map(|entry| list(entry).iter().map(|&item| item as usize));
            parts.items = Some(ItemSets::of_lists(lists, self.width, count)?);
        }
        self.buffer = buffer;
        Ok(parts)
    }
}
