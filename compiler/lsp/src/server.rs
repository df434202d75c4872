//! The conversation with the editor.

use crate::analysis::{Analysis, Depth, ROOT};
use crate::hint_requests::{HintRequest, KnownHints, PATIENCE};
use crate::navigation::{Namesakes, Place, namesakes_at};
use crate::positions::Encoding;
use crate::workspace::{Document, Library, Workspace, name_of, with_plain_line_ends};
use crate::{completion, rename};
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, RequestId, Response};
use serde_json::{Map, Value, json};
use std::collections::{BTreeSet, HashMap};
use std::error::Error;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::thread;

/// The optimiser recurses over trees.
const STACK_SIZE: usize = 512 << 20;

type Answer = Result<Value, (ErrorCode, String)>;
type Job = Box<dyn FnOnce() -> Option<Message> + Send>;

struct Server<'a> {
    connection: &'a Connection,
    /// Hints and a large program's races take long, so they are worked out beside the other answers.
    slow_jobs: mpsc::Sender<Job>,
    encoding: Encoding,
    takes_markdown: bool,
    /// Whether the editor can be told to ask for hints again.
    refreshes_hints: bool,
    known_hints: KnownHints,
    /// Counts the edits of all files.
    revision: u64,
    workspace: Workspace,
    analyses: HashMap<String, Rc<Analysis>>,
    /// The open files whose diagnostics are out of date.
    unpublished: BTreeSet<String>,
}

fn failure(id: RequestId) -> Message {
    Response::new_err(id, ErrorCode::InternalError as i32, "falconc has failed; please report it".to_owned()).into()
}

/// A fault of the compiler's ends one request, and not the server.
fn guarded(id: RequestId, answer: impl FnOnce() -> Answer) -> Message {
    match catch_unwind(AssertUnwindSafe(answer)) {
        Ok(Ok(result)) => Response::new_ok(id, result).into(),
        Ok(Err((code, message))) => Response::new_err(id, code as i32, message).into(),
        Err(_) => failure(id),
    }
}

fn publication(document: &Document, diagnostics: Vec<Value>) -> Message {
    let parameters = json!({ "uri": document.uri, "version": document.version, "diagnostics": diagnostics });
    Notification::new("textDocument/publishDiagnostics".to_owned(), parameters).into()
}

