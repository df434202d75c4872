//! Working out an edge list's columns from its first lines.

use super::dialect::{self, SEPARATORS};
use super::fields::{Line, Syntax};
use super::header::{self, Preamble, Row};
use super::lines::{Lines, SAMPLE, Text};
use super::notes;
use super::numbers::{Notation, is_number, looks_like_id};
use super::table::{Table, WeightColumn};
use crate::formats::columns::{Owner, WeightChoice, find_title, position_of_title};
use crate::formats::fault::{Fault, Outcome, shown};
use crate::formats::reading::Reading;
use crate::formats::{Options, Separator, WeightType, titles};

pub(super) struct Layout<'a> {
    pub table: Table<'a>,
    /// Below the title and the header.
    pub body: Lines<'a>,
    pub lines_above: usize,
    /// Whether its ids are read as names only because some are negative.
    pub has_signed_ids: bool,
    /// The first line, if nothing shows whether it is an edge or a header.
    pub possible_header: Option<Line<'a>>,
    /// Without a header they are the columns' numbers, from 1.
    pub titles: Vec<String>,
    pub weight: WeightChoice,
    /// The readings that the user may not have meant.
    pub doubts: Vec<String>,
    /// Whether its header has the form of an edge.
    pub has_edge_like_header: bool,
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

