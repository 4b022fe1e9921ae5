//! The largest tables that are read.

pub(super) const MIB: u64 = 1 << 20;
/// The size of a file, and of a worksheet once unpacked.
pub(crate) const MAX_BYTES: u64 = 512 * MIB;
pub(super) const MAX_ROWS: usize = 5_000_000;
pub(super) const MAX_COLUMNS: usize = 16_000;
/// Rows times the columns in use: 400 MB of `f64`.
pub(super) const MAX_VALUES: usize = 50_000_000;
/// Rows times all columns, in use or not.
pub(super) const MAX_CELLS: usize = 100_000_000;
/// How many rows are examined to find the delimiter and the header.
pub(super) const SAMPLE_ROWS: usize = 500;
