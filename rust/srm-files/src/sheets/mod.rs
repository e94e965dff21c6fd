//! What a sheet's values do not show: how far it reaches, and its merged cells, errors and bare formulas.
//!
//! Rows and columns are counted from 0.

pub mod ods;
pub mod xlsb;
pub mod xlsx;

use std::collections::BTreeMap;
use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

/// What is found in one sheet.
#[derive(Default, Debug, PartialEq)]
pub struct Sheet {
    /// How many rows and columns its filled cells reach over.
    pub reach: (u64, u64),
    /// How many cells are filled.
    pub filled: u64,
    /// The rows and the columns that each merged cell spans.
    pub merged: Vec<(Range<u64>, Range<u64>)>,
    /// By row and column: an error's name, or `None` for a formula that has no value.
    pub faults: BTreeMap<(u64, u64), Option<String>>,
}

impl Sheet {
    fn count_cell(&mut self, row: u64, column: u64) {
        self.reach = (self.reach.0.max(row + 1), self.reach.1.max(column + 1));
        self.filled += 1;
    }
}

/// Why a sheet cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum Damage {
    /// Its XML is at fault.
    #[error(transparent)]
    Xml(#[from] quick_xml::Error),
    /// Some text stands where a number or a cell's name should.
    #[error("{0:?} is not a row, a column or a count")]
    Place(String),
    /// It stops too soon.
    #[error("a sheet ends in the middle of a cell")]
    CutShort,
}

type Result<T> = std::result::Result<T, Damage>;
type Xml<'a> = Reader<&'a [u8]>;

/// An element's attributes of some name, in any namespace.
fn attributes<'a>(element: &'a BytesStart, name: &'a str) -> impl Iterator<Item = String> {
    let mut all = element.attributes();
    all.with_checks(false);
    all.flatten().filter(move |one| one.key.local_name().as_ref() == name).map(|one| {
        quick_xml::escape::unescape(&one.value).map_or_else(|_| one.value.to_string(), String::from)
    })
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    attributes(element, name).next()
}

/// A whole number from 1 up. It is small enough that sums of such cannot overflow.
fn positive(text: &str) -> Result<u64> {
    let number = text.trim().parse::<u32>().ok().filter(|&number| number > 0);
    number.map(u64::from).ok_or_else(|| Damage::Place(text.into()))
}

/// Reads to the end of the element that has just started. Returns each of its children's name and text.
fn children(xml: &mut Xml) -> Result<Vec<(String, String)>> {
    let (mut children, mut depth) = (Vec::new(), 0);
    loop {
        let event = xml.read_event()?;
        if let (Event::Start(child) | Event::Empty(child), 0) = (&event, depth) {
            children.push((child.local_name().as_ref().to_owned(), String::new()));
        }
        match (event, children.last_mut()) {
            (Event::Start(_), _) => depth += 1,
            (Event::End(_), _) if depth == 0 => return Ok(children),
            (Event::End(_), _) => depth -= 1,
            (Event::Text(text), Some((_, so_far))) if depth > 0 => so_far.push_str(&text),
            (Event::Eof, _) => return Err(Damage::CutShort),
            _ => {}
        }
    }
}
