//! `falconc run --check-order`: runs a program with shuffled iterations, and finds the loop that changes its output.

use crate::diagnostic::{Diagnostic, Diagnostics, error};
use crate::interp::{self, Options, Shuffle};
use crate::ir::{Action, ExprKind, Library, Program, Statement};
use falcon_runtime::libc::Process;
use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};

const SEEDS: u32 = 5;

/// Sums of `float`s differ by about this much through rounding alone.
const TOLERANCE: f64 = 1e-5;

/// Bytes that outlive the process that reads or writes them.
#[derive(Clone, Default)]
struct Recording(Arc<Mutex<Vec<u8>>>);

impl Recording {
    fn contents(&self) -> Vec<u8> {
        self.0.lock().expect("no run has panicked").clone()
    }
}

impl Write for Recording {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().expect("no run has panicked").write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reading it takes from standard input, and keeps a copy for the later runs.
impl Read for Recording {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = io::stdin().read(bytes)?;
        self.write(&bytes[..count])
    }
}

struct Runs<'a> {
    program: &'a Program,
    arguments: &'a [Vec<u8>],
    input: Recording,
}

struct Finished {
    status: i32,
    output: Vec<u8>,
    errors: Vec<u8>,
}

impl Runs<'_> {
    fn run(&self, shuffle: Option<Shuffle>) -> Finished {
        let (output, errors) = (Recording::default(), Recording::default());
        let input = io::Cursor::new(self.input.contents()).chain(self.input.clone());
        let process = Process::new(Box::new(input), Box::new(output.clone()), false, Box::new(errors.clone()));
        let options = Options { races_in: None, shuffle };
        let status = interp::run_with(self.program, self.arguments, &process, options, &mut Diagnostics::default());
        Finished { status, output: output.contents(), errors: errors.contents() }
    }
}

impl Finished {
    fn lines(&self) -> Vec<String> {
        let end = format!("the end, with status {}", self.status);
        String::from_utf8_lossy(&self.output).lines().map(|line| format!("`{line}`")).chain([end]).collect()
    }
}

fn agree(one: &str, other: &str) -> bool {
    let words = |line| str::split(line, |letter: char| !letter.is_alphanumeric() && !".-+".contains(letter));
    let are_close = |(one, other): (&str, &str)| match (one.parse::<f64>(), other.parse::<f64>()) {
        _ if one == other => true,
        (Ok(first), Ok(second)) => {
            [one, other].concat().contains('.') && (first - second).abs() <= TOLERANCE * first.abs()
        }
        _ => false,
    };
    words(one).count() == words(other).count() && words(one).zip(words(other)).all(are_close)
}

/// Why the program must not run several times.
fn lasting_effect(program: &Program) -> Option<Diagnostic> {
    let writes = |statement: &&Statement| match statement.as_action() {
        Some((Action::Library(Library::Fopen), [_, mode])) => {
            !matches!(&mode.kind, ExprKind::Text(mode) if !mode.contains(&b'a'))
        }
        _ => false,
    };
    let writer = program.statements().find(writes)?;
    let message = "`--check-order` runs a program many times, and each run may append to this file";
    Some(error(program.span(writer.site), message).help("try one order at a time with `--shuffle SEED`"))
}

/// Shows the output of a run in order, and returns its status.
pub fn check(program: &Program, arguments: &[Vec<u8>], found: &mut Diagnostics) -> i32 {
    if let Some(refusal) = lasting_effect(program) {
        found.push(refusal);
        return 1;
    }
    let runs = Runs { program, arguments, input: Recording::default() };
    let [expected, again] = [None, None].map(|shuffle| runs.run(shuffle).lines());
    // A line that differs between two runs in order, as a time does, says nothing.
    let difference = |shuffle: Shuffle| {
        let lines = expected.iter().zip(&again).zip(runs.run(Some(shuffle)).lines());
        lines.zip(1..).find(|(((first, second), line), _)| first == second && !agree(first, line)).map(
            |(((first, _), line), number)| {
                format!("line {number} of the output is {first} in order, but {line} when shuffled")
            },
        )
    };
    let differing = (1..=SEEDS).find_map(|seed| Some((seed, difference(Shuffle { seed, only: None })?)));
    if let (Some((seed, overall)), Some((_, first))) = (differing, program.kernels().next()) {
        let mut spans = program.kernels().map(|(_, site)| program.span(site));
        let blamed = spans.find_map(|span| Some((span, difference(Shuffle { seed, only: Some(span) })?)));
        let message = match blamed {
            Some(_) => "the output depends on the order of this loop's iterations",
            None => "the output depends on the order of iterations in several loops",
        };
        let (span, label) = blamed.unwrap_or((program.span(first), overall));
        found.push(error(span, message).label(label).help(format!(
            "if any of the answers is right, so is the program; else claim with `single` or `CAS` before writing, or write \
             `serial foreach`. `--shuffle {seed}` repeats the run"
        )));
    }
    // The files that the program writes are left as this run makes them.
    let last = runs.run(None);
    _ = io::stdout().write_all(&last.output);
    _ = io::stderr().write_all(&last.errors);
    last.status
}
