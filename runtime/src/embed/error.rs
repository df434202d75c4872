//! Why a call has no result.

use crate::stop::Stop;
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// Bad input, or a run-time error, which starts with its Falcon source line.
    Failed(String),
    /// The Falcon code called `exit` with this status.
    Exit(i32),
}

impl From<Stop> for Error {
    fn from(reason: Stop) -> Self {
        match reason {
            Stop::Error(message) => Self::Failed(message),
            Stop::Exit(status) => Self::Exit(status),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed(message) => formatter.write_str(message),
            Self::Exit(status) => write!(formatter, "the Falcon code called exit({status})"),
        }
    }
}

impl std::error::Error for Error {}
