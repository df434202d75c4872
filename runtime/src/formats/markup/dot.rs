//! Graphviz's DOT.

use super::{MOST_DEPTH, SEVERAL_GRAPHS, too_deep, without_byte_order_mark};
use crate::formats::document::{Document, Draft};
use crate::formats::fault::{Fault, Outcome, shown};
use crate::formats::{Options, check_room};
use memchr::memmem::find;
use rustc_hash::FxHashMap;

type Attributes = Vec<[Vec<u8>; 2]>;

/// What a graph or a subgraph gives to the points and edges that it makes.
#[derive(Clone, Default)]
struct Defaults {
    of_points: Attributes,
    of_edges: Attributes,
}

struct Parser<'a> {
    length: usize,
    rest: &'a [u8],
    options: &'a Options,
    draft: Draft,
    /// The rows of a `strict` graph's edges, which are never parallel.
    rows: Option<FxHashMap<[u32; 2], usize>>,
}

fn is_letter(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_.".contains(byte) || !byte.is_ascii()
}

fn merge(attributes: &mut Attributes, newer: Attributes) {
    attributes.retain(|[key, _]| newer.iter().all(|[other, _]| key != other));
    attributes.extend(newer);
}

impl Parser<'_> {
    fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::new(cause).at(self.length - self.rest.len())
    }

    fn expected(&self, what: &str) -> Fault {
        match self.rest.split(u8::is_ascii_whitespace).next().unwrap_or_default() {
            [] => self.fault(format!("expected {what}; is the file cut short?")),
            found => self.fault(format!("expected {what}, but found `{}`", shown(found))),
        }
    }

    fn skip_comments(&mut self) {
        loop {
            self.rest = self.rest.trim_ascii_start();
            let length = match self.rest {
                [b'#', ..] | [b'/', b'/', ..] => memchr::memchr2(b'\n', b'\r', self.rest),
                [b'/', b'*', inside @ ..] => find(inside, b"*/").map(|length| length + 4),
                _ => return,
            };
            self.rest = &self.rest[length.unwrap_or(self.rest.len())..];
        }
    }

    /// Takes a mark or a keyword, if it comes next.
    fn take(&mut self, token: &str) -> bool {
        self.skip_comments();
        let is_word = token.as_bytes().first().is_some_and(is_letter);
        let rest = self.rest.split_at_checked(token.len()).filter(|(start, rest)| {
            start.eq_ignore_ascii_case(token.as_bytes()) && !(is_word && rest.first().is_some_and(is_letter))
        });
        rest.map(|(_, rest)| self.rest = rest).is_some()
    }

    /// The text up to the closing quote. `\"` stands for a quote, and a `\` at the end of a line joins the next.
    fn quoted(&mut self, text: &mut Vec<u8>) -> Outcome<()> {
        loop {
            let (kept, rest): (&[u8], _) = match self.rest {
                [] => return Err(self.fault("a quote is not closed; is the file cut short?")),
                [b'"', rest @ ..] => {
                    self.rest = rest;
                    return Ok(());
                }
                [b'\\', b'\r', b'\n', rest @ ..] | [b'\\', b'\n', rest @ ..] => (&[], rest),
                [b'\\', b'"' | b'\\', rest @ ..] => (&self.rest[1..2], rest),
                [_, rest @ ..] => (&self.rest[..1], rest),
            };
            text.extend_from_slice(kept);
            self.rest = rest;
        }
    }

    fn name(&mut self) -> Outcome<Vec<u8>> {
        let mut text = Vec::new();
        if self.take("\"") {
            self.quoted(&mut text)?;
            while self.take("+") && self.take("\"") {
                self.quoted(&mut text)?;
            }
            return Ok(text);
        } else if self.take("<") {
            let mut depth = 1;
            let length = self.rest.iter().position(|&byte| {
                depth += i64::from(byte == b'<') - i64::from(byte == b'>');
                depth == 0
            });
            let length = length.ok_or_else(|| self.fault("a `<` is not closed; is the file cut short?"))?;
            return Ok(self.rest.split_off(..=length).unwrap_or_default()[..length].to_vec());
        }
        let sign = usize::from(self.rest.starts_with(b"-"));
        let mut length = sign + self.rest[sign..].iter().take_while(|byte| is_letter(byte)).count();
        // Programs write exponents without quotes, though DOT has none.
        if let ([b'-' | b'0'..=b'9', .., b'e' | b'E'], [b'+' | b'-', b'0'..=b'9', digits @ ..]) =
            self.rest.split_at(length)
        {
            length += 2 + digits.iter().take_while(|byte| byte.is_ascii_digit()).count();
        }
        if length == sign {
            Err(self.expected("a name"))
        } else {
            Ok(self.rest.split_off(..length).unwrap_or_default().to_vec())
        }
    }

    fn attributes(&mut self) -> Outcome<Attributes> {
        let mut attributes = Vec::new();
        while self.take("[") {
            while !self.take("]") {
                attributes.push([self.name()?, if self.take("=") { self.name()? } else { b"true".to_vec() }]);
                _ = self.take(",") || self.take(";");
            }
        }
        Ok(attributes)
    }

    fn set_of_point(&mut self, point: u32, attributes: &Attributes) -> Outcome<()> {
        attributes.iter().try_for_each(|[key, value]| self.draft.of_points.set(point as usize, key, value))
    }

    /// The points of a subgraph, or of a list. None for a setting of the graph, such as `rankdir = LR`.
    fn operand(&mut self, defaults: &Defaults, depth: usize) -> Outcome<Option<Vec<u32>>> {
        let is_subgraph = self.take("subgraph");
        if self.take("{") || is_subgraph && self.name().is_ok() && self.take("{") {
            return self.statements(defaults.clone(), depth + 1).map(Some);
        } else if is_subgraph {
            return Err(self.expected("`{`"));
        }
        let mut points = Vec::new();
        while points.is_empty() || self.take(",") {
            let name = self.name()?;
            if self.take("=") {
                return self.name().map(|_| None);
            } else if name.is_empty() {
                return Err(self.fault("a point's name is empty"));
            }
            // A port says only where on a point an edge is drawn.
            while self.take(":") {
                self.name()?;
            }
            let (is_new, point) = (self.draft.ids.add(&name), self.draft.point(&name));
            if is_new {
                self.set_of_point(point, &defaults.of_points)?;
            }
            points.push(point);
        }
        Ok(Some(points))
    }

    fn edges(&mut self, [sources, targets]: &[Vec<u32>; 2], attributes: &Attributes, offset: usize) -> Outcome<()> {
        /// An edge takes as much here as this many do in a graph.
        const EDGES: usize = 16;
        let (is_directed, count) = (!self.draft.is_undirected, sources.len().saturating_mul(targets.len()));
        if count > 1 << 12 {
            check_room(0, count.saturating_add(self.draft.edges.len()).saturating_mul(EDGES) as u64, 0, self.options)
                .map_err(Fault::new)?;
        }
        for (&source, &target) in sources.iter().flat_map(|source| targets.iter().map(move |target| (source, target))) {
            let ends = if is_directed { [source, target] } else { [source.min(target), source.max(target)] };
            let mut add = || self.draft.edge(ends, is_directed, offset);
            let row = if let Some(rows) = &mut self.rows { *rows.entry(ends).or_insert_with(add) } else { add() };
            attributes.iter().try_for_each(|[key, value]| self.draft.of_edges.set(row, key, value))?;
        }
        Ok(())
    }

    /// Up to the closing brace. Returns the points that they name.
    fn statements(&mut self, mut defaults: Defaults, depth: usize) -> Outcome<Vec<u32>> {
        let mut named = Vec::new();
        while !self.take("}") {
            let offset = self.length - self.rest.len();
            if depth > MOST_DEPTH {
                return Err(self.fault(too_deep()));
            } else if self.take("node") {
                merge(&mut defaults.of_points, self.attributes()?);
            } else if self.take("edge") {
                merge(&mut defaults.of_edges, self.attributes()?);
            } else if self.take("graph") {
                self.attributes()?;
            } else if !self.take(";")
                && let Some(first) = self.operand(&defaults, depth)?
            {
                let mut chain = vec![first];
                while self.take(if self.draft.is_undirected { "--" } else { "->" }) {
                    chain.push(
                        self.operand(&defaults, depth)?.ok_or_else(|| self.fault("expected a point after the edge"))?,
                    );
                }
                let attributes = self.attributes()?;
                if let [points] = &chain[..] {
                    points.iter().try_for_each(|&point| self.set_of_point(point, &attributes))?;
                }
                let attributes = [defaults.of_edges.clone(), attributes].concat();
                chain.array_windows().try_for_each(|ends| self.edges(ends, &attributes, offset))?;
                named.extend(chain.into_iter().flatten().filter(|_| depth > 0));
            }
        }
        named.sort_unstable();
        named.dedup();
        Ok(named)
    }
}

pub(super) fn read(bytes: &[u8], options: &Options) -> Outcome<Document> {
    let mut parser = Parser {
        length: bytes.len(),
        rest: without_byte_order_mark(bytes),
        options,
        draft: Draft::default(),
        rows: None,
    };
    parser.rows = parser.take("strict").then(FxHashMap::default);
    parser.draft.is_undirected = parser.take("graph");
    if !(parser.draft.is_undirected || parser.take("digraph"))
        || !(parser.take("{") || parser.name().is_ok() && parser.take("{"))
    {
        return Err(parser.expected("`graph {` or `digraph {`"));
    }
    parser.statements(Defaults::default(), 0)?;
    parser.take(";");
    parser.skip_comments();
    if !parser.rest.is_empty() {
        return Err(parser.fault(SEVERAL_GRAPHS));
    }
    // igraph numbers its points, and keeps their names in an attribute.
    let names: &[&str] = if parser.draft.has_counting_ids("") { &["name"] } else { &[] };
    Ok(parser.draft.finish(names, options))
}
