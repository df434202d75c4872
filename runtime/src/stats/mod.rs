//! The figures that `FALCON_STATS` and `FALCON_PROFILE` ask for.

mod profile;

pub use crate::ranks::Purpose;

use crate::sync::lock;
use crate::system::Draft;
use crate::{advice, ranks, settings};
use std::fmt::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

/// One JSON object: what it is about, and its figures in the order in which they were first counted.
struct Row {
    section: &'static str,
    key: String,
    name: String,
    figures: Vec<(&'static str, f64)>,
}

/// Each list of the file, with the field that names its rows and the figures that every row has.
const SECTIONS: [(&str, &str, &[&str]); 6] = [
    (
        "loops",
        "loop",
        &["launches", "seconds", "elements", "edges", "bytes_to_device", "bytes_from_device", "bytes_sent"],
    ),
    (
        "devices",
        "device",
        &["submissions", "dispatches", "resumptions", "shaders", "bytes_to_device", "bytes_from_device"],
    ),
    ("transfers", "data", &["uploads", "downloads", "bytes"]),
    ("traffic", "data", &["reduce_bytes", "broadcast_bytes", "replicate_bytes", "request_bytes", "other_bytes"]),
    (
        "ranks",
        "rank",
        &["peak_memory_bytes", "points", "edges", "block_edges", "points_taken_over", "messages", "peers"],
    ),
    ("phases", "phase", &["seconds"]),
];

/// Positions in [`SECTIONS`].
const LOOPS: usize = 0;
const DEVICES: usize = 1;
const TRANSFERS: usize = 2;
const TRAFFIC: usize = 3;
const RANKS: usize = 4;
const PHASES: usize = 5;

/// The loop that started last, which bytes sent are counted for.
static LAST_LOOP: Mutex<&str> = Mutex::new("");

static FILE: LazyLock<Option<PathBuf>> = LazyLock::new(settings::stats_file);
static IS_PROFILED: LazyLock<bool> = LazyLock::new(settings::profiles);
static START: LazyLock<Instant> = LazyLock::new(Instant::now);
static ROWS: Mutex<Vec<Row>> = Mutex::new(Vec::new());

/// The edges that the running loop has visited so far.
static VISITED_EDGES: AtomicUsize = AtomicUsize::new(0);

pub fn is_wanted() -> bool {
    FILE.is_some() || *IS_PROFILED
}

pub fn start_clock() {
    LazyLock::force(&START);
    advice::start_clock();
}

/// Counts the time until it is dropped as loading.
pub(crate) struct Loading(Instant);

impl Loading {
    pub fn start() -> Self {
        Self(Instant::now())
    }
}

impl Drop for Loading {
    fn drop(&mut self) {
        add(PHASES, "loading", "loading", "seconds", self.0.elapsed().as_secs_f64());
    }
}

impl Row {
    fn figure(&self, name: &str) -> f64 {
        self.figures.iter().find(|(figure, _)| *figure == name).map_or(0.0, |(_, amount)| *amount)
    }
}

/// Serial code has what is left of the run's time.
fn count_phases() {
    let seconds = |section: usize| -> f64 {
        let rows = lock(&ROWS);
        rows.iter().filter(|row| row.section == SECTIONS[section].0).fold(0.0, |sum, row| sum + row.figure("seconds"))
    };
    let (loading, loops) = (seconds(PHASES), seconds(LOOPS));
    let serial = (START.elapsed().as_secs_f64() - loading - loops).max(0.0);
    for (phase, seconds) in [("loading", 0.0), ("parallel loops", loops), ("serial code", serial)] {
        add(PHASES, phase, phase, "seconds", seconds);
    }
}

fn add(section: usize, key: &str, name: &str, figure: &str, amount: f64) {
    if !is_wanted() || key.is_empty() {
        return;
    }
    let (mut rows, (section, _, figures)) = (lock(&ROWS), SECTIONS[section]);
    let index = rows.iter().position(|row| row.section == section && row.key == key).unwrap_or_else(|| {
        rows.push(Row {
            section,
            key: key.to_owned(),
            name: name.to_owned(),
            figures: figures.iter().map(|&figure| (figure, 0.0)).collect(),
        });
        rows.len() - 1
    });
    rows[index].figures.iter_mut().filter(|(name, _)| *name == figure).for_each(|(_, total)| *total += amount);
}

pub fn count_loop(at: &str, figure: &'static str, amount: usize) {
    add(LOOPS, at, at, figure, amount as f64);
}

/// For one chunk of a loop on the CPU.
#[inline(never)]
pub fn count_edges(count: usize) {
    if is_wanted() {
        VISITED_EDGES.fetch_add(count, Relaxed);
    }
}

pub fn count_device(index: usize, name: &str, figure: &'static str, amount: usize) {
    if is_wanted() {
        add(DEVICES, &format!("{} {index}", ranks::rank()), name, figure, amount as f64);
    }
}

/// `direction` is `uploads` or `downloads`. An upload also counts for the loop `at`, if there is one.
pub fn count_transfer(name: &str, direction: &'static str, at: &str, bytes: usize) {
    add(TRANSFERS, name, name, direction, 1.0);
    add(TRANSFERS, name, name, "bytes", bytes as f64);
    count_loop(at, "bytes_to_device", bytes);
}

pub fn note_loop(at: &'static str) {
    *lock(&LAST_LOOP) = at;
}

pub fn count_sent(name: &str, purpose: Purpose, bytes: usize) {
    if is_wanted() {
        add(TRAFFIC, name, name, SECTIONS[TRAFFIC].2[purpose as usize], bytes as f64);
        count_loop(*lock(&LAST_LOOP), "bytes_sent", bytes);
    }
}

pub fn count_rank(figure: &'static str, amount: usize) {
    let rank = ranks::rank().to_string();
    add(RANKS, &rank, &rank, figure, amount as f64);
}

/// Gives rank 0 the figures of the others. A loop's launches and time stay its own.
pub fn gather() {
    const SEPARATOR: &str = "\0";
    if ranks::count() == 1 || !is_wanted() {
        return;
    }
    let mut fields = Vec::new();
    if ranks::rank() != 0 {
        count_rank("peak_memory_bytes", peak_memory().unwrap_or_default());
    }
    for Row { section, key, name, figures } in lock(&ROWS).iter() {
        for (figure, amount) in figures.iter().filter(|(figure, _)| !["launches", "seconds"].contains(figure)) {
            fields.extend([*section, key, name, figure, &amount.to_string()].map(str::to_owned));
        }
    }
    for sender in 1..ranks::count() {
        let text = ranks::send_to_first(ranks::CONTROL, sender, || fields.join(SEPARATOR).into_bytes());
        let text = String::from_utf8_lossy(&text);
        for [section, key, name, figure, amount] in text.split(SEPARATOR).collect::<Vec<_>>().as_chunks().0 {
            let section = SECTIONS.iter().position(|(name, ..)| name == section).unwrap_or_default();
            add(section, key, name, figure, amount.parse().unwrap_or_default());
        }
    }
}

/// A device's submission is timed as a whole, so its dispatches get equal shares.
pub fn share_time(loops: Vec<&str>, time: Duration) {
    loops.iter().for_each(|at| add(LOOPS, at, at, "seconds", time.as_secs_f64() / loops.len() as f64));
}

/// Runs one launch of the parallel loop at `at`. `launch` returns the number of elements it visited.
pub fn measure(at: &str, launch: impl FnOnce() -> usize) {
    let start = start_launch();
    finish_launch(at, start, launch());
}

#[inline(never)]
fn start_launch() -> Option<Instant> {
    (is_wanted() || advice::is_wanted()).then(Instant::now)
}

#[inline(never)]
fn finish_launch(at: &str, start: Option<Instant>, elements: usize) {
    let Some(start) = start else { return };
    advice::count_time(at, start.elapsed());
    count_loop(at, "elements", elements);
    count_loop(at, "edges", VISITED_EDGES.swap(0, Relaxed));
    share_time(vec![at], start.elapsed());
    count_loop(at, "launches", 1);
}

/// Writes the figures, if they were asked for.
pub fn save() -> Result<(), String> {
    count_phases();
    if *IS_PROFILED && ranks::rank() == 0 {
        // There is nowhere left to report a failure to write this.
        _ = std::io::Write::write_all(&mut std::io::stderr(), profile::table(&lock(&ROWS)).as_bytes());
    }
    let Some(path) = &*FILE else { return Ok(()) };
    count_rank("peak_memory_bytes", peak_memory().unwrap_or_default());
    let mut lists = Vec::new();
    for (section, field, _) in SECTIONS {
        let object = |row: &Row| {
            let figures: String = row
                .figures
                .iter()
                .map(|(name, value)| {
                    format!(", \"{name}\": {}", if value.fract() == 0.0 { *value } else { (value * 1e6).round() / 1e6 })
                })
                .collect();
            format!("\n    {{\"{field}\": {}{figures}}}", json_string(&row.name))
        };
        let rows: Vec<String> = lock(&ROWS).iter().filter(|row| row.section == section).map(object).collect();
        lists.push(format!("  \"{section}\": [{}\n  ]", rows.join(",")));
    }
    let json = format!("{{\n{}\n}}\n", lists.join(",\n"));
    let write = |mut draft: Draft| std::io::Write::write_all(&mut draft, json.as_bytes()).and_then(|()| draft.commit());
    Draft::create(path)
        .and_then(write)
        .map_err(|cause| format!("{}: cannot write FALCON_STATS: {cause}", path.display()))
}

fn json_string(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\0'..='\x1f' => _ = write!(quoted, "\\u{:04x}", character as u32),
            plain => quoted.push(plain),
        }
    }
    quoted + "\""
}

/// Known on Linux only.
pub(crate) fn peak_memory() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<usize>().ok()? * 1024)
}
