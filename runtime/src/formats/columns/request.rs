//! Which columns of a file are wanted, and finding them by their titles.

use super::attribute::{Kind, Owner, Role};
use super::cell::Records;
use super::times::DateOrder;
use crate::formats::fault::{Fault, Outcome, shown};

/// A column that is to become a property.
#[derive(Clone)]
pub struct Binding {
    pub title: String,
    pub owner: Owner,
    /// None for the first that fits all its cells.
    pub kind: Option<Kind>,
    /// Otherwise an empty cell is an error.
    pub has_default: bool,
}

#[derive(Clone, Default)]
pub struct Request {
    /// The titles of the columns with the edges' ends. In a table of points, the first is that of the labels.
    pub ends: [Option<String>; 2],
    pub weight: Option<String>,
    pub bindings: Vec<Binding>,
    /// Whether every column is wanted, in place of the bindings. If several may be the weights, none is.
    pub takes_all: bool,
    pub dates: Option<DateOrder>,
}

#[derive(Clone, Default, PartialEq)]
pub(in crate::formats) enum WeightChoice {
    #[default]
    None,
    At(usize),
    Undecided(Vec<usize>),
}

/// The columns that a file offers. A point's row is its index; the reader gives each edge's.
#[derive(Default)]
pub(in crate::formats) struct Tables<'a> {
    pub points: Option<Box<dyn Records + 'a>>,
    pub edges: Option<Box<dyn Records + 'a>>,
    /// The columns that hold labels, which are part of the graph anyway.
    pub keys: Vec<(Owner, usize)>,
    pub weight: WeightChoice,
}

/// The column with this title, or else with this title in another letter case and with other punctuation.
pub(in crate::formats) fn position_of_title<T: AsRef<[u8]>>(titles: &[T], wanted: &str) -> Option<usize> {
    let letters = |title: &[u8]| {
        let title = String::from_utf8_lossy(title).to_lowercase();
        Some(title.replace(|letter: char| !letter.is_alphanumeric(), "")).filter(|letters| !letters.is_empty())
    };
    let exact = titles.iter().position(|title| title.as_ref() == wanted.as_bytes());
    exact.or_else(|| {
        let wanted = Some(letters(wanted.as_bytes())?);
        titles.iter().position(|title| letters(title.as_ref()) == wanted)
    })
}

pub(in crate::formats) fn find_title(titles: &[String], wanted: &str, owner: Owner) -> Outcome<usize> {
    let (owners, name) = (owner.plural(), shown(wanted.as_bytes()));
    let Some(column) = position_of_title(titles, wanted) else {
        let known =
            titles.iter().filter(|title| !title.is_empty()).map(|title| format!("`{}`", shown(title.as_bytes())));
        let known = Some(Vec::from_iter(known.take(30)).join(", ")).filter(|list| !list.is_empty());
        let known = known.unwrap_or_else(|| "none".to_owned());
        return Err(Fault::new(format!("the {owners} have no column `{name}`; they have {known}")));
    };
    if titles[column + 1..].contains(&titles[column]) {
        return Err(Fault::new(format!("the {owners} have two columns `{name}`; rename one")));
    }
    Ok(column)
}

impl Request {
    /// Other than those of the ends.
    pub(in crate::formats) fn names_columns(&self) -> bool {
        self.takes_all || self.weight.is_some() || !self.bindings.is_empty()
    }

    pub fn from_settings() -> Result<Self, String> {
        Ok(Self { dates: DateOrder::from_settings()?, ..Self::default() })
    }

    /// The titles that an edge list's header must have.
    pub(in crate::formats) fn edge_titles(&self) -> impl Iterator<Item = &str> {
        let bound = self.bindings.iter().filter(|binding| binding.owner == Owner::Edges).map(|binding| &binding.title);
        self.ends.iter().chain([&self.weight]).flatten().chain(bound).map(String::as_str)
    }
}

impl WeightChoice {
    pub fn among(candidates: Vec<usize>) -> Self {
        match candidates[..] {
            [] => Self::None,
            [column] => Self::At(column),
            _ => Self::Undecided(candidates),
        }
    }

    /// `ends` is how `FALCON_COLUMNS` would name those. A doubt is an error if it `matters`.
    pub fn column(&self, titles: &[String], ends: &str, matters: bool) -> Outcome<Option<usize>> {
        match self {
            Self::Undecided(columns) if matters => {
                let [first, second] = [0, 1].map(|index| shown(titles[columns[index]].as_bytes()));
                Err(Fault::new(format!(
                    "the weights may be `{first}` or `{second}`; set FALCON_COLUMNS to the source, the target and the weight, as in `{ends},{first}`"
                )))
            }
            Self::At(column) => Ok(Some(*column)),
            _ => Ok(None),
        }
    }
}

impl Tables<'_> {
    pub fn records(&self, owner: Owner) -> Option<&dyn Records> {
        if owner == Owner::Points { &self.points } else { &self.edges }.as_deref()
    }

    pub fn titles(&self, owner: Owner) -> Vec<String> {
        self.records(owner).map(Records::titles).unwrap_or_default()
    }

    /// Each wanted column, with its position.
    pub fn resolve(&self, request: &Request) -> Outcome<Vec<(Binding, usize, Role)>> {
        if !request.takes_all {
            let find = |binding: &Binding| find_title(&self.titles(binding.owner), &binding.title, binding.owner);
            return request.bindings.iter().map(|binding| Ok((binding.clone(), find(binding)?, Role::Plain))).collect();
        }
        let mut all = Vec::new();
        for owner in [Owner::Points, Owner::Edges] {
            for (column, title) in self.titles(owner).into_iter().enumerate() {
                let role = match &self.weight {
                    _ if title.is_empty() || self.keys.contains(&(owner, column)) => continue,
                    _ if owner == Owner::Points => Role::Plain,
                    WeightChoice::At(weight) if *weight == column => Role::Weight,
                    WeightChoice::Undecided(columns) if columns.contains(&column) => Role::PossibleWeight,
                    _ => Role::Plain,
                };
                all.push((Binding { title, owner, kind: None, has_default: true }, column, role));
            }
        }
        Ok(all)
    }
}
