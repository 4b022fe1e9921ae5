//! Bytes to text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The leading bytes of formats that are mistaken for tables.
const OTHER_FORMATS: [(&[u8], &str); 8] = [
    (b"\xD0\xCF\x11\xE0", "an old (.xls) or password-protected workbook"),
    (b"\x1F\x8B", "a gzip or R data file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"MATLAB 5.0 MAT", "a MAT-file"),
    (b"MATLAB 7.3 MAT", "a MAT-file"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\xFF\xFE\0\0", "UTF-32 text"),
    (b"\0\0\xFE\xFF", "UTF-32 text"),
];

/// The text, and a note if it was not UTF-8.
pub(crate) fn to_text(mut bytes: Vec<u8>) -> Result<(String, Option<String>), String> {
    let unsupported = |kind: &str| format!("this is {kind}; save the table as UTF-8 CSV or xlsx");
    if let Some((_, kind)) = OTHER_FORMATS.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(unsupported(kind));
    }
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or_else(|| (unmarked(&bytes), 0));
    bytes.drain(..mark);
    let (mut text, note) = if encoding == UTF_8 {
        match String::from_utf8(bytes) {
            Ok(text) => (text, None),
            // Digits are the same in every code page, so a wrong guess only misspells names.
            Err(error) => (
                WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned(),
                Some("not UTF-8, so read as Windows-1252".to_owned()),
            ),
        }
    } else {
        let text = encoding
            .decode_without_bom_handling_and_without_replacement(&bytes)
            .ok_or_else(|| unsupported("damaged UTF-16 text"))?;
        (text.into_owned(), Some(format!("read as {}", encoding.name())))
    };
    if text.contains('\0') {
        return Err(unsupported("a binary or damaged file"));
    }
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1A').len());
    Ok((text, note))
}

/// In UTF-16, every other byte of a table's digits and separators is zero.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(1024)];
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0) > head.len() / 4, zeros(1) > head.len() / 4) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ => UTF_8,
    }
}
