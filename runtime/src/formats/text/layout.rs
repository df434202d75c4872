//! Working out an edge list's columns from its first lines.

use super::dialect::{self, SEPARATORS};
use super::fields::{Line, Syntax};
use super::header::{self, Preamble, Row};
use super::lines::{Lines, SAMPLE, Text};
use super::numbers::{Notation, is_number, looks_like_id};
use super::table::{Table, WeightColumn};
use crate::formats::fault::{Fault, Outcome, shown};
use crate::formats::{Options, Separator, WeightType};

pub(super) struct Layout<'a> {
    pub table: Table<'a>,
    /// Below the title and the header.
    pub body: Lines<'a>,
    pub lines_above: usize,
    /// Whether its ids are read as names only because some are negative.
    pub has_signed_ids: bool,
    /// The first line, if nothing shows whether it is an edge or a header.
    pub possible_header: Option<Line<'a>>,
}

/// The first lines, and their fields.
struct Sample<'a> {
    lines: Vec<Line<'a>>,
    rows: Vec<Row<'a>>,
}

impl<'a> Sample<'a> {
    fn of(lines: Lines<'a>, count: usize) -> Self {
        let lines: Vec<_> = lines.data().take(count).collect();
        Self { rows: lines.iter().map(Line::filled_fields).collect(), lines }
    }
}

/// What `FALCON_COLUMNS` gives by name.
fn column_names(options: &Options) -> Vec<&str> {
    options.columns.iter().flatten().map(String::as_str).filter(|column| column.parse::<usize>().is_err()).collect()
}

fn separator(lines: Lines, options: &Options) -> Separator {
    let sample = lines.sample();
    let has_header = |&separator: &Separator| {
        let Sample { rows, .. } =
            Sample::of(lines.in_syntax(Syntax { separator, spans_lines: true, ..lines.syntax }), SAMPLE);
        header::naming_the_ends(&rows, separator, &column_names(options)).is_some()
    };
    let below_header =
        sample.get(options.header_lines.unwrap_or(0)..).filter(|below| !below.is_empty()).unwrap_or(&sample);
    options
        .separator
        .or_else(|| SEPARATORS.into_iter().find(has_header))
        .unwrap_or_else(|| dialect::separator(below_header))
}

/// The columns that `FALCON_COLUMNS` asks for.
fn chosen_columns(header: Option<&Row>, options: &Options) -> Outcome<Option<Vec<usize>>> {
    let find = |name: &String| match name.parse::<usize>() {
        Ok(number) => number.checked_sub(1),
        Err(_) => header::column_named(header?, name),
    };
    let Some(names) = &options.columns else { return Ok(None) };
    let missing = |name: &String| {
        Fault::new(format!("FALCON_COLUMNS names `{}`, but the file has no such column", shown(name.as_bytes())))
    };
    let columns: Vec<usize> =
        names.iter().map(|name| find(name).ok_or_else(|| missing(name))).collect::<Outcome<_>>()?;
    if (1..columns.len()).any(|index| columns[..index].contains(&columns[index])) {
        return Err(Fault::new("FALCON_COLUMNS names one column twice"));
    }
    Ok(Some(columns))
}

/// The lines above the edges, and whether the first edge might be a header after all.
fn preamble(rows: &[Row], separator: Separator, options: &Options) -> (Preamble, bool) {
    if let Some(lines) = options.header_lines {
        return (Preamble { lines: lines.min(rows.len()), has_header: lines > 0 && !rows.is_empty() }, false);
    } else if let Some(position) = header::naming_the_ends(rows, separator, &column_names(options)) {
        let follows_edges =
            rows[..position].iter().any(|row| row.len() >= 2 && row.iter().all(|field| is_number(field)));
        if !follows_edges {
            return (Preamble { lines: position + 1, has_header: true }, false);
        }
    }
    let ends = chosen_columns(None, options).ok().flatten().map_or([0, 1], |columns| [columns[0], columns[1]]);
    header::above_numbers(rows, ends).map(|preamble| (preamble, false)).unwrap_or_else(|| {
        let preamble = header::above_names(rows, separator);
        let may_be_header = !preamble.has_header && separator != Separator::Blanks && rows.len() > preamble.lines + 1;
        (preamble, may_be_header)
    })
}

/// Without a header it is the third, unless that holds words or dates.
fn third_column(edges: &[Row], weights: WeightType) -> WeightColumn {
    let mut values = edges.iter().filter_map(|row| row.get(2));
    let is_date =
        |value: &[u8]| value.contains(&b':') || value.iter().filter(|byte| b"-/.".contains(byte)).count() >= 2;
    // An amount with its unit is better refused than ignored.
    let is_amount =
        |value: &[u8]| value.iter().any(u8::is_ascii_digit) && !value[0].is_ascii_alphabetic() && !is_date(value);
    if edges.first().and_then(|row| row.get(2)).is_some_and(|value| value.starts_with(b"{")) {
        WeightColumn::InDictionary
    } else if values.any(|value| is_number(value) || weights != WeightType::Unused && is_amount(value)) {
        WeightColumn::At(2)
    } else {
        WeightColumn::None
    }
}

