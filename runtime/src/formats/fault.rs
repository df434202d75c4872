//! What is wrong with a file, and where.

use super::ReadError;
use crate::progress;
use crate::ranks::{self, CONTROL};
use crate::sync::lock;
use std::path::Path;
use std::sync::Mutex;

#[derive(Clone, Default)]
pub(super) struct Fault {
    /// In a text, of a byte of the line to blame. Lines need counting only once there is a fault.
    pub offset: Option<usize>,
    pub cause: String,
    pub is_about_weight_type: bool,
    /// Whether the cause starts with the name of another file, which is to blame.
    pub is_elsewhere: bool,
    /// Whether it shows that the ids are names after all.
    pub wants_names: bool,
}

pub(super) type Outcome<T> = Result<T, Fault>;

impl Fault {
    #[cold]
    pub fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), ..Self::default() }
    }

    pub fn at(self, offset: usize) -> Self {
        Self { offset: Some(offset), ..self }
    }

    pub fn in_file(self, name: &str, bytes: &[u8]) -> ReadError {
        let message = match self.offset {
            _ if self.is_elsewhere => self.cause,
            Some(offset) => format!("{name}:{}: {}", line_number(bytes, offset), self.cause),
            None => format!("{name}: {}", self.cause),
        };
        ReadError { message, is_about_weight_type: self.is_about_weight_type }
    }
}

impl From<ReadError> for Fault {
    fn from(error: ReadError) -> Self {
        Self { is_elsewhere: true, ..Self::new(error.message) }
    }
}

/// The fault of the first rank that has one, on all of them.
pub(super) fn agree_on_fault<T>(outcome: Outcome<T>) -> Outcome<T> {
    match first_on_any_rank(outcome.as_ref().err()) {
        Some(fault) => Err(fault),
        None => outcome,
    }
}

fn first_on_any_rank(own: Option<&Fault>) -> Option<Fault> {
    let first = ranks::all_gather(CONTROL, own.is_some()).iter().position(|&failed| failed)?;
    let own = own.cloned().unwrap_or_default();
    let cause = String::from_utf8_lossy(&ranks::list_from(CONTROL, first, || own.cause.into_bytes())).into_owned();
    let offset = ranks::list_from(CONTROL, first, || Vec::from_iter(own.offset)).pop();
    let flags = || [own.is_about_weight_type, own.is_elsewhere, own.wants_names];
    let [is_about_weight_type, is_elsewhere, wants_names] = ranks::value_from(CONTROL, first, flags);
    Some(Fault { offset, cause, is_about_weight_type, is_elsewhere, wants_names })
}

/// A field as it may be shown in a one-line message.
#[cold]
#[inline(never)]
pub(super) fn shown(field: &[u8]) -> String {
    let start = String::from_utf8_lossy(&field[..field.len().min(40)]);
    let escaped =
        start.chars().map(|letter| if letter.is_control() { letter.escape_debug().to_string() } else { letter.into() });
    escaped.chain((field.len() > 40).then(|| "...".to_owned())).collect()
}

/// Tells of a reading of the file that the user may not have meant. It does so once, however often the file is read.
pub(super) fn warn(path: &Path, message: &str) {
    tell_once(format!("note: {}: {message}", super::shown_path(path)));
}

pub(super) fn tell_once(note: String) {
    static TOLD: Mutex<Vec<String>> = Mutex::new(Vec::new());
    let mut told = lock(&TOLD);
    if ranks::rank() == 0 && !told.contains(&note) {
        progress::erase();
        eprintln!("{note}");
        told.push(note);
    }
}

pub(super) fn line_number(bytes: &[u8], offset: usize) -> usize {
    let ends = memchr::memchr2_iter(b'\n', b'\r', &bytes[..offset.min(bytes.len())]);
    1 + ends.filter(|&at| bytes[at] == b'\n' || bytes.get(at + 1) != Some(&b'\n')).count()
}
