//! Reports conflicts between `parallel sections`. They run at once, so none may write what another uses.

use crate::ir::*;
use falcon_syntax::diagnostic::{Diagnostics, error, warning};

/// A read or write that a section makes.
#[derive(Clone)]
struct Access<'a> {
    location: Location<'a>,
    writes: bool,
    reshapes: bool,
    site: Site,
}

#[derive(Clone, PartialEq)]
enum Location<'a> {
    /// With the element and slot, where they are constants.
    Resource(Resource, [Option<u64>; 2]),
    /// The scalar at a constant offset from a pointer.
    Heap(&'a Expr, u64),
}

impl Location<'_> {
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

fn location_of(place: &Place) -> Option<Location<'_>> {
    let constant = |index: &Option<Expr>| {
        index.as_ref().and_then(|index| index.as_checked().map_or(index, |(_, checked)| checked).as_constant())
    };
    match place {
        Place::Column { column, element, slot } => {
            Some(Location::Resource(Resource::Column(*column), [constant(element), constant(slot)]))
        }
        Place::Heap { pointer, offset, .. } => Some(Location::Heap(pointer, offset.as_constant()?)),
        Place::Local { .. } => None,
    }
}

fn accesses<'a>(program: &'a Program, block: &'a [Statement], open: &mut Vec<FunctionId>) -> Vec<Access<'a>> {
    let mut found = Vec::new();
    for statement in statements(block) {
        let whole = |resource| Some(Location::Resource(resource, [None; 2]));
        let mut note = |location: Option<Location<'a>>, writes, reshapes| {
            found.extend(location.map(|location| Access { location, writes, reshapes, site: statement.site }))
        };
        for node in statement.exprs().into_iter().flat_map(Expr::nodes) {
            note(node.as_place().map_or_else(|| node.resource().and_then(whole), location_of), false, false);
        }
        note(statement.target().and_then(location_of), true, false);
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
                for mut access in accesses(program, &function.body, open) {
                    let is_accessed = |parameter: &Parameter| match parameter {
                        Parameter::Collection(id) => {
                            whole(Resource::Collection(*id)).as_ref() == Some(&access.location)
                        }
                        Parameter::Value(_) => false,
                    };
                    let location = match function.parameters.iter().position(is_accessed) {
                        Some(position) => arguments[position].resource().and_then(whole),
                        // A pointer in one of the callee's locals means nothing to the caller.
                        None => match access.location {
                            Location::Heap(pointer, _) if pointer.resource().is_none() => None,
                            _ => Some(access.location.clone()),
                        },
                    };
                    if let Some(location) = location {
                        access.location = location;
                        found.push(access);
                    }
                }
                open.pop();
            }
            _ => {}
        }
    }
    found.retain(|access| !matches!(access.location, Location::Resource(resource, _) if declares(block, resource)));
    found
}

pub fn check_sections(program: &Program, diagnostics: &mut Diagnostics) {
    for statement in program.statements() {
        let StatementKind::Sections(sections) = &statement.kind else { continue };
        let sections: Vec<_> = sections.iter().map(|section| accesses(program, section, &mut Vec::new())).collect();
        let pairs = sections
            .iter()
            .enumerate()
            .flat_map(|(index, first)| sections[index + 1..].iter().map(move |second| (first, second)));
        let clashes = pairs
            .flat_map(|(first, second)| first.iter().flat_map(move |one| second.iter().map(move |other| (one, other))));
        let mut clashes: Vec<_> = clashes
            .filter(|(one, other)| (one.writes || other.writes) && one.location.overlaps(&other.location))
            .collect();
        let is_error = |(one, other): &(&Access, &Access)| one.writes && other.writes || one.reshapes || other.reshapes;
        clashes.sort_by_key(|clash| !is_error(clash));
        let mut reported = Vec::new();
        for clash @ (one, other) in clashes {
            let name = match one.location {
                Location::Resource(resource, _) => program.resource_name(resource).to_owned(),
                Location::Heap(pointer, _) => program.show(pointer),
            };
            if reported.contains(&name) {
                continue;
            }
            let verb = |access: &Access| if access.writes { "writes" } else { "reads" };
            let span = program.span(other.site);
            let diagnostic = match is_error(&clash) {
                true if one.writes && other.writes => error(span, format!("two sections write `{name}`")),
                true => error(span, format!("one section replaces `{name}` while another uses it")),
                false => warning(span, format!("one section reads `{name}` while another writes it")),
            };
            let diagnostic = diagnostic.label(format!("one section {} it here", verb(other)));
            let diagnostic = diagnostic.also(program.span(one.site), format!("another {} it here", verb(one)));
            diagnostics.push(diagnostic.help("give each section its own, and combine them after the sections"));
            reported.push(name);
        }
    }
}
