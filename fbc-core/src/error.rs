//! The one error type of every FBC crate.

/// Why a call failed. The message names the cause and, where there is one, the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// The caller's data, file or setting cannot be used.
    #[error("{0}")]
    Input(String),
    /// A computation on valid input broke down, such as a factorisation.
    #[error("{0}")]
    Numerical(String),
    /// The system failed: a full disk, say, or a thread that could not start.
    #[error("{0}")]
    System(String),
    /// The caller asked for the work to stop before it was complete.
    #[error("interrupted")]
    Interrupted,
}

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns [`Error::Input`] with a formatted message unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        // Not `if !condition`: a comparison with NaN must fail the check as written.
        match $condition {
            true => {}
            false => return Err($crate::Error::Input(format!($($message)+))),
        }
    };
}
