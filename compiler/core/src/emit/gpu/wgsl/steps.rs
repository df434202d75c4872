//! [`Step`]s, the form of a kernel's body between the IR and text, and the printer that makes that body resumable.
//!
//! A device limits how long a shader may loop, so an invocation can pause at a [`Step::PausePoint`], by setting
//! `resume_at` and returning. To resume, the body is entered again with that number, and guards skip everything before
//! the point. A variable that is live across a pause point is kept in private memory, where the entry point can save
//! and restore it.

use crate::ir::{LabelId, Scalar, Type};
use std::fmt::Write;

#[derive(Clone, Copy, PartialEq)]
pub enum Label {
    Ir(LabelId),
    /// For a loop that the IR does not have.
    Own(usize),
}

pub enum Step {
    Line(String),
    Declare {
        name: String,
        ty: Type,
        value: String,
        is_mutable: bool,
    },
    If(String, Vec<Step>, Vec<Step>),
    Block(Label, Vec<Step>),
    Loop(Label, Vec<Step>),
    Break(Label),
    Continue(Label),
    /// `work` is done again on resuming.
    PausePoint {
        number: usize,
        work: Option<String>,
        pause_if: String,
    },
}

impl Step {
    fn children(&self) -> impl DoubleEndedIterator<Item = &Step> {
        let blocks: [&[Step]; 2] = match self {
            Self::If(_, then, otherwise) => [then, otherwise],
            Self::Block(_, body) | Self::Loop(_, body) => [body, &[]],
            _ => [&[], &[]],
        };
        blocks.into_iter().flatten()
    }

    /// Points are numbered in the order of the text.
    fn last_pause_point(&self) -> Option<usize> {
        match self {
            Self::PausePoint { number, .. } => Some(*number),
            _ => self.children().rev().find_map(Self::last_pause_point),
        }
    }

    fn mentions(&self, name: &str) -> bool {
        let texts = match self {
            Self::Line(text) | Self::Declare { value: text, .. } | Self::If(text, ..) => [Some(text), None],
            Self::PausePoint { work, pause_if, .. } => [work.as_ref(), Some(pause_if)],
            _ => [None, None],
        };
        texts.into_iter().flatten().any(|text| identifiers(text).any(|word| word == name))
            || self.children().any(|child| child.mentions(name))
    }
}

/// How deep the `if`s at the end of `steps` are nested, counted up to `most`.
fn tail_depth(steps: &[Step], most: usize) -> usize {
    match steps.last() {
        Some(Step::If(_, then, otherwise)) if most > 0 => {
            1 + tail_depth(then, most - 1).max(tail_depth(otherwise, most - 1))
        }
        _ => 0,
    }
}

/// Shader compilers limit the nesting of braces, and turn each `break` back into nesting. So a long chain of `else if` becomes
/// one test after another, each under a flag that the branch which is taken clears.
pub fn flatten_chains(
    steps: &mut Vec<Step>,
    new_flag: &mut impl FnMut() -> String,
    type_name: &dyn Fn(&Type) -> String,
) {
    const LONG_CHAIN: usize = 8;
    for step in std::mem::take(steps) {
        if tail_depth(std::slice::from_ref(&step), LONG_CHAIN) < LONG_CHAIN {
            steps.push(step);
            continue;
        }
        let (flag, mut rest) = (new_flag(), vec![step]);
        steps.push(Step::Declare {
            name: flag.clone(),
            ty: Scalar::Bool.into(),
            value: "true".to_owned(),
            is_mutable: true,
        });
        while !rest.is_empty() {
            let link = rest.pop_if(|last| matches!(last, Step::If(..)));
            for step in &mut rest {
                let Step::Declare { name, ty, value, .. } = step else { continue };
                steps.push(Step::Declare {
                    name: name.clone(),
                    ty: ty.clone(),
                    value: format!("{}()", type_name(ty)),
                    is_mutable: true,
                });
                *step = Step::Line(format!("{name} = {};", without_parentheses(value)));
            }
            steps.extend((!rest.is_empty()).then(|| Step::If(flag.clone(), std::mem::take(&mut rest), Vec::new())));
            let Some(Step::If(condition, then, otherwise)) = link else { break };
            let (test, mut side);
            (test, side, rest) = match tail_depth(&then, LONG_CHAIN) > tail_depth(&otherwise, LONG_CHAIN) {
                true => (format!("!({condition})"), otherwise, then),
                false => (condition, then, otherwise),
            };
            side.insert(0, Step::Line(format!("{flag} = false;")));
            steps.push(Step::If(format!("({flag} && ({}))", without_parentheses(&test)), side, Vec::new()));
        }
    }
    for step in steps {
        match step {
            Step::If(_, then, otherwise) => {
                [then, otherwise].into_iter().for_each(|branch| flatten_chains(branch, new_flag, type_name))
            }
            Step::Block(_, body) | Step::Loop(_, body) => flatten_chains(body, new_flag, type_name),
            _ => {}
        }
    }
}

