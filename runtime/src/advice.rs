//! Tells the user of a loop that the optimiser could not help, if that loop takes most of a long run.
//!
//! `falconc run` sets `FALCON_ADVICE` on a terminal. Each of its lines is a loop's `file.fal:12`, a tab, and what to say.

use crate::settings;
use crate::sync::lock;
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

const SHORTEST_RUN: Duration = Duration::from_secs(2);

struct Advice {
    location: String,
    text: String,
    spent: Mutex<Duration>,
}

static START: LazyLock<Instant> = LazyLock::new(Instant::now);
static ADVICE: LazyLock<Vec<Advice>> = LazyLock::new(|| parse(&settings::advice().unwrap_or_default()));

fn parse(setting: &str) -> Vec<Advice> {
    let advice = |(location, text): (&str, &str)| Advice {
        location: location.to_owned(),
        text: text.to_owned(),
        spent: Mutex::default(),
    };
    setting.lines().filter_map(|line| line.split_once('\t')).map(advice).collect()
}

pub fn start_clock() {
    LazyLock::force(&START);
}

pub fn is_wanted() -> bool {
    !ADVICE.is_empty()
}

/// For one launch of the loop `at`.
pub fn count_time(at: &str, time: Duration) {
    ADVICE.iter().filter(|advice| advice.location == at).for_each(|advice| *lock(&advice.spent) += time);
}

fn for_run(all: &[Advice], whole: Duration) -> Option<String> {
    let Advice { location, text, spent } =
        all.iter().find(|advice| whole >= SHORTEST_RUN && *lock(&advice.spent) > whole / 2)?;
    let [spent, whole] = [*lock(spent), whole].map(|time| time.as_secs_f64());
    Some(format!("note: {location} took {spent:.1} of {whole:.1} seconds, and has {text}"))
}

/// The line to print at the end of the run, if any.
pub fn line() -> Option<String> {
    for_run(&ADVICE, START.elapsed())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_loop_with_most_of_a_long_run_is_named() {
        let all = parse("a.fal:3\tno frontier\na.fal:9\tno priority order\n");
        let line = |spent: f64, whole: f64| {
            *lock(&all[1].spent) = Duration::from_secs_f64(spent);
            for_run(&all, Duration::from_secs_f64(whole))
        };
        assert_eq!(line(3.0, 4.0).unwrap(), "note: a.fal:9 took 3.0 of 4.0 seconds, and has no priority order");
        assert_eq!([line(1.9, 4.0), line(0.9, 1.0)], [None, None]);
    }
}
