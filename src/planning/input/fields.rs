//! Typed access to a TOML document that goes on after a fault, so that all faults are reported at once.

use std::{cell::RefCell, ops::RangeInclusive};

use itertools::Itertools;
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use crate::support::{error::Diagnostic, text::excerpt};

#[derive(Default)]
pub struct Document {
    /// `None` for text that no user wrote. All of it is on line 0.
    line_ends: Option<Vec<usize>>,
    faults: RefCell<Vec<Diagnostic>>,
}

impl Document {
    pub fn new(text: &str) -> Self {
        Self { line_ends: Some(memchr::memchr_iter(b'\n', text.as_bytes()).collect()), ..Self::default() }
    }

    pub fn line(&self, offset: usize) -> usize {
        self.line_ends.as_ref().map_or(0, |ends| ends.partition_point(|&end| end < offset) + 1)
    }

    pub fn report(&self, faults: impl IntoIterator<Item = Diagnostic>) {
        // Far more than are shown, and few enough that a file of nothing but faults takes little memory.
        let mut all = self.faults.borrow_mut();
        let room = 10_000usize.saturating_sub(all.len());
        all.extend(faults.into_iter().take(room));
    }

    pub fn into_faults(self) -> Vec<Diagnostic> {
        self.faults.into_inner()
    }
}

/// A value, with the key that it stands under. Each conversion reports a fault where it gives `None`.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub document: &'a Document,
    pub key: &'a str,
    pub value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Field<'a> {
    pub fn line(self) -> usize {
        self.document.line(self.value.span().start)
    }

    pub fn fault<T>(self, message: impl Into<String>, help: impl Into<String>) -> Option<T> {
        self.document.report([Diagnostic::new(message, help).at(self.line())]);
        None
    }

    fn mistyped<T>(self, wanted: &str, help: impl Into<String>) -> Option<T> {
        let found = match self.value.get_ref() {
            DeValue::String(text) => format!("the text \"{}\"", excerpt(text)),
            DeValue::Float(number) => excerpt(number.as_str()),
            DeValue::Integer(_) => "a number".into(),
            DeValue::Array(_) => "a list".into(),
            other => format!("a {}", other.type_str()),
        };
        self.fault(format!("`{}` takes {wanted}, not {found}", self.key), help)
    }

    pub fn integer<T: TryFrom<i64>>(self, range: RangeInclusive<i64>) -> Option<T> {
        let help = format!("use a whole number from {} to {}", range.start(), range.end());
        let Some(integer) = self.value.get_ref().as_integer() else {
            return self.mistyped("a whole number", help + ", without quotes");
        };
        let value = i64::from_str_radix(integer.as_str(), integer.radix()).ok().filter(|value| range.contains(value));
        let out_of_range =
            || self.fault(format!("`{}` is out of range: {}", self.key, excerpt(&integer.to_string())), help);
        value.and_then(|value| T::try_from(value).ok()).or_else(out_of_range)
    }

    /// One number for both lists, or a list of two.
    pub fn pair(self, range: RangeInclusive<i64>) -> Option<[u8; 2]> {
        let count = |field: Self| field.integer(range.clone());
        match self.is_list() {
            true => self.list(2..=2, count).map(|counts| [counts[0], counts[1]]),
            false => count(self).map(|count| [count; 2]),
        }
    }

    pub fn boolean(self) -> Option<bool> {
        self.value
            .get_ref()
            .as_bool()
            .or_else(|| self.mistyped("true or false", "write it in lower case, without quotes"))
    }

    /// One of some names, in any case.
    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Option<T> {
        let help = format!("use {}", choices.iter().map(|(name, _)| format!("\"{name}\"")).join(" or "));
        let Some(text) = self.value.get_ref().as_str() else { return self.mistyped("a name in quotes", help) };
        let given = text.trim().replace(['_', ' '], "-");
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&given)).map(|&(_, value)| value);
        found.or_else(|| self.fault(format!("`{}` cannot be \"{}\"", self.key, excerpt(text)), help))
    }

    pub fn is_list(self) -> bool {
        self.value.get_ref().is_array()
    }

    /// Each item through `convert`. All are tried, so that all their faults are reported.
    pub fn list<T>(self, lengths: RangeInclusive<usize>, convert: impl FnMut(Self) -> Option<T>) -> Option<Vec<T>> {
        let Some(items) = self.value.get_ref().as_array() else {
            return self.mistyped("a list", format!("write `{0} = [...]`, or `[[{0}]]` above each table", self.key));
        };
        if !lengths.contains(&items.len()) {
            let (least, most) = lengths.into_inner();
            let allowed = if least == most { most.to_string() } else { format!("{least} to {most}") };
            return self.fault(
                format!("`{}` has {} entries", self.key, items.len()),
                format!("the limit is {allowed} entries"),
            );
        }
        items.iter().map(|value| Self { value, ..self }).map(convert).collect_vec().into_iter().collect()
    }

    /// A table that may have only these keys.
    pub fn table(self, keys: &[&str]) -> Option<Fields<'a>> {
        match self.value.get_ref().as_table() {
            Some(table) => Some(Fields::new(self.document, table, self.line(), keys)),
            None => self.mistyped("a table", format!("its keys are {}", keys.join(", "))),
        }
    }
}

