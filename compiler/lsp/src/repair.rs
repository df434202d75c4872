//! Makes text that the parser gives up on into text that it reads, so that the rest of the file can be checked. Offsets stay.

use falcon_syntax::diagnostic::Diagnostic;
use falcon_syntax::words::words;
use std::ops::Range;

pub fn line_around(text: &str, offset: usize) -> Range<usize> {
    let offset = text.floor_char_boundary(offset);
    text[..offset].rfind('\n').map_or(0, |end| end + 1)
        ..text[offset..].find('\n').map_or(text.len(), |end| offset + end)
}

/// All but line ends becomes blanks, and all but braces if it `keeps_braces`.
pub fn blank(text: &mut String, range: Range<usize>, keeps_braces: bool) {
    let mut blanked = Vec::from_iter(text[range.clone()].bytes().map(|byte| if byte == b'\n' { byte } else { b' ' }));
    for word in words(&text[range.clone()]).iter().filter(|word| keeps_braces && matches!(word.text, "{" | "}")) {
        blanked[word.range.start] = word.text.as_bytes()[0];
    }
    text.replace_range(range, &String::from_utf8_lossy(&blanked));
}

fn indent_at(text: &str, offset: usize) -> usize {
    let line = &text[line_around(text, offset)];
    line.len() - line.trim_start().len()
}

/// Closes the block before the next line that is indented no further than its own, and else closes all at the end.
fn close(text: &mut String, opening: usize) {
    let (all, indent) = (words(text), indent_at(text, opening));
    let mut later = all.array_windows().filter(|[last, _]| last.range.start >= opening);
    let gap = later.find_map(|[last, next]| {
        let (gap, own) = (last.range.end..next.range.start, indent_at(text, next.range.start));
        let is_outside = own < indent || own == indent && next.text != "}";
        (text[gap.clone()].contains('\n') && is_outside && !next.is_in_directive && !last.is_in_directive)
            .then_some(gap)
    });
    let count = |brace| all.iter().filter(|word| word.text == brace).count();
    let missing = count("{").saturating_sub(count("}")).max(1);
    match gap {
        Some(gap) => {
            blank(text, gap.clone(), false);
            text.replace_range(gap.start..=gap.start, "}");
        }
        None => *text += &format!("\n{}", "}".repeat(missing)),
    }
}

/// Returns what it has blanked.
pub fn repair(text: &mut String, fault: &Diagnostic) -> Range<usize> {
    let start = text.floor_char_boundary(fault.span().start);
    let line = line_around(text, start);
    let blanked = match &text[start..] {
        rest if rest.starts_with('{') && fault.message().contains("never closed") => {
            close(text, start);
            return start..start;
        }
        rest if rest.starts_with('}') && fault.message().contains("to match") => (start..start + 1, false),
        rest if rest.starts_with("/*") => (start..text.len(), false),
        _ => (line, true),
    };
    let (before, (mut range, keeps_braces)) = (text.clone(), blanked);
    blank(text, range.clone(), keeps_braces);
    // Only a brace is left of a function's head, so its body goes too.
    if *text == before || indent_at(&before, start) == 0 && text[range.clone()].contains('{') {
        range.end = text[range.start..].find("\n}").map_or(text.len(), |end| range.start + end + 2);
        blank(text, range.clone(), false);
    }
    range
}