pub fn identifiers(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

/// Drops a pair of parentheses around the whole text.
pub fn without_parentheses(text: &str) -> &str {
    let Some(inner) = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) else { return text };
    let mut depths = inner.bytes().scan(0, |depth, byte| {
        *depth += i32::from(byte == b'(') - i32::from(byte == b')');
        Some(*depth)
    });
    if depths.all(|depth| depth >= 0) { inner } else { text }
}

/// A loop or block that is being printed.
struct OpenConstruct {
    label: Label,
    is_loop: bool,
    /// The jumps that left it on their way further out: each one's target, and whether it is a `continue`.
    passing: Vec<(Label, bool)>,
}

pub struct Printer<'a> {
    pub text: String,
    /// The variables that must be saved.
    pub saved: Vec<(String, Type)>,
    /// How deep its braces are nested.
    pub deepest: usize,
    /// The variable that holds the number of the pause point.
    resume_at: &'a str,
    type_name: &'a dyn Fn(&Type) -> String,
    depth: usize,
    open: Vec<OpenConstruct>,
}

impl<'a> Printer<'a> {
    pub fn print(steps: &[Step], resume_at: &'a str, type_name: &'a dyn Fn(&Type) -> String) -> Self {
        let mut printer = Self {
            text: String::new(),
            saved: Vec::new(),
            deepest: 0,
            resume_at,
            type_name,
            depth: 0,
            open: Vec::new(),
        };
        printer.block(steps);
        printer
    }

    fn line(&mut self, line: &str) {
        _ = writeln!(self.text, "{}{line}", "    ".repeat(self.depth));
    }

    fn braced(&mut self, head: &str, body: impl FnOnce(&mut Self)) {
        self.line(&format!("{head} {{"));
        self.depth += 1;
        self.deepest = self.deepest.max(self.depth);
        body(self);
        self.depth -= 1;
        self.line("}");
    }

    fn block(&mut self, mut steps: &[Step]) {
        let resume_at = self.resume_at;
        while let Some(position) = steps.iter().position(|step| step.last_pause_point().is_some()) {
            let (plain, [step, rest @ ..]) = steps.split_at(position) else {
                unreachable!("there is a step at this position")
            };
            if !plain.is_empty() {
                self.braced(&format!("if {resume_at} == 0u"), |this| {
                    plain.iter().for_each(|earlier| this.step(earlier, &steps[position..]))
                });
            }
            match step.last_pause_point().filter(|_| rest.iter().any(|later| later.last_pause_point().is_some())) {
                Some(last) => self.braced(&format!("if {resume_at} <= {last}u"), |this| this.step(step, &[])),
                None => self.step(step, &[]),
            }
            steps = rest;
        }
        steps.iter().for_each(|step| self.step(step, &[]));
    }

