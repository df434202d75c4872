//! Running cargo, with one line of progress.

use super::{Failure, Outcome};
use std::env;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

pub struct Built {
    pub executable: PathBuf,
    /// False if cargo has found it up to date.
    pub was_compiled: bool,
}

/// None if cargo has told why there is no executable. `settings` are lines of cargo's configuration, and `link_flags` are for
/// the last run of rustc.
pub fn build(
    folder: &Path,
    target_folder: &Path,
    settings: &[String],
    link_flags: &[String],
    title: &str,
) -> Outcome<Option<Built>> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.arg(if link_flags.is_empty() { "build" } else { "rustc" });
    cargo.args(["--release", "--quiet", "--message-format=json-render-diagnostics", "--target-dir"]);
    cargo.arg(target_folder).args(settings.iter().flat_map(|setting| ["--config", setting]));
    cargo.args(link_flags.first().map(|_| "--")).args(link_flags);
    cargo.current_dir(folder).stdin(Stdio::null()).stdout(Stdio::piped());
    if falcon_runtime::system::address_space_limit().is_some() {
        // Cargo would remember a rustc that the limit has stopped, and fail without the limit too.
        cargo.env("CARGO_CACHE_RUSTC_INFO", "0");
    }
    let mut cargo = cargo.spawn().map_err(Failure::NoCargo)?;
    let (output, (sender, messages)) = (cargo.stdout.take().expect("it is piped"), mpsc::channel());
    std::thread::spawn(move || {
        let parsed = serde_json::Deserializer::from_reader(io::BufReader::new(output)).into_iter();
        parsed.map_while(Result::ok).try_for_each(|message: serde_json::Value| sender.send(message))
    });

    let (mut built, mut compiled, start, is_live) = (None, 0, Instant::now(), io::stderr().is_terminal());
    eprintln!("{title}");
    loop {
        match messages.recv_timeout(Duration::from_millis(250)) {
            Ok(message) => {
                let was_compiled = message["reason"] == "compiler-artifact" && message["fresh"] == false;
                compiled += usize::from(was_compiled);
                let is_shared_library = message["target"]["kind"][0] == "cdylib";
                built = (if is_shared_library { &message["filenames"][0] } else { &message["executable"] })
                    .as_str()
                    .map(|path| Built { executable: path.into(), was_compiled })
                    .or(built);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        if is_live {
            redraw(&format!("  {} s, crates compiled: {compiled}", start.elapsed().as_secs()));
        }
    }
    if is_live {
        redraw("");
    }
    let has_succeeded = cargo.wait().is_ok_and(|status| status.success());
    Ok(built.filter(|_| has_succeeded))
}

/// The cursor goes back to the start, so that a message of cargo's overwrites the line.
fn redraw(line: &str) {
    _ = write!(io::stderr(), "{line:<36}\r");
}
