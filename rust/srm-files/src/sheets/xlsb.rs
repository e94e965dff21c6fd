//! The parts of an xlsb workbook, each of which is a series of records.

use super::{Damage, Result, Sheet};

/// The kinds of record that are looked at.
const ROW: usize = 0;
const CELLS: std::ops::Range<usize> = 2..12;
const ERRORS: [usize; 2] = [3, 11];
const SHEET: usize = 156;
const MERGED: usize = 176;

/// Each sheet's title, and the id of the link to its part, from a workbook's `workbook.bin`.
pub fn titles(mut content: &[u8]) -> Result<Vec<(String, String)>> {
    let mut titles = Vec::new();
    while let Some((kind, mut body)) = record(&mut content)? {
        if kind == SHEET {
            take(&mut body, 8)?;
            let link = text(&mut body)?;
            titles.push((text(&mut body)?, link));
        }
    }
    Ok(titles)
}

/// What a sheet's records show.
pub fn survey(mut content: &[u8]) -> Result<Sheet> {
    let mut sheet = Sheet::default();
    let mut row = 0;
    while let Some((kind, mut body)) = record(&mut content)? {
        let body = &mut body;
        if kind == ROW {
            row = word(body)?;
        } else if CELLS.contains(&kind) {
            let column = word(body)?;
            sheet.count_cell(row, column);
            if ERRORS.contains(&kind) {
                let code = take(body, 5)?[4]; // it follows the cell's style
                sheet.faults.insert((row, column), Some(error_name(code).into()));
            }
        } else if kind == MERGED {
            sheet.merged.push((word(body)?..word(body)? + 1, word(body)?..word(body)? + 1));
        }
    }
    Ok(sheet)
}

/// The next record's kind and body. The kind and the length come first, seven bits to a byte.
fn record<'a>(content: &mut &'a [u8]) -> Result<Option<(usize, &'a [u8])>> {
    if content.is_empty() {
        return Ok(None);
    }
    let [mut kind, mut length] = [0; 2];
    for number in [&mut kind, &mut length] {
        for shift in [0, 7, 14, 21] {
            let byte = take(content, 1)?[0];
            *number |= usize::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                break;
            }
        }
    }
    Ok(Some((kind, take(content, length)?)))
}

fn take<'a>(bytes: &mut &'a [u8], count: usize) -> Result<&'a [u8]> {
    bytes.split_off(..count).ok_or(Damage::CutShort)
}

fn word(bytes: &mut &[u8]) -> Result<u64> {
    Ok(take(bytes, 4)?.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)))
}

/// Text in UTF-16, after its length. A negative length stands for none.
fn text(bytes: &mut &[u8]) -> Result<String> {
    let length = (word(bytes)? as i32).max(0) as usize;
    let units: Vec<u16> =
        take(bytes, 2 * length)?.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair)).collect();
    Ok(String::from_utf16_lossy(&units))
}

fn error_name(code: u8) -> &'static str {
    match code {
        0x00 => "#NULL!",
        0x07 => "#DIV/0!",
        0x0F => "#VALUE!",
        0x17 => "#REF!",
        0x1D => "#NAME?",
        0x24 => "#NUM!",
        0x2A => "#N/A",
        _ => "#ERROR",
    }
}