/// Speaks over standard input and output until the editor says to exit. Call it on a large stack.
pub fn serve(library: Library) -> Result<(), Box<dyn Error>> {
    let (connection, streams) = Connection::stdio();
    let (id, client) = connection.initialize_start()?;
    let (encoding, encoding_name) = Encoding::chosen(&client["capabilities"]["general"]["positionEncodings"]);
    let capabilities = json!({
        "positionEncoding": encoding_name,
        "textDocumentSync": { "openClose": true, "change": 2, "save": true },
        "hoverProvider": true,
        "definitionProvider": true,
        "referencesProvider": true,
        "renameProvider": true,
        "completionProvider": { "triggerCharacters": ["."] },
        "documentFormattingProvider": true,
        "inlayHintProvider": true,
    });
    let about = json!({ "name": "falconc", "version": env!("CARGO_PKG_VERSION") });
    connection.initialize_finish(id, json!({ "capabilities": capabilities, "serverInfo": about }))?;

    let listed = client["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
    let folders = BTreeSet::from_iter(
        listed.chain([&client["rootUri"]]).filter_map(Value::as_str).map(|uri| name_of(uri).into()),
    );
    let formats = client["capabilities"]["textDocument"]["hover"]["contentFormat"].as_array();
    let ((slow_jobs, jobs), sender) = (mpsc::channel::<Job>(), connection.sender.clone());
    let work = move || jobs.into_iter().filter_map(|job| job()).try_for_each(|message| sender.send(message).ok());
    let worker = thread::Builder::new().stack_size(STACK_SIZE).spawn(work)?;
    let server = Server {
        connection: &connection,
        slow_jobs,
        encoding,
        takes_markdown: formats.is_some_and(|formats| formats.contains(&json!("markdown"))),
        refreshes_hints: client["capabilities"]["workspace"]["inlayHint"]["refreshSupport"] == true,
        known_hints: KnownHints::default(),
        revision: 0,
        workspace: Workspace { library, folders: Vec::from_iter(folders), open: Default::default() },
        analyses: HashMap::new(),
        unpublished: BTreeSet::new(),
    };
    server.run()?;
    _ = worker.join();
    drop(connection);
    Ok(streams.join()?)
}

impl Server<'_> {
    fn run(mut self) -> Result<(), Box<dyn Error>> {
        for message in &self.connection.receiver {
            match message {
                Message::Request(request) if self.connection.handle_shutdown(&request)? => return Ok(()),
                Message::Request(request) => self.respond(request)?,
                Message::Notification(Notification { method, .. }) if method == "exit" => break,
                Message::Notification(Notification { method, params }) => _ = self.take_note(&method, &params),
                Message::Response(_) => {}
            }
            // While the user types faster than this can check, only the last text is checked.
            while self.connection.receiver.is_empty()
                && let Some(name) = self.unpublished.pop_first()
            {
                _ = catch_unwind(AssertUnwindSafe(|| self.publish(&name)));
            }
        }
        Err("the editor has left without shutting the server down".into())
    }

    fn respond(&mut self, Request { id, method, params }: Request) -> Result<(), Box<dyn Error>> {
        let name = name_of(params["textDocument"]["uri"].as_str().unwrap_or_default());
        if let ("textDocument/inlayHint", Ok(source)) = (&*method, self.workspace.source(&name)) {
            let [start, end] = ["start", "end"].map(|side| self.encoding.offset(&source.text, &params["range"][side]));
            let (encoding, revision, known) = (self.encoding, self.revision, self.known_hints.clone());
            let (range, answer) = (start..end, Default::default());
            return self.hint(HintRequest { id, source, range, encoding, revision, known, answer }.into());
        }
        let response = guarded(id, || self.answer(&method, &name, &params));
        Ok(self.connection.sender.send(response)?)
    }

    fn hint(&self, request: Arc<HintRequest>) -> Result<(), Box<dyn Error>> {
        let sender = self.connection.sender.clone();
        if request.register() {
            return Ok(request.respond().into_iter().try_for_each(|response| sender.send(response))?);
        }
        if self.refreshes_hints {
            let request = request.clone();
            thread::Builder::new().spawn(move || {
                thread::sleep(PATIENCE);
                request.respond().and_then(|response| sender.send(response).ok())
            })?;
        }
        let workspace = self.workspace.clone();
        let job = move || match catch_unwind(AssertUnwindSafe(|| request.work(&workspace))) {
            Ok(()) => request.finish(),
            Err(_) => request.answer.set(Value::Null).ok().map(|()| failure(request.id.clone())),
        };
        self.slow_jobs.send(Box::new(job)).map_err(|_| "the thread for hints has ended".into())
    }

    fn publish(&mut self, name: &str) -> Option<()> {
        let (analysis, document) = (self.analysis(name)?, self.workspace.open.get(name)?);
        let published = analysis.published(&self.workspace, self.encoding);
        self.connection.sender.send(publication(document, published.clone())).ok().filter(|()| !analysis.is_whole)?;
        let (workspace, name, encoding, is_current) =
            (self.workspace.clone(), name.to_owned(), self.encoding, Arc::downgrade(&analysis.life));
        let job = move || {
            let source = workspace.source(&name).ok().filter(|_| is_current.strong_count() > 0)?;
            let all =
                catch_unwind(|| Analysis::of(&workspace, source, Depth::Whole).published(&workspace, encoding)).ok()?;
            (all != published && is_current.strong_count() > 0).then(|| publication(&workspace.open[&name], all))
        };
        self.slow_jobs.send(Box::new(job)).ok()
    }

    fn analysis(&mut self, name: &str) -> Option<Rc<Analysis>> {
        if let Some(known) = self.analyses.get(name) {
            return Some(known.clone());
        }
        let analysis = Rc::new(Analysis::of(&self.workspace, self.workspace.source(name).ok()?, Depth::Quick));
        self.analyses.extend(self.workspace.open.contains_key(name).then(|| (name.to_owned(), analysis.clone())));
        Some(analysis)
    }

    fn take_note(&mut self, method: &str, parameters: &Value) -> Option<()> {
        let (uri, version) =
            (parameters["textDocument"]["uri"].as_str()?, parameters["textDocument"]["version"].as_i64());
        let name = name_of(uri);
        match method {
            "textDocument/didOpen" => {
                let (text, is_imported) =
                    (parameters["textDocument"]["text"].as_str()?, self.workspace.is_imported(&name));
                let document =
                    Document { uri: uri.to_owned(), version: version?, text: with_plain_line_ends(text), is_imported };
                self.workspace.open.insert(name.clone(), document);
            }
            "textDocument/didChange" => {
                let document = self.workspace.open.get_mut(&name)?;
                for change in parameters["contentChanges"].as_array()? {
                    let [start, end] =
                        ["start", "end"].map(|side| self.encoding.offset(&document.text, &change["range"][side]));
                    let replaced =
                        if change["range"].is_null() { 0..document.text.len() } else { start..end.max(start) };
                    document.text.replace_range(replaced, &with_plain_line_ends(change["text"].as_str()?));
                }
                document.version = version?;
            }
            "textDocument/didSave" => {
                self.workspace.open.get_mut(&name)?.is_imported = self.workspace.is_imported(&name)
            }
            "textDocument/didClose" => {
                let closed = self.workspace.open.remove(&name)?;
                self.known_hints.forget(&name);
                self.connection.sender.send(publication(&closed, Vec::new())).ok()?;
            }
            _ => return None,
        }
        self.revision += 1;
        // An import that was missing is in no analysis.
        let is_affected =
            |analysis: &Analysis| analysis.files().any(|(_, file)| file == name) || method != "textDocument/didChange";
        self.analyses.retain(|_, analysis| !is_affected(analysis));
        self.unpublished = self
            .workspace
            .open
            .keys()
            .filter(|open| self.unpublished.contains(*open) || !self.analyses.contains_key(*open))
            .cloned()
            .collect();
        Some(())
    }

    fn range_of(&self, namesakes: &Namesakes, (file, start): &Place) -> Value {
        self.encoding.range(namesakes.text_of(file), *start..start + namesakes.name.len())
    }

    fn answer(&mut self, method: &str, name: &str, parameters: &Value) -> Answer {
        let answer = match method.strip_prefix("textDocument/") {
            Some("hover") => Self::hover,
            Some("definition") => Self::definition,
            Some("references") => Self::references,
            Some("rename") => Self::rename,
            Some("completion") => Self::completion,
            Some("formatting") => Self::formatting,
            Some("inlayHint") => return Ok(Value::Null),
            _ => return Err((ErrorCode::MethodNotFound, format!("falconc does not offer {method}"))),
        };
        let Some(analysis) = self.analysis(name) else { return Ok(Value::Null) };
        let offset = self.encoding.offset(&analysis.text, &parameters["position"]);
        answer(self, &analysis, offset, parameters)
            .unwrap_or(Ok(Value::Null))
            .map_err(|refusal| (ErrorCode::RequestFailed, refusal))
    }

    fn hover(&self, analysis: &Rc<Analysis>, offset: usize, _: &Value) -> Option<Result<Value, String>> {
        let word = analysis.word_at(offset)?;
        let (declaration, comment) = analysis.describe(&word)?;
        let (kind, code) = if self.takes_markdown {
            ("markdown", format!("```falcon\n{declaration}\n```"))
        } else {
            ("plaintext", declaration)
        };
        let contents = json!({ "kind": kind, "value": format!("{code}\n\n{comment}").trim_end() });
        Some(Ok(json!({ "contents": contents, "range": self.encoding.range(&analysis.text, word.range) })))
    }

    fn definition(&self, analysis: &Rc<Analysis>, offset: usize, _: &Value) -> Option<Result<Value, String>> {
        if let Some(file) = analysis.imported_at(offset) {
            return Some(Ok(json!([{ "uri": self.workspace.uri_of(&file)?, "range": self.encoding.range("", 0..0) }])));
        }
        let (_, definitions) = analysis.meaning(ROOT, &analysis.word_at(offset)?)?;
        Some(Ok(definitions
            .into_iter()
            .filter_map(|span| analysis.location(span, &self.workspace, self.encoding))
            .collect()))
    }

    fn references(&self, analysis: &Rc<Analysis>, offset: usize, parameters: &Value) -> Option<Result<Value, String>> {
        let (place, namesakes) = namesakes_at(analysis, offset, &self.workspace)?;
        let is_wanted =
            |place: &Place| parameters["context"]["includeDeclaration"] != false || !namesakes.is_definition(place);
        let location = |place: Place| {
            Some(json!({ "uri": self.workspace.uri_of(&place.0)?, "range": self.range_of(&namesakes, &place) }))
        };
        Some(Ok(namesakes.same_as(&place).into_iter().filter(is_wanted).filter_map(location).collect()))
    }

    fn rename(&self, analysis: &Rc<Analysis>, offset: usize, parameters: &Value) -> Option<Result<Value, String>> {
        let Some((place, namesakes)) = namesakes_at(analysis, offset, &self.workspace) else {
            return Some(Err("there is no name of the program's own here".to_owned()));
        };
        let new = parameters["newName"].as_str()?;
        let of_file = |(file, starts): (String, Vec<usize>)| {
            let edit = |start| json!({ "range": self.range_of(&namesakes, &(file.clone(), start)), "newText": new });
            Some((self.workspace.uri_of(&file)?, starts.into_iter().map(edit).collect()))
        };
        let edits = rename::rename(&place, &namesakes, new, &self.workspace);
        Some(edits.map(|edits| json!({ "changes": Map::from_iter(edits.into_iter().filter_map(of_file)) })))
    }

    fn completion(&self, analysis: &Rc<Analysis>, offset: usize, _: &Value) -> Option<Result<Value, String>> {
        let source = self.workspace.source(analysis.sources.name(ROOT)).ok()?;
        Some(Ok(completion::complete(&self.workspace, analysis, &source, offset).into()))
    }

    /// A file with a syntax error stays as it is. Its diagnostics say why.
    fn formatting(&self, analysis: &Rc<Analysis>, _: usize, _: &Value) -> Option<Result<Value, String>> {
        let source = self.workspace.source(analysis.sources.name(ROOT)).ok()?;
        let formatted = falcon_syntax::format::format(
            &source,
            self.workspace.imports(),
            &mut Default::default(),
            &mut Default::default(),
        )?;
        let edit = json!({ "range": self.encoding.range(&source.text, 0..source.text.len()), "newText": formatted });
        Some(Ok(Value::from_iter((formatted != source.text).then_some(edit))))
    }
}
