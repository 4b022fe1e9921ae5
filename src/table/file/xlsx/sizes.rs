//! The limits on what a workbook unpacks to.

use crate::table::limits::{MAX_BYTES, MIB};
use crate::table::spelling::names;

/// Refuses a workbook with a part too large to load. The sizes are those in the archive's
/// directory, past which the unpacker stops with an error.
pub(super) fn check(bytes: &[u8]) -> Result<(), String> {
    let entries = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"PK\x01\x02"));
    for (name, size) in entries.filter_map(|at| directory_entry(&bytes[at..])) {
        // These parts are held in memory, at many times their size.
        let limit = match name.to_ascii_lowercase() {
            name if name.ends_with("sharedstrings.xml") => 64 * MIB,
            name if ["styles.xml", "workbook.xml", ".rels"].iter().any(|e| name.ends_with(e)) => {
                8 * MIB
            }
            _ => MAX_BYTES,
        };
        if size > limit {
            return Err(format!(
                "its part `{}` unpacks to {} MiB, over the limit of {} MiB; save the table as CSV",
                names::excerpt(&name),
                size.div_ceil(MIB),
                limit / MIB
            ));
        }
    }
    Ok(())
}

/// The name and unpacked size in a zip directory entry, unless these bytes only resemble one.
fn directory_entry(entry: &[u8]) -> Option<(String, u64)> {
    const STORED: u64 = 0;
    const DEFLATED: u64 = 8;
    const ZIP64_FIELD: u64 = 1;
    let integer = |bytes: &[u8], at: usize, length: usize| {
        Some(bytes.get(at..at + length)?.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte)))
    };
    if !matches!(integer(entry, 10, 2)?, STORED | DEFLATED) {
        return None;
    }
    let (name, rest) = entry.get(46..)?.split_at_checked(integer(entry, 28, 2)? as usize)?;
    let mut extra = rest.get(..integer(entry, 30, 2)? as usize)?;
    let mut size = integer(entry, 24, 4)?;
    while let (Some(kind), Some(length)) = (integer(extra, 0, 2), integer(extra, 2, 2)) {
        if kind == ZIP64_FIELD && (size == u64::from(u32::MAX) || length >= 24) {
            size = integer(extra, 4, 8).unwrap_or(size);
        }
        extra = extra.get(4 + length as usize..).unwrap_or_default();
    }
    Some((String::from_utf8_lossy(name).into_owned(), size))
}