    /// `after_pause` holds the steps of the same block from the next pause point on.
    fn step(&mut self, step: &Step, after_pause: &[Step]) {
        let resume_at = self.resume_at;
        match step {
            Step::Line(line) => self.line(line),
            Step::Declare { name, ty, value, .. } if after_pause.iter().any(|later| later.mentions(name)) => {
                self.saved.push((name.clone(), ty.clone()));
                self.line(&format!("{name} = {};", without_parentheses(value)));
            }
            Step::Declare { name, ty, value, is_mutable: true } => {
                self.line(&format!("var {name}: {} = {};", (self.type_name)(ty), without_parentheses(value)))
            }
            Step::Declare { name, value, .. } => self.line(&format!("let {name} = {};", without_parentheses(value))),
            Step::If(test, then, otherwise) => {
                let last = |branch: &[Step]| branch.iter().rev().find_map(Step::last_pause_point);
                let test = match (last(then), last(otherwise)) {
                    (None, None) => without_parentheses(test).to_owned(),
                    (Some(_), None) => format!("{resume_at} != 0u || {test}"),
                    (None, Some(_)) => format!("{resume_at} == 0u && {test}"),
                    (Some(last), Some(_)) => {
                        format!("({resume_at} == 0u && {test}) || ({resume_at} != 0u && {resume_at} <= {last}u)")
                    }
                };
                self.braced(&format!("if {test}"), |this| this.block(then));
                if !otherwise.is_empty() {
                    self.text.truncate(self.text.len() - 4 * self.depth - 2);
                    self.braced("} else", |this| this.block(otherwise));
                }
            }
            Step::Loop(label, body) => {
                self.construct(*label, true, |this| this.braced("loop", |this| this.block(body)))
            }
            // A `switch` can be left by `break`, and costs no loop iteration.
            Step::Block(label, body) => self.construct(*label, false, |this| {
                this.braced("switch 0", |this| this.braced("default:", |this| this.block(body)))
            }),
            Step::Break(label) => self.jump(*label, false),
            Step::Continue(label) => self.jump(*label, true),
            Step::PausePoint { number, work, pause_if } => {
                self.line(&format!("{resume_at} = 0u;"));
                work.iter().for_each(|work| self.line(work));
                self.line(&format!("if {pause_if} {{ {resume_at} = {number}u; return; }}"));
            }
        }
    }

    fn jump_number(&self, label: Label, is_continue: bool) -> usize {
        2 * self.open.iter().position(|open| open.label == label).unwrap_or_default() + 1 + usize::from(is_continue)
    }

    /// Prints a loop or block, and after it passes on the jumps that only went through it.
    fn construct(&mut self, label: Label, is_loop: bool, print: impl FnOnce(&mut Self)) {
        self.open.push(OpenConstruct { label, is_loop, passing: Vec::new() });
        print(self);
        for (target, is_continue) in self.open.pop().into_iter().flat_map(|open| open.passing) {
            self.braced(&format!("if jump_to == {}u", self.jump_number(target, is_continue)), |this| {
                this.line("jump_to = 0u;");
                this.jump(target, is_continue);
            });
        }
    }

    /// WGSL has no labels, so a longer jump leaves one construct at a time. A label that is not open is the kernel's.
    fn jump(&mut self, label: Label, is_continue: bool) {
        let nearest = self.open.iter().rfind(|open| open.is_loop || !is_continue).map(|open| open.label);
        if !self.open.iter().any(|open| open.label == label) {
            self.line("return;");
        } else if nearest == Some(label) {
            self.line(if is_continue { "continue;" } else { "break;" });
        } else {
            self.line(&format!("jump_to = {}u;", self.jump_number(label, is_continue)));
            self.line("break;");
            let passing = &mut self.open.last_mut().expect("the label is open").passing;
            passing.extend(Some((label, is_continue)).filter(|jump| !passing.contains(jump)));
        }
    }
}
