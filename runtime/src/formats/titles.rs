//! What the titles of a table's columns say: which hold the ends of the edges, and which may be the weights.

pub(super) const SOURCES: [&str; 11] =
    ["source", "src", "from", "origin", "start", "sender", "follower", "parent", "citing", "caller", "payer"];
pub(super) const TARGETS: [&str; 16] = [
    "target",
    "dst",
    "to",
    "dest",
    "destination",
    "tgt",
    "end",
    "sink",
    "receiver",
    "recipient",
    "followee",
    "followed",
    "child",
    "cited",
    "callee",
    "payee",
];
const WEIGHTS: [&str; 13] =
    ["weight", "w", "wt", "cost", "distance", "dist", "length", "capacity", "value", "val", "score", "rating", "count"];
/// Numbers, but neither ends nor weights.
const ROW_NUMBERS: [&str; 7] = ["", "index", "row", "no", "nr", "edge", "unnamed0"];
const TIMES: [&str; 6] = ["time", "timestamp", "ts", "date", "datetime", "year"];
const OTHER_NUMBERS: [&str; 4] = ["key", "type", "label", "zip"];

/// A title without letter case, punctuation, a unit in brackets, and words such as `id`: `FromNodeId` gives `from`.
fn keyword(title: &[u8]) -> String {
    let letters = title
        .iter()
        .take_while(|byte| !b"([".contains(byte))
        .filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
    let word: String = letters.map(|&byte| char::from(byte.to_ascii_lowercase())).collect();
    ["node", "vertex", "point", "name", "id"].into_iter().fold(word, |word, filler| word.replace(filler, ""))
}

pub(super) fn is_one_of(title: &[u8], words: &[&str]) -> bool {
    let keyword = keyword(title);
    let unqualified = keyword.strip_prefix("edge").filter(|rest| !rest.is_empty()).unwrap_or(&keyword);
    words
        .iter()
        .any(|word| unqualified.strip_prefix(word).is_some_and(|rest| rest.is_empty() || rest == "s" && word.len() > 3))
}

/// The column of the earliest of `words`.
pub(super) fn column_of<T: AsRef<[u8]>>(titles: &[T], words: &[&str]) -> Option<usize> {
    words.iter().find_map(|&word| titles.iter().position(|title| is_one_of(title.as_ref(), &[word])))
}

/// Whether these two are among the commonest titles of a source and a target.
pub(super) fn are_usual_ends(source: &[u8], target: &[u8]) -> bool {
    is_one_of(source, &SOURCES[..3]) && is_one_of(target, &TARGETS[..6])
}

/// Two titles that differ only as `from_account` and `to_account` do.
fn qualified_ends<T: AsRef<[u8]>>(titles: &[T]) -> Option<[usize; 2]> {
    let keywords = Vec::from_iter(titles.iter().map(|title| keyword(title.as_ref())));
    let rest =
        |column: usize, word: &str| keywords[column].strip_prefix(word).or_else(|| keywords[column].strip_suffix(word));
    // `start_time` and `end_time` are no ends.
    let pairs =
        [("source", "target"), ("src", "dst"), ("from", "to"), ("origin", "destination"), ("sender", "receiver")];
    pairs.into_iter().find_map(|(source, target)| {
        (0..titles.len()).find_map(|first| {
            let noun = rest(first, source).filter(|noun| !TIMES.contains(noun))?;
            Some([first, (0..titles.len()).find(|&second| rest(second, target) == Some(noun))?])
        })
    })
}

/// The columns of the source and the target: as named, or else the first two that are nothing else.
pub(super) fn ends<T: AsRef<[u8]>>(titles: &[T]) -> [usize; 2] {
    let named = |strong: &[&str], weak: &str| column_of(titles, strong).or_else(|| column_of(titles, &[weak]));
    let (source, target) = (named(&SOURCES, "u"), named(&TARGETS, "v"));
    if let Some(ends) = qualified_ends(titles).filter(|_| source.is_none() && target.is_none()) {
        return ends;
    }
    let is_free = |&column: &usize| {
        let title = titles.get(column).map(T::as_ref);
        let is_row_number =
            |title: &[u8]| column == 0 && titles.len() > 2 && is_one_of(title, &ROW_NUMBERS) && !names_a_point(title);
        let is_other = |title: &[u8]| {
            title.is_empty() || is_row_number(title) || titles.len() != 2 && is_one_of(title, &["weight"])
        };
        ![source, target].contains(&Some(column)) && !title.is_some_and(is_other)
    };
    let is_time = |column: usize| titles.get(column).is_some_and(|title| is_one_of(title.as_ref(), &TIMES));
    let spares_times = (0..titles.len()).filter(is_free).filter(|&column| !is_time(column)).count() >= 2;
    let mut free = (0..).filter(is_free).filter(|&column| !(spares_times && is_time(column)));
    [source, target].map(|column| column.or_else(|| free.next()).unwrap_or_default())
}

/// Whether the title has only filler words, as `node` and `name` do.
fn names_a_point(title: &[u8]) -> bool {
    keyword(title).is_empty() && title.len() > 2
}

/// The columns that are called `weight`, or else `cost` or the like.
pub(super) fn named_weights<T: AsRef<[u8]>>(titles: &[T], ends: &[usize]) -> Vec<usize> {
    let others = || (0..titles.len()).filter(|column| !ends.contains(column));
    let named = |words: &[&str]| Vec::from_iter(others().filter(|&column| is_one_of(titles[column].as_ref(), words)));
    Some(named(&WEIGHTS[..1])).filter(|columns| !columns.is_empty()).unwrap_or_else(|| named(&WEIGHTS))
}

/// The columns that may be the weights: those that are named so, or else those of numbers that are nothing else.
pub(super) fn weights<T: AsRef<[u8]>>(
    titles: &[T],
    ends: [usize; 2],
    has_numbers: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let is_unknown = |title: &[u8]| {
        ![&ROW_NUMBERS[..], &TIMES, &OTHER_NUMBERS].iter().any(|words| is_one_of(title, words))
            && !title.to_ascii_lowercase().ends_with(b"id")
            && !title.starts_with(b"__index_level_")
    };
    let others = (0..titles.len()).filter(|column| !ends.contains(column));
    let unknown = others.filter(|&column| is_unknown(titles[column].as_ref()) && has_numbers(column));
    Some(named_weights(titles, &ends)).filter(|columns| !columns.is_empty()).unwrap_or_else(|| unknown.collect())
}
