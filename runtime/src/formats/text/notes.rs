//! Comments in which a written file keeps what its format has no place for. Other tools skip them.
//!
//! `docs/input.md` lists them.

use super::edge_list::Listed;
use super::fields::Line;
use super::lines::Text;
use super::numbers::whole;
use crate::formats::fault::{Fault, Outcome};
use crate::formats::memory::check_room;
use crate::formats::reading::{Listing, Reading};
use crate::graph::{Labels, Names, Point};
use std::io::{self, Write};

const MARK: &str = " falcon: ";

pub(super) struct Notes {
    /// If so, the file lists each edge in both directions.
    pub is_undirected: bool,
    pub points: Option<Listed>,
}

fn note<'a>(comment: &Line<'a>) -> Option<&'a [u8]> {
    comment.text().get(1..)?.strip_prefix(MARK.as_bytes())
}

/// Whether the opening comments have this note.
pub(super) fn has(text: Text, word: &str) -> bool {
    text.opening_comments().any(|comment| note(&comment) == Some(word.as_bytes()))
}

/// Whether falconc wrote the file.
pub(super) fn has_any(text: Text) -> bool {
    text.opening_comments().any(|comment| note(&comment).is_some())
}

fn unescaped(text: &[u8]) -> Option<Vec<u8>> {
    let mut parts = text.split(|&byte| byte == b'%');
    let mut name = parts.next()?.to_vec();
    for part in parts {
        let (digits, rest) = part.split_at_checked(2)?;
        name.push(u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()?);
        name.extend(rest);
    }
    Some(name)
}

impl Notes {
    pub fn of<'a>(comments: impl Iterator<Item = Line<'a>>, reading: Reading) -> Outcome<Self> {
        let (mut is_undirected, mut runs, mut names) = (false, Vec::<(u64, u64)>::new(), Names::default());
        for comment in comments {
            let Some(note) = note(&comment) else { continue };
            let is_sound = match note.split(|&byte| byte == b' ').collect::<Vec<_>>()[..] {
                [b"undirected"] => {
                    is_undirected = true;
                    true
                }
                [b"numbers", first, last] => {
                    let rises = |run: &(u64, u64)| run.0 <= run.1 && runs.last().is_none_or(|before| before.1 < run.0);
                    whole(first).zip(whole(last)).filter(rises).map(|run| runs.push(run)).is_some()
                        && names.count() == 0
                }
                [b"name", name] => unescaped(name).is_some_and(|name| names.add(&name)) && runs.is_empty(),
                _ => true,
            };
            if !is_sound {
                return Err(comment.fault("this `falcon:` comment is damaged, out of order or a repeat"));
            }
        }
        let count =
            runs.iter().fold(names.count() as u64, |count, run| count.saturating_add(run.1 - run.0).saturating_add(1));
        check_room(count, 0, 0, reading.options).map_err(Fault::new)?;
        let labels = match runs[..] {
            [] => Labels::Names(names.into()),
            [(first, _)] => Labels::From(first),
            _ => Labels::of_numbers(runs.into_iter().flat_map(|(first, last)| first..=last).collect()),
        };
        let list = "the file's `falcon:` comments; add it there, or delete them".to_owned();
        Ok(Self { is_undirected, points: (count > 0).then_some(Listed { labels, count: count as usize, list }) })
    }

    pub fn listing(&self) -> Listing {
        if self.is_undirected { Listing::Twice } else { Listing::Directed }
    }

    /// For a format that numbers its points from 1.
    pub fn labels(self, point_count: usize) -> Outcome<Labels> {
        match self.points {
            Some(Listed { count, .. }) if count != point_count => Err(Fault::new(format!(
                "the header declares {point_count} points, but the `falcon:` comments list {count}; mend or delete them"
            ))),
            points => Ok(points.map_or(Labels::From(1), |listed| listed.labels)),
        }
    }
}

/// The direction, and the points with their count, from notes that are kept apart from a table.
#[cfg(feature = "arrow")]
pub(in crate::formats) fn of_metadata(notes: &str, reading: Reading) -> Outcome<(Listing, Option<(Labels, usize)>)> {
    let lines = notes.lines().map(|line| Line::new(0, line.as_bytes(), super::fields::Syntax::PLAIN));
    let notes = Notes::of(lines, reading).map_err(|fault| Fault::new(fault.cause))?;
    Ok((notes.listing(), notes.points.map(|listed| (listed.labels, listed.count))))
}

/// `sign` starts a comment.
pub(in crate::formats) fn write(out: &mut dyn Write, sign: char, note: &str) -> io::Result<()> {
    writeln!(out, "{sign}{MARK}{note}")
}

pub(in crate::formats) fn write_labels(
    out: &mut dyn Write,
    sign: char,
    labels: &Labels,
    count: usize,
) -> io::Result<()> {
    let mut run = |first: u64, last: u64| write(out, sign, &format!("numbers {first} {last}"));
    match labels {
        Labels::From(_) if count == 0 => Ok(()),
        Labels::From(first) => run(*first, labels.number(Point(count as u32 - 1)).unwrap_or_default()),
        Labels::Numbers(all) => all
            .chunk_by(|one, next| one + 1 == *next)
            .try_for_each(|numbers| run(numbers[0], numbers[numbers.len() - 1])),
        Labels::Names(names) => names.iter().try_for_each(|name| {
            let escape = |byte: u8| format!("%{byte:02x}");
            let of_letter =
                |letter: char| if letter <= ' ' || letter == '%' { escape(letter as u8) } else { letter.into() };
            let parts = name
                .utf8_chunks()
                .flat_map(|part| part.valid().chars().map(of_letter).chain(part.invalid().iter().copied().map(escape)));
            write(out, sign, &format!("name {}", parts.collect::<String>()))
        }),
    }
}
