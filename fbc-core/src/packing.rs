//! Any value as a list of numbers, for a team's messages and a chain's saved state.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The bytes in each number. Whole numbers below 2⁴⁸ survive any transport.
const BYTES: usize = 6;

/// A value as whole numbers. What cannot be packed becomes an empty list, which cannot be unpacked.
pub fn pack<T: Serialize>(value: &T) -> Vec<f64> {
    let number = |bytes: &[u8]| bytes.iter().rfold(0.0, |sum, &byte| 256.0 * sum + f64::from(byte));
    postcard::to_allocvec(value).unwrap_or_default().chunks(BYTES).map(number).collect()
}

/// The value that [`pack`] was given, or `None` if the numbers hold none of this type.
pub fn unpack<T: DeserializeOwned>(numbers: &[f64]) -> Option<T> {
    let bytes = numbers.iter().flat_map(|&x| (x as u64).to_le_bytes().into_iter().take(BYTES));
    postcard::from_bytes(&bytes.collect::<Vec<u8>>()).ok()
}
