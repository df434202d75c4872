//! What a loop does to a column's mirrors.

use crate::memory::Scalar;

/// How an owner takes in what a loop did to a mirror.
#[derive(Clone, Copy)]
pub enum Merge<T> {
    /// An idempotent operator, such as the minimum: its name, its identity, and itself.
    Settle(&'static str, T, fn(T, T) -> T),
    /// One that is not idempotent, such as a sum.
    Accumulate(&'static str, T, fn(T, T) -> T),
    /// The loop stores nothing but this value.
    Mark(T),
    Overwrite,
    /// The mirrors only filter updates, which travel by themselves. It has a name for their kind, and a value that any of
    /// them would change.
    Filter(&'static str, T),
}

impl<T: Scalar> Merge<T> {
    pub(super) fn is(self, other: Self) -> bool {
        let key = |merge| match merge {
            Self::Settle(name, ..) | Self::Accumulate(name, ..) => (name, 0),
            Self::Mark(value) => ("mark", value.to_word()),
            Self::Overwrite => ("", 0),
            Self::Filter(name, neutral) => (name, neutral.to_word()),
        };
        key(self) == key(other)
    }

    /// What a mirror holds while no iteration has updated it.
    pub(super) fn neutral(self) -> T {
        match self {
            Self::Settle(_, identity, _) | Self::Accumulate(_, identity, _) | Self::Filter(_, identity) => identity,
            Self::Mark(value) => T::from_word(value.to_word() ^ 1),
            Self::Overwrite => T::default(),
        }
    }

    /// Whether a mirror keeps a value that it has sent.
    pub(super) fn keeps(self) -> bool {
        matches!(self, Self::Settle(..) | Self::Overwrite | Self::Filter(..))
    }

    pub(super) fn apply(self, owned: T, sent: T) -> T {
        match self {
            Self::Settle(_, _, combine) | Self::Accumulate(_, _, combine) => combine(owned, sent),
            Self::Mark(_) | Self::Overwrite => sent,
            Self::Filter(..) => owned,
        }
    }
}
