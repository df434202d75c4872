//! A progress bar on standard error, if that is a terminal and the work takes long.

use crate::ranks;
use crate::sync::lock;
use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

const DELAY_BEFORE_SHOWING: Duration = Duration::from_millis(500);
const REDRAW: Duration = Duration::from_millis(100);
const WIDTH: usize = 24;
const MOST_NAME_LETTERS: usize = 24;

/// Goes to the start of the line, and erases it.
const ERASE: &str = "\r\x1b[K";

struct Bar {
    name: String,
    stage: &'static str,
    done: usize,
    total: usize,
    next_drawing: Instant,
    is_drawn: bool,
}

static BAR: Mutex<Option<Bar>> = Mutex::new(None);
static IS_ACTIVE: AtomicBool = AtomicBool::new(false);

/// Dropping it removes the bar.
pub(crate) struct BarGuard;

/// `name` is a file's; its end is shown.
pub(crate) fn show(name: &str) -> BarGuard {
    let is_wanted = io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|kind| kind != "dumb");
    if is_wanted && !ranks::is_connected() {
        let letters = name.chars().skip(name.chars().count().saturating_sub(MOST_NAME_LETTERS));
        let name = letters.filter(|letter| !letter.is_control()).collect();
        *lock(&BAR) = Some(Bar {
            name,
            stage: "",
            done: 0,
            total: 0,
            next_drawing: Instant::now() + DELAY_BEFORE_SHOWING,
            is_drawn: false,
        });
        IS_ACTIVE.store(true, Relaxed);
    }
    BarGuard
}

fn with_bar(change: impl FnOnce(&mut Bar)) {
    if IS_ACTIVE.load(Relaxed) {
        lock(&BAR).as_mut().map(change);
    }
}

pub(crate) fn stage(stage: &'static str, total: usize) {
    with_bar(|bar| (bar.stage, bar.done, bar.total) = (stage, 0, total));
}

pub(crate) fn advance(steps: usize) {
    with_bar(|bar| {
        bar.done += steps;
        if Instant::now() >= bar.next_drawing {
            let share = (bar.done as f64 / bar.total.max(1) as f64).min(1.0);
            let filled = "#".repeat((share * WIDTH as f64) as usize);
            let line = format!("{ERASE}{} [{filled:WIDTH$}] {:3.0}% {}", bar.name, 100.0 * share, bar.stage);
            _ = io::stderr().write_all(line.as_bytes());
            (bar.next_drawing, bar.is_drawn) = (Instant::now() + REDRAW, true);
        }
    });
}

/// Makes room for a message.
pub(crate) fn erase() {
    with_bar(|bar| {
        if std::mem::take(&mut bar.is_drawn) {
            _ = io::stderr().write_all(ERASE.as_bytes());
        }
    });
}

impl Drop for BarGuard {
    fn drop(&mut self) {
        erase();
        IS_ACTIVE.store(false, Relaxed);
    }
}
