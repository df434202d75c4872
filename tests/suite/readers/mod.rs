//! Graph files, good and bad.

mod columns;
mod documents;
mod faults;
mod formats;
mod misreadings;
mod other_tools;
mod round_trips;
mod saving;

use falcon_tests::files::read_as;

const BANNER: &str = "%%MatrixMarket matrix coordinate";

/// With `int` weights, no settings, and a name that says nothing.
fn read(bytes: impl AsRef<[u8]>) -> String {
    read_as::<i32>("g", "", bytes)
}

fn read_with(settings: &str, bytes: impl AsRef<[u8]>) -> String {
    read_as::<i32>("g", settings, bytes)
}

#[track_caller]
fn assert_refused(told: &str, start: &str, hint: &str) {
    assert!(
        told.starts_with(start) && told.contains(hint) && !told.contains('\n'),
        "expected {start:?} and {hint:?}: {told}"
    );
}
