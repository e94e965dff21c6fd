//! A sheet of an xlsx workbook.

use quick_xml::events::Event;

use super::{Damage, Result, Sheet, Xml, attribute, children, positive};

/// What a sheet's XML shows.
///
/// A writer that cannot compute stores 0 or nothing as a formula's value, and `asks_to_compute` them all.
pub fn survey(content: &[u8], asks_to_compute: bool) -> Result<Sheet> {
    let mut xml = Xml::from_reader(content);
    let mut sheet = Sheet::default();
    // A row or a cell that does not give its place follows the one before. These count from 1.
    let (mut row, mut column) = (0, 0);
    loop {
        let (element, has_content) = match xml.read_event()? {
            Event::Start(element) => (element, true),
            Event::Empty(element) => (element, false),
            Event::Eof => return Ok(sheet),
            _ => continue,
        };
        match element.local_name().as_ref() {
            "row" => (row, column) = (attribute(&element, "r").map_or(Ok(row + 1), |r| positive(&r))?, 0),
            "c" => {
                (row, column) =
                    attribute(&element, "r").map_or(Ok((row.max(1), column + 1)), |r| place_of(&r))?;
                // A cell that is only formatted closes its own tag, and is not loaded.
                let parts = if has_content { children(&mut xml)? } else { Vec::new() };
                if has_content {
                    sheet.count_cell(row - 1, column - 1);
                }
                let kind = attribute(&element, "t").unwrap_or_default();
                sheet
                    .faults
                    .extend(fault(&kind, &parts, asks_to_compute).map(|name| ((row - 1, column - 1), name)));
            }
            "mergeCell" => {
                if let Some((first, last)) = attribute(&element, "ref").unwrap_or_default().split_once(':') {
                    let ((top, left), (bottom, right)) = (place_of(first)?, place_of(last)?);
                    sheet.merged.push((top - 1..bottom, left - 1..right));
                }
            }
            _ => {}
        }
    }
}

/// The entry of [`Sheet::faults`] for a cell of some `kind` with these children, if it has one.
fn fault(kind: &str, parts: &[(String, String)], asks_to_compute: bool) -> Option<Option<String>> {
    let part = |wanted: &str| parts.iter().find(|(name, _)| name == wanted).map(|(_, text)| text.as_str());
    let value = part("v").unwrap_or_default();
    if kind == "e" {
        return Some(Some(if value.is_empty() { "#ERROR" } else { value }.into()));
    }
    let lacks_value = (value.is_empty() && kind != "str") || (value == "0" && asks_to_compute);
    (lacks_value && part("f").is_some()).then_some(None)
}

/// The row and the column of a cell such as "AB12", both counted from 1.
fn place_of(reference: &str) -> Result<(u64, u64)> {
    let letters = reference.bytes().take_while(u8::is_ascii_alphabetic);
    let length = Some(letters.clone().count()).filter(|length| (1..=6).contains(length));
    let row = positive(&reference[length.ok_or_else(|| Damage::Place(reference.into()))?..])?;
    Ok((
        row,
        letters.fold(0, |column, letter| 26 * column + u64::from(letter.to_ascii_uppercase() - b'A' + 1)),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_bare_formulas_and_merges_are_found_where_they_are() {
        let xml =
            br#"<x:sheetData><x:row r="2"><x:c r="AB2" t="e"><x:v>#N/A</x:v></x:c><x:c><x:f/></x:c></x:row>
            <x:row><x:c><x:f>1-1</x:f><x:v>0</x:v></x:c><x:c r="ZZ3" s="1"/></x:row></x:sheetData>
            <x:mergeCell ref="A4:B6"/>"#;
        let mut faults = [((1, 27), Some("#N/A".into())), ((1, 28), None)].to_vec();
        let wanted = |faults: &[_]| Sheet {
            reach: (3, 29),
            filled: 3,
            merged: vec![(3..6, 0..2)],
            faults: faults.iter().cloned().collect(),
        };
        assert_eq!(survey(xml, false).unwrap(), wanted(&faults));
        faults.push(((2, 0), None));
        assert_eq!(survey(xml, true).unwrap(), wanted(&faults));
        assert!(survey(br#"<c r="7"/>"#, false).is_err());
    }
}
