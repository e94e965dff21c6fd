//! Finds what the readers of a file would pass over in silence, or choke on.

pub mod sheets;

/// Whether every quotation mark in some delimited text opens a cell, closes one, or is doubled inside one.
///
/// ```
/// assert!(srm_files::is_well_quoted(b"\"a \"\"b\"\"\",c", b','));
/// assert!(!srm_files::is_well_quoted(b"pipe 8\",c\npipe 9\",d", b','));
/// ```
pub fn is_well_quoted(text: &[u8], delimiter: u8) -> bool {
    let is_border =
        |byte: Option<&u8>| byte.is_none_or(|byte| [delimiter, b'\r', b'\n', b'"'].contains(byte));
    let mut is_open = false;
    for place in (0..text.len()).filter(|&place| text[place] == b'"') {
        let outside = if is_open { text.get(place + 1) } else { text[..place].last() };
        if !is_border(outside) {
            return false;
        }
        is_open = !is_open;
    }
    !is_open
}

/// How deep the lists and objects in some JSON are nested.
///
/// ```
/// assert_eq!(srm_files::json_depth(br#"{"a": [1, "\"[[", [2]], "b": []}"#), 3);
/// ```
pub fn json_depth(json: &[u8]) -> usize {
    let (mut depth, mut deepest, mut is_in_string) = (0usize, 0, false);
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => is_in_string = !is_in_string,
            b'[' | b'{' if !is_in_string => depth += 1,
            b']' | b'}' if !is_in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}
