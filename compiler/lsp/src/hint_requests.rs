//! When to answer a request for hints. They need the optimiser, which takes too long on a large program. So the editor
//! then gets the last known hints, and is told to ask again once the new ones are there.

use crate::hints::Hints;
use crate::positions::Encoding;
use crate::workspace::Workspace;
use falcon_syntax::SourceFile;
use lsp_server::{Message, Request, RequestId, Response};
use serde_json::Value;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

/// How long a request waits for new hints.
pub const PATIENCE: Duration = Duration::from_millis(40);

/// A *revision* counts the edits of all files.
#[derive(Default)]
struct Known {
    hints: Hints,
    revision: Option<u64>,
    /// That of the newest request.
    wanted: u64,
}

/// The last hints of each file, by its name.
#[derive(Clone, Default)]
pub struct KnownHints(Arc<Mutex<HashMap<String, Known>>>);

impl KnownHints {
    fn lock(&self) -> MutexGuard<'_, HashMap<String, Known>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with<T>(&self, name: &str, action: impl FnOnce(&mut Known) -> T) -> T {
        action(self.lock().entry(name.to_owned()).or_default())
    }

    pub fn forget(&self, name: &str) {
        self.lock().remove(name);
    }
}

pub struct HintRequest {
    pub id: RequestId,
    pub source: SourceFile,
    pub range: Range<usize>,
    pub encoding: Encoding,
    pub revision: u64,
    pub known: KnownHints,
    /// Whichever thread comes first gives it.
    pub answer: OnceLock<Value>,
}

impl HintRequest {
    /// Notes that the hints are wanted, and says whether they are known already.
    pub fn register(&self) -> bool {
        self.known.with(&self.source.name, |known| {
            known.wanted = self.revision;
            known.revision == Some(self.revision)
        })
    }

    fn known_hints(&self) -> Value {
        let Self { source, range, encoding, .. } = self;
        self.known.with(&source.name, |known| known.hints.published(&source.text, range.clone(), *encoding))
    }

    /// With the hints that are known now. None if it has been answered.
    pub fn respond(&self) -> Option<Message> {
        self.answer.set(self.known_hints()).ok()?;
        Some(Response::new_ok(self.id.clone(), self.answer.get()).into())
    }

    /// Works the hints out, unless the user has typed on.
    pub fn work(&self, workspace: &Workspace) {
        let name = &self.source.name;
        if self.known.with(name, |known| known.wanted == self.revision && known.revision != Some(self.revision)) {
            let hints = Hints::of(workspace, self.source.clone());
            self.known.with(name, |known| (known.hints, known.revision) = (hints, Some(self.revision)));
        }
    }

    /// The response, or else a request to ask again if an early one has turned out wrong.
    pub fn finish(&self) -> Option<Message> {
        self.respond().or_else(|| {
            let refresh =
                Request::new(format!("after-{}", self.id).into(), "workspace/inlayHint/refresh".to_owned(), ());
            (self.answer.get() != Some(&self.known_hints())).then(|| refresh.into())
        })
    }
}