pub(super) fn separator(lines: Lines, options: &Options) -> Separator {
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
fn preamble(rows: &[Row], separator: Separator, reading: Reading, doubts: &mut Vec<String>) -> (Preamble, bool) {
    let (options, names) = (reading.options, column_names(reading.options));
    let ending_at = |position: usize| (Preamble { lines: position + 1, has_header: true }, false);
    let requested = Vec::from_iter(reading.request.edge_titles().filter(|title| title.parse::<usize>().is_err()));
    if let Some(lines) = options.header_lines {
        return (Preamble { lines: lines.min(rows.len()), has_header: lines > 0 && !rows.is_empty() }, false);
    } else if let Some(position) = header::with_titles(rows, &requested) {
        return ending_at(position);
    } else if rows
        .first()
        .is_some_and(|row| row.first().is_some_and(|title| title.is_empty()) && header::counts_columns(&row[1..]))
    {
        return ending_at(0);
    } else if let Some(position) = header::naming_the_ends(rows, separator, &names)
        && !rows[..position].iter().any(|row| row.len() >= 2 && row.iter().all(|field| is_number(field)))
    {
        if !names.is_empty() || !header::is_rather_an_edge(rows, position, separator) {
            return ending_at(position);
        }
        let (line, lines) = (shown(&rows[position].join(&b' ')), position + 1);
        doubts.push(format!("`{line}` is read as an edge; set FALCON_HEADER={lines} if it is the header"));
    }
    let ends = chosen_columns(None, options).ok().flatten().map_or([0, 1], |columns| [columns[0], columns[1]]);
    header::above_numbers(rows, ends).map(|preamble| (preamble, false)).unwrap_or_else(|| {
        let preamble = header::above_names(rows, separator);
        let may_be_header = !preamble.has_header && separator != Separator::Blanks && rows.len() > preamble.lines + 1;
        (preamble, may_be_header)
    })
}

/// Tells of the first line above the edges that has the form of one.
fn doubt_about_dropping(rows: &[Row], lines: usize) -> Option<String> {
    let edge = rows.get(lines)?;
    let position =
        (0..lines).find(|&above| header::is_like(&rows[above], edge) && !header::is_beyond_doubt(rows, above))?;
    let (line, role) =
        (shown(&rows[position].join(&b' ')), if position + 1 == lines { "the header" } else { "a title" });
    Some(format!("`{line}` is read as {role}; set FALCON_HEADER={position} if it is an edge"))
}

/// Whether these are all seconds or milliseconds since 1970, from 1990 to 2100.
fn are_times<'a>(mut values: impl Iterator<Item = &'a [u8]> + Clone) -> bool {
    const YEARS: std::ops::Range<f64> = 631e6..4103e6;
    let is_time = |value: &[u8]| {
        let number = str::from_utf8(value).ok().and_then(|text| text.parse::<f64>().ok());
        number.is_some_and(|number| YEARS.contains(&number) || YEARS.contains(&(number / 1e3)))
    };
    values.clone().next().is_some() && values.all(is_time)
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

fn ends(header: Option<&Row>, all_titles: &[String], reading: Reading) -> Outcome<[usize; 2]> {
    match (chosen_columns(header, reading.options)?, &reading.request.ends) {
        (Some(columns), _) => Ok([columns[0], columns[1]]),
        (None, [Some(source), Some(target)]) => {
            Ok([find_title(all_titles, source, Owner::Edges)?, find_title(all_titles, target, Owner::Edges)?])
        }
        _ => Ok(header.map_or([0, 1], |header| titles::ends(header))),
    }
}

/// None if the weights are in dictionaries.
fn weight_choice(
    header: Option<&Row>,
    all_titles: &[String],
    edges: &[Row],
    reading: Reading,
) -> Outcome<Option<WeightChoice>> {
    let has_numbers = |column: usize| {
        let filled = || edges.iter().filter_map(|row| row.get(column)).filter(|field| !field.is_empty());
        2 * filled().filter(|field| is_number(field)).count() > filled().count()
    };
    let ends = ends(header, all_titles, reading)?;
    Ok(Some(match (chosen_columns(header, reading.options)?, &reading.request.weight, header) {
        (Some(columns), ..) => WeightChoice::among(columns[2..].to_vec()),
        (None, _, None) if third_column(edges, reading.weights) == WeightColumn::InDictionary => return Ok(None),
        (None, Some(title), _) if header.is_some() || title != "weight" => {
            WeightChoice::At(find_title(all_titles, title, Owner::Edges)?)
        }
        (None, _, Some(header)) => WeightChoice::among(titles::weights(header, ends, has_numbers)),
        _ if !ends.contains(&2) && third_column(edges, reading.weights) == WeightColumn::At(2) => WeightChoice::At(2),
        _ => WeightChoice::None,
    }))
}

impl<'a> Layout<'a> {
    pub fn of(text: Text<'a>, reading: Reading) -> Outcome<Self> {
        let (options, mut doubts) = (reading.options, Vec::new());
        let syntax = Syntax {
            // Files that falconc wrote say whether they have any.
            has_guards: !notes::has(text, "header") || notes::has(text, "guarded"),
            has_comments: options.has_comments.unwrap_or(true),
            has_names: options.has_names == Some(true),
            ..Syntax::PLAIN
        };
        let separator = separator(text.lines().in_syntax(syntax), options);
        let is_delimited = separator != Separator::Blanks;
        let mut body = text.lines().in_syntax(Syntax { separator, spans_lines: is_delimited, ..syntax });
        let opening = Sample::of(body, SAMPLE.saturating_add(options.header_lines.unwrap_or(0)));
        let (preamble, may_be_header) = preamble(&opening.rows, separator, reading, &mut doubts);
        doubts.extend(doubt_about_dropping(&opening.rows, preamble.lines).filter(|_| options.header_lines.is_none()));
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
        let titles = match &header {
            Some(header) => Vec::from_iter(header.iter().map(|title| String::from_utf8_lossy(title).into_owned())),
            None => (1..=edges.first().map_or(0, Vec::len)).map(|number| number.to_string()).collect(),
        };
        let ends = ends(header.as_ref(), &titles, reading).map_err(in_header)?;

        let ids = || edges.iter().flat_map(|row| ends.into_iter().filter_map(|end| row.get(end)));
        let are_numbers = 4 * ids().filter(|id| looks_like_id(id)).count() > 3 * ids().count() || edges.is_empty();
        let has_signed_ids = options.has_names.is_none() && are_numbers && ids().any(|id| id.starts_with(b"-"));
        body.syntax.has_names = options.has_names.unwrap_or(!are_numbers || has_signed_ids);
        let sample = Sample::of(body, SAMPLE);
        edges = sample.rows;
        let has_quotes = opening.lines.iter().any(|line| line.text().contains(&b'"'));
        let has_text = edges.iter().flatten().any(|field| !is_number(field));
        body.syntax.spans_lines &= has_quotes || has_text || header.as_ref().is_some_and(|header| header.len() > 3);

        let choice = weight_choice(header.as_ref(), &titles, &edges, reading).map_err(in_header)?;
        let named_ends = format!("{},{}", ends[0] + 1, ends[1] + 1);
        let weight_column =
            choice.as_ref().map(|choice| choice.column(&titles, &named_ends, reading.needs_one_weight()));
        // A column that fills a property follows that property's rules, unless it gives the weights too.
        let is_only_bound = |&column: &usize| {
            reading.weights == WeightType::Unused
                && reading.request.edge_titles().any(|title| position_of_title(&titles, title) == Some(column))
        };
        let weight_column =
            weight_column.transpose().map_err(in_header)?.flatten().filter(|column| !is_only_bound(column));
        let weight = if choice.is_none() {
            WeightColumn::InDictionary
        } else {
            weight_column.map_or(WeightColumn::None, WeightColumn::At)
        };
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
        if let Some(column) =
            weight_column.filter(|_| reading.weights != WeightType::Unused && reading.chosen_weight().is_none())
            && titles::named_weights(&titles, &ends).is_empty()
            && are_times(values.clone().map(|value| &**value))
        {
            let column = column + 1;
            doubts.push(format!(
                "column {column} is read as the weights, but looks like Unix times; set FALCON_COLUMNS={named_ends} to leave it out, or {named_ends},{column} to keep it"
            ));
        }
        let has_edge_like_header =
            header.as_ref().zip(edges.first()).is_some_and(|(header, edge)| header::is_like(header, edge));
        let table = Table {
            syntax: body.syntax,
            tag: None,
            ends,
            weight,
            notation: Notation::of(values, separator, options.decimal),
            least_fields,
            most_fields,
            usual_fields: width.min(most_fields),
            header: title_line.as_ref().map(Line::text).filter(|_| options.header_lines.is_none()),
            has_repeated_header: Default::default(),
            may_have_names: options.has_names.is_none(),
            gives_offsets: reading.gives_rows,
            ambiguous_comments_from: match first {
                Some(first) if body.syntax.has_names && options.has_comments.is_none() => {
                    title_line.map_or(first.offset, |line| line.offset)
                }
                _ => usize::MAX,
            },
            is_guessed: true,
        };
        let possible_header = first.filter(|_| may_be_header && body.syntax.has_names && !has_signed_ids).cloned();
        let (lines_above, weight) = (preamble.lines, choice.unwrap_or_default());
        Ok(Self {
            table,
            body,
            lines_above,
            has_signed_ids,
            possible_header,
            titles,
            weight,
            doubts,
            has_edge_like_header,
        })
    }
}