fn columns(
    header: Option<&Row>,
    edges: &[Row],
    options: &Options,
    weights: WeightType,
) -> Outcome<([usize; 2], WeightColumn)> {
    if let Some(columns) = chosen_columns(header, options)? {
        return Ok((
            [columns[0], columns[1]],
            columns.get(2).map_or(WeightColumn::None, |&column| WeightColumn::At(column)),
        ));
    }
    let Some(header) = header else { return Ok(([0, 1], third_column(edges, weights))) };
    let ends = header::ends(header);
    match header::weights(header, ends, edges)[..] {
        [first, second, ..] if weights != WeightType::Unused => Err(Fault::new(format!(
            "the weights may be `{}` or `{}`; set FALCON_COLUMNS to the source, the target and the weight, as in `{},{},{}`",
            shown(&header[first]),
            shown(&header[second]),
            ends[0] + 1,
            ends[1] + 1,
            first + 1
        ))),
        [weight, ..] => Ok((ends, WeightColumn::At(weight))),
        [] => Ok((ends, WeightColumn::None)),
    }
}

impl<'a> Layout<'a> {
    pub fn of(text: Text<'a>, options: &Options, weights: WeightType) -> Outcome<Self> {
        let syntax = Syntax {
            has_comments: options.has_comments.unwrap_or(true),
            has_names: options.has_names == Some(true),
            ..Syntax::PLAIN
        };
        let separator = separator(text.lines().in_syntax(syntax), options);
        let is_delimited = separator != Separator::Blanks;
        let mut body = text.lines().in_syntax(Syntax { separator, spans_lines: is_delimited, ..syntax });
        let opening = Sample::of(body, SAMPLE.saturating_add(options.header_lines.unwrap_or(0)));
        let (preamble, may_be_header) = preamble(&opening.rows, separator, options);
        let title_line = (0..preamble.lines).filter_map(|_| body.next_data()).last().filter(|_| preamble.has_header);
        let mut edges = opening.rows[preamble.lines..].to_vec();

        // A column may be called `#`. R leaves out the title of its column of row names.
        let uncommented = Syntax { has_comments: false, ..body.syntax };
        let mut header = title_line.as_ref().map(|line| line.in_syntax(uncommented).filled_fields());
        let is_row_name = |(number, row): (u64, &Row)| {
            header.as_ref().is_some_and(|titles| row.len() == titles.len() + 1)
                && *row[0] == *number.to_string().as_bytes()
        };
        if edges.len() > 1 && (1..).zip(&edges).all(is_row_name) {
            header.iter_mut().for_each(|header| header.insert(0, Default::default()));
        }
        let in_header = |fault: Fault| Fault { offset: title_line.as_ref().map(|line| line.offset), ..fault };
        let (ends, _) = columns(header.as_ref(), &edges, options, WeightType::Unused).map_err(in_header)?;

        let ids = || edges.iter().flat_map(|row| ends.into_iter().filter_map(|end| row.get(end)));
        let are_numbers = 4 * ids().filter(|id| looks_like_id(id)).count() > 3 * ids().count() || edges.is_empty();
        let has_signed_ids = options.has_names.is_none() && are_numbers && ids().any(|id| id.starts_with(b"-"));
        body.syntax.has_names = options.has_names.unwrap_or(!are_numbers || has_signed_ids);
        let sample = Sample::of(body, SAMPLE);
        edges = sample.rows;
        let has_quotes = opening.lines.iter().any(|line| line.text().contains(&b'"'));
        let has_text = edges.iter().flatten().any(|field| !is_number(field));
        body.syntax.spans_lines &= has_quotes || has_text || header.as_ref().is_some_and(|header| header.len() > 3);

        let (ends, weight) = columns(header.as_ref(), &edges, options, weights).map_err(in_header)?;
        let weight_column = if let WeightColumn::At(column) = weight { Some(column) } else { None };
        let needed = ends.into_iter().chain(weight_column).max().unwrap_or_default().saturating_add(1);
        let first = sample.lines.first();
        let (filled, width) = first.map_or((needed, needed), |line| (edges[0].len(), line.clone().count()));
        let ends_in_words =
            !is_delimited && edges.iter().any(|row| row.iter().skip(needed).any(|field| !is_number(field)));
        if ends_in_words
            && body.syntax.has_names
            && weight == WeightColumn::None
            && header.is_none()
            && options.columns.is_none()
        {
            let wordy = edges.iter().position(|row| row.len() > 2).unwrap_or_default();
            let cause = "this line has more than two names; quote names with spaces, or set FALCON_SEPARATOR, FALCON_HEADER or FALCON_COLUMNS";
            return Err(sample.lines[wordy].fault(cause));
        }
        let (least_fields, most_fields) = match (&header, &title_line) {
            _ if ends_in_words || weight == WeightColumn::InDictionary => (needed, usize::MAX),
            (Some(header), Some(line)) => (needed, header.len().max(line.in_syntax(uncommented).count())),
            _ => (filled, width),
        };
        let values = edges.iter().filter_map(|row| row.get(weight_column?));
        let titles = header.filter(|_| options.header_lines.is_none());
        let table = Table {
            syntax: body.syntax,
            is_tagged: false,
            ends,
            weight,
            notation: Notation::of(values, separator, options.decimal),
            least_fields,
            most_fields,
            usual_fields: width.min(most_fields),
            titles: titles.and_then(|header| Some([header.get(ends[0])?.clone(), header.get(ends[1])?.clone()])),
            ambiguous_comments_from: match first {
                Some(first) if body.syntax.has_names && options.has_comments.is_none() => {
                    title_line.map_or(first.offset, |line| line.offset)
                }
                _ => usize::MAX,
            },
            is_guessed: true,
        };
        let possible_header = first.filter(|_| may_be_header && body.syntax.has_names && !has_signed_ids).cloned();
        Ok(Self { table, body, lines_above: preamble.lines, has_signed_ids, possible_header })
    }
}
