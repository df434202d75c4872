//! A program's arguments on their way through `mpirun`, which would take `:` or `--mca` among them for its own.

use std::sync::OnceLock;

const MARK: &str = "falcon-arguments-in-hex";

/// What to start a program with so that it gets these as `argv`.
pub fn shielded(arguments: &[Vec<u8>]) -> Vec<String> {
    let in_hex = |bytes: &Vec<u8>| bytes.iter().fold("x".to_owned(), |text, byte| format!("{text}{byte:02x}"));
    [MARK.to_owned()].into_iter().chain(arguments.iter().map(in_hex)).collect()
}

fn unshielded(argument: &[u8]) -> Option<Vec<u8>> {
    argument.strip_prefix(b"x")?.chunks(2).map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()).collect()
}

static REPLACED: OnceLock<Vec<Vec<u8>>> = OnceLock::new();

/// For a program that starts inside another's process.
pub fn replace(arguments: Vec<Vec<u8>>) {
    REPLACED.get_or_init(|| arguments);
}

pub(crate) fn of_process() -> Vec<Vec<u8>> {
    if let Some(arguments) = REPLACED.get() {
        return arguments.clone();
    }
    let given: Vec<Vec<u8>> = std::env::args_os().map(|argument| argument.into_encoded_bytes()).collect();
    let is_shielded = cfg!(feature = "mpi") && given.get(1).is_some_and(|first| first == MARK.as_bytes());
    is_shielded.then(|| given[2..].iter().map(|argument| unshielded(argument)).collect()).flatten().unwrap_or(given)
}
