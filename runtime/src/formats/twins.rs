//! Names that differ only in letter case, or in how an accent is encoded. They stay apart, but may be one point mistyped.

use super::fault::{Fault, Outcome, agree_on_fault, shown, warn};
use crate::graph::{Graph, Names};
use crate::ranks::{self, GRAPH};
use rustc_hash::FxBuildHasher;
use std::borrow::Cow;
use std::hash::BuildHasher;
use std::path::Path;
use unicode_normalization::UnicodeNormalization;

fn decomposed(name: &[u8]) -> String {
    String::from_utf8_lossy(name).nfd().collect()
}

fn folded(name: &[u8]) -> Cow<'_, [u8]> {
    match name.is_ascii() {
        true if name.iter().any(u8::is_ascii_uppercase) => name.to_ascii_lowercase().into(),
        true => name.into(),
        false => decomposed(name).to_lowercase().into_bytes().into(),
    }
}

/// The first pair is told as a fault, so that ranks can agree on it.
fn check(names: &Names) -> Outcome<()> {
    let (mut keys, mut originals) = (Names::default(), Vec::new());
    for name in names.iter() {
        let key = folded(name);
        let twin = match names.find(&key) {
            _ if *key == *name => continue,
            Some(_) => &key,
            None if keys.add(&key) => {
                originals.push(name);
                continue;
            }
            None => originals[keys.number_of(&key) as usize],
        };
        let difference = if decomposed(twin) == decomposed(name) { "how an accent is encoded" } else { "letter case" };
        return Err(Fault::new(format!(
            "names such as `{}` and `{}` differ only in {difference}, and are different points; mend them if they are one",
            shown(twin),
            shown(name)
        )));
    }
    Ok(())
}

pub(super) fn tell(graph: &Graph, path: &Path) {
    let outcome = match graph.names_on_this_rank() {
        None => return,
        Some((names, true)) => check(names),
        Some((names, false)) => {
            let mut outgoing = vec![Vec::new(); ranks::count()];
            for name in names.iter() {
                outgoing[(FxBuildHasher.hash_one(&*folded(name)) >> 16) as usize % ranks::count()]
                    .extend(Names::packed([name]));
            }
            agree_on_fault(check(
                &ranks::all_to_all(GRAPH, outgoing).iter().flat_map(|names| Names::unpacked(names)).collect(),
            ))
        }
    };
    outcome.unwrap_or_else(|pair| warn(path, &pair.cause));
}
