//! Sections run at once, so they must not write the same variable.

use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, error, warning};

/// What a section touches, and where.
#[derive(Clone)]
struct Touch<'a> {
    what: Touched<'a>,
    writes: bool,
    reshapes: bool,
    site: Site,
}

#[derive(Clone, PartialEq)]
enum Touched<'a> {
    /// With the element and slot, where they are constants.
    Resource(Resource, [Option<u64>; 2]),
    /// The scalar at a constant offset from a pointer.
    Heap(&'a Expr, u64),
}

impl Touched<'_> {
    fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Resource(one, these), Self::Resource(other, those)) => {
                one == other
                    && these.iter().zip(those).all(|pair| !matches!(pair, (Some(this), Some(that)) if this != that))
            }
            _ => self == other,
        }
    }
}

fn place(place: &Place) -> Option<Touched<'_>> {
    let constant = |index: &Option<Expr>| {
        index.as_ref().and_then(|index| index.as_checked().map_or(index, |(_, checked)| checked).as_constant())
    };
    match place {
        Place::Column { column, element, slot } => {
            Some(Touched::Resource(Resource::Column(*column), [constant(element), constant(slot)]))
        }
        Place::Heap { pointer, offset, .. } => Some(Touched::Heap(pointer, offset.as_constant()?)),
        Place::Local { .. } => None,
    }
}

fn touches<'a>(program: &'a Program, block: &'a [Statement], open: &mut Vec<FunctionId>) -> Vec<Touch<'a>> {
    let mut found = Vec::new();
    for statement in statements(block) {
        let whole = |resource| Some(Touched::Resource(resource, [None; 2]));
        let mut note = |what: Option<Touched<'a>>, writes, reshapes| {
            found.extend(what.map(|what| Touch { what, writes, reshapes, site: statement.site }))
        };
        for node in statement.exprs().into_iter().flat_map(Expr::nodes) {
            note(node.as_place().map_or_else(|| node.resource().and_then(whole), place), false, false);
        }
        note(statement.target().and_then(place), true, false);
        for (resource, reshaped) in statement.resources(program) {
            let is_whole = matches!(statement.as_action(), Some((Action::Graph(..) | Action::Column(..), _)));
            note(whole(resource).filter(|_| is_whole || matches!(resource, Resource::Graph(_))), reshaped, reshaped);
        }
        match statement.as_action() {
            Some((Action::Union(column) | Action::Column(column, _), _)) => {
                note(whole(Resource::Column(column)), true, false)
            }
            Some((Action::Collection(action), arguments)) => {
                let changed = &arguments[..if action == CollectionAction::Swap { 2 } else { 1 }];
                changed.iter().for_each(|collection| note(collection.resource().and_then(whole), true, false));
            }
            Some((Action::Call(callee), arguments)) if !open.contains(&callee) => {
                let function = &program.functions[callee];
                open.push(callee);
                for mut touch in touches(program, &function.body, open) {
                    let is_touched = |parameter: &Parameter| matches!(parameter, Parameter::Collection(id) if whole(Resource::Collection(*id)).as_ref() == Some(&touch.what));
                    let what = match function.parameters.iter().position(is_touched) {
                        Some(position) => arguments[position].resource().and_then(whole),
                        None => Some(touch.what.clone())
                            .filter(|what| !matches!(what, Touched::Heap(pointer, _) if pointer.resource().is_none())),
                    };
                    if let Some(what) = what {
                        touch.what = what;
                        found.push(touch);
                    }
                }
                open.pop();
            }
            _ => {}
        }
    }
    found.retain(|touch| !matches!(touch.what, Touched::Resource(resource, _) if declares(block, resource)));
    found
}

pub fn check_sections(program: &Program, diagnostics: &mut Diagnostics) {
    for statement in program.statements() {
        let StatementKind::Sections(sections) = &statement.kind else { continue };
        let sections: Vec<_> = sections.iter().map(|section| touches(program, section, &mut Vec::new())).collect();
        let pairs = sections
            .iter()
            .enumerate()
            .flat_map(|(index, first)| sections[index + 1..].iter().map(move |second| (first, second)));
        let clashes = pairs
            .flat_map(|(first, second)| first.iter().flat_map(move |one| second.iter().map(move |other| (one, other))));
        let mut clashes: Vec<_> =
            clashes.filter(|(one, other)| (one.writes || other.writes) && one.what.overlaps(&other.what)).collect();
        let is_error = |(one, other): &(&Touch, &Touch)| one.writes && other.writes || one.reshapes || other.reshapes;
        clashes.sort_by_key(|clash| !is_error(clash));
        let mut told = Vec::new();
        for clash @ (one, other) in clashes {
            let name = match one.what {
                Touched::Resource(resource, _) => program.resource_name(resource).to_owned(),
                Touched::Heap(pointer, _) => program.show(pointer),
            };
            if told.contains(&name) {
                continue;
            }
            let verb = |touch: &Touch| if touch.writes { "writes" } else { "reads" };
            let span = program.span(other.site);
            let diagnostic = match is_error(&clash) {
                true if one.writes && other.writes => error(span, format!("two sections write `{name}`")),
                true => error(span, format!("one section replaces `{name}` while another uses it")),
                false => warning(span, format!("one section reads `{name}` while another writes it")),
            };
            let diagnostic = diagnostic.label(format!("one section {} it here", verb(other)));
            let diagnostic = diagnostic.also(program.span(one.site), format!("another {} it here", verb(one)));
            diagnostics.push(diagnostic.help("give each section its own, and combine them after the sections"));
            told.push(name);
        }
    }
}
