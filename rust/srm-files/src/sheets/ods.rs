//! The sheets of an OpenDocument workbook.

use quick_xml::events::{BytesStart, Event};

use super::{Result, Sheet, Xml, attribute, attributes, children, positive};

/// An error that is repeated along a row is listed in at most this many columns.
const MOST_COLUMNS: usize = 1 << 14;

/// Each sheet in a workbook's `content.xml`, with its title.
pub fn survey(content: &[u8]) -> Result<Vec<(String, Sheet)>> {
    let mut xml = Xml::from_reader(content);
    let mut sheets: Vec<(String, Sheet)> = Vec::new();
    // One element may stand for several equal rows or cells.
    let (mut rows, mut columns) = (0..0, 0..0);
    loop {
        let (element, has_content) = match xml.read_event()? {
            Event::Start(element) => (element, true),
            Event::Empty(element) => (element, false),
            Event::Eof => return Ok(sheets),
            _ => continue,
        };
        match (element.local_name().as_ref(), sheets.last_mut()) {
            ("table", _) => {
                sheets.push((attribute(&element, "name").unwrap_or_default(), Sheet::default()));
                rows = 0..0;
            }
            ("table-row", _) => {
                (rows, columns) = (rows.end..rows.end + count(&element, "number-rows-repeated")?, 0..0)
            }
            ("table-cell" | "covered-table-cell", Some((_, sheet))) if !rows.is_empty() => {
                columns = columns.end..columns.end + count(&element, "number-columns-repeated")?;
                let (row, column) = (rows.start, columns.start);
                let (height, width) =
                    (count(&element, "number-rows-spanned")?, count(&element, "number-columns-spanned")?);
                if (height, width) != (1, 1) {
                    sheet.merged.push((row..row + height, column..column + width));
                }
                let parts = if has_content { children(&mut xml)? } else { Vec::new() };
                let kinds: Vec<String> = attributes(&element, "value-type").collect();
                let has_formula = attribute(&element, "formula").is_some_and(|formula| !formula.is_empty());
                if !(kinds.is_empty() && parts.is_empty()) {
                    sheet.count_cell(rows.end - 1, columns.end - 1);
                } else if has_formula {
                    sheet.faults.insert((row, column), None);
                }
                let shown: String = parts.into_iter().map(|(_, text)| text).collect();
                if kinds.iter().any(|kind| kind == "error") || (has_formula && looks_like_error(shown.trim()))
                {
                    let fault = |column| ((row, column), Some(shown.trim().into()));
                    sheet.faults.extend(columns.clone().take(MOST_COLUMNS).map(fault));
                }
            }
            _ => {}
        }
    }
}

fn count(element: &BytesStart, name: &str) -> Result<u64> {
    attribute(element, name).map_or(Ok(1), |text| positive(&text))
}

fn looks_like_error(shown: &str) -> bool {
    matches!(shown.as_bytes(), [b'#', b'A'..=b'Z', ..] | [b'E', b'r', b'r', b':', b'0'..=b'9', ..])
}
