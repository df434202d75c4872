//! The `error: ...` that Falcon code prints before it calls `exit`, which a caller wants as its error's message.

use std::cell::RefCell;

const OPENING: &str = "error: ";

thread_local! {
    static HELD: RefCell<Option<Vec<u8>>> = const { RefCell::new(None) };
}

/// Whether this text for standard error is kept back.
pub(super) fn hold(text: &[u8]) -> bool {
    HELD.with_borrow_mut(|held| {
        let complaint = held.as_mut().filter(|held| !held.is_empty() || text.starts_with(OPENING.as_bytes()));
        complaint.map(|held| held.extend(text)).is_some()
    })
}

/// Also returns what this thread has meanwhile printed to standard error, from its first error on and without the opening.
pub(crate) fn during<T>(code: impl FnOnce() -> T) -> (T, Option<String>) {
    let outer = HELD.replace(Some(Vec::new()));
    let result = code();
    let held = HELD.replace(outer).unwrap_or_default();
    (result, String::from_utf8_lossy(&held).strip_prefix(OPENING).map(|message| message.trim_end().to_owned()))
}