pub struct Fields<'a> {
    document: &'a Document,
    table: &'a DeTable<'a>,
    pub line: usize,
}

/// Keys that belong in some other table, for users who put them in the wrong one.
const HOMES: [(&str, &[&str]); 5] = [
    (
        "sequence",
        &[
            "frames",
            "intra_period",
            "refresh",
            "repeat_headers",
            "slices_per_picture",
            "refill",
            "switch_points",
            "leading_pictures",
            "poc_bits",
            "rules",
            "parameter_set_copies",
        ],
    ),
    ("video", &["width", "height", "fps", "bit_depth"]),
    ("gop", &["structure", "size", "temporal_layers", "pictures", "shortened", "intra_qp_offset"]),
    ("limits", &["dpb_size", "reorder", "level", "delay", "active_refs", "qp_spread"]),
    ("long_term", &["interval", "count", "recovery_period"]),
];

/// The keys that a table of the top level always may have.
pub fn keys_of(table: &str) -> &'static [&'static str] {
    HOMES.iter().find(|(name, _)| *name == table).map_or(&[], |(_, keys)| keys)
}

impl<'a> Fields<'a> {
    pub fn new(document: &'a Document, table: &'a DeTable<'a>, line: usize, keys: &[&str]) -> Self {
        let unknown = table.keys().filter(|key| !keys.contains(&key.get_ref().as_ref()));
        document.report(unknown.map(|key| {
            let name = excerpt(key.get_ref());
            Diagnostic::new(format!("unknown key `{name}`"), suggestion(&name.to_lowercase(), keys))
                .at(document.line(key.span().start))
        }));
        Self { document, table, line }
    }

    pub fn get(&self, key: &'a str) -> Option<Field<'a>> {
        self.table.get(key).map(|value| Field { document: self.document, key, value })
    }

    pub fn require(&self, key: &'a str, example: &str) -> Option<Field<'a>> {
        let missing = || {
            Diagnostic::new(format!("`{key}` is missing"), format!("add it, as in `{key} = {example}`")).at(self.line)
        };
        self.get(key).or_else(|| {
            self.document.report([missing()]);
            None
        })
    }

    /// `default` if the key is absent, and `None` if it is faulty.
    pub fn or<T>(&self, key: &'a str, default: T, convert: impl FnOnce(Field<'a>) -> Option<T>) -> Option<T> {
        self.get(key).map_or(Some(default), convert)
    }

    /// Reports each of `keys` that is present.
    pub fn forbid(&self, keys: &[&'a str], why: &str, help: &str) {
        for field in keys.iter().filter_map(|key| self.get(key)) {
            field.fault::<()>(format!("`{}` {why}", field.key), help);
        }
    }
}

fn suggestion(name: &str, keys: &[&str]) -> String {
    if let Some((home, _)) = HOMES.iter().find(|(_, theirs)| theirs.contains(&name) && !keys.contains(&name)) {
        return format!("move it under [{home}]");
    }
    let likeness = |key: &str| strsim::jaro_winkler(name, key).max(strsim::normalized_damerau_levenshtein(name, key));
    match keys.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).filter(|key| likeness(key) > 0.7) {
        Some(key) => format!("did you mean `{key}`?"),
        None => format!("the keys here are {}", keys.join(", ")),
    }
}
