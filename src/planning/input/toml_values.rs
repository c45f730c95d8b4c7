//! Reads TOML values into typed keys. Reading goes on after a fault, so that all faults are reported at once.
//!
//! Only the types of values are checked here. Their ranges and their meaning are checked for all inputs alike.

use itertools::Itertools;
use toml::{Spanned, de::DeValue};

use crate::support::text::excerpt;

use super::key::{Key, KeyFaults, Legal};

/// The top-level tables with their keys, for users who put a key in the wrong table.
pub type Homes = &'static [(&'static str, &'static [&'static str])];

pub struct TomlReader {
    line_ends: Vec<usize>,
    homes: Homes,
    pub faults: KeyFaults,
}

/// A TOML value, with the name and the legal values of its key.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub name: &'a str,
    pub legal: &'a Legal,
    pub line: usize,
    pub value: &'a DeValue<'a>,
}

/// A type that a key can have. `read` reports a fault whenever it returns `None`.
pub trait FromToml: Sized {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self>;
}

impl TomlReader {
    pub fn new(text: &str, homes: Homes) -> Self {
        Self { line_ends: memchr::memchr_iter(b'\n', text.as_bytes()).collect(), homes, faults: KeyFaults::default() }
    }

    pub fn line_at(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end < offset) + 1
    }

    fn inner<'a>(&self, outer: Field<'a>, value: &'a Spanned<DeValue<'a>>) -> Field<'a> {
        Field { line: self.line_at(value.span().start), value: value.get_ref(), ..outer }
    }

    /// Reports a fault whose message starts with the field's name, and goes on with `what`.
    pub fn fault<T>(&mut self, field: Field<'_>, what: &str, help: impl Into<String>) -> Option<T> {
        self.faults.at(field.line, format!("`{}` {what}", field.name), help)
    }

    fn mistyped<T>(&mut self, field: Field<'_>, wanted: &str, help: impl Into<String>) -> Option<T> {
        let found = match field.value {
            DeValue::String(text) => format!("the text \"{}\"", excerpt(text)),
            DeValue::Float(number) => excerpt(number.as_str()),
            DeValue::Integer(_) => "a number".into(),
            DeValue::Array(_) => "a list".into(),
            other => format!("a {}", other.type_str()),
        };
        self.fault(field, &format!("takes {wanted}, not {found}"), help)
    }

    /// The value that the field names, in any letter case, and with spaces or underscores for hyphens.
    pub fn choice<T: Copy>(&mut self, field: Field<'_>, choices: &[(&str, T)]) -> Option<T> {
        let separator = if choices.len() > 3 { ", " } else { " or " };
        let help = format!("use {}", choices.iter().map(|(name, _)| format!("\"{name}\"")).join(separator));
        let Some(text) = field.value.as_str() else { return self.mistyped(field, "a name in quotes", help) };
        let given = text.trim().replace(['_', ' '], "-");
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&given)).map(|&(_, value)| value);
        found.or_else(|| self.fault(field, &format!("cannot be \"{}\"", excerpt(text)), help))
    }

    /// Reports a field that is no table, and each key of a table that is not among `names`.
    pub fn check_table(&mut self, field: Field<'_>, names: &[&str]) -> Option<()> {
        let Some(table) = field.value.as_table() else {
            return self.mistyped(field, "a table", format!("its keys are {}", names.join(", ")));
        };
        for key in table.keys().filter(|key| !names.contains(&key.get_ref().as_ref())) {
            let name = excerpt(key.get_ref());
            let help = self.suggestion(&name.to_lowercase(), names);
            self.faults.at::<()>(self.line_at(key.span().start), format!("unknown key `{name}`"), help);
        }
        Some(())
    }

    /// Fills `key` from `table`, if the table has it.
    pub fn fill<T: FromToml>(&mut self, table: Field<'_>, key: &mut Key<T>) {
        if let Some(value) = table.value.as_table().and_then(|table| table.get(key.name)) {
            let field = Field { name: key.name, legal: key.legal, ..self.inner(table, value) };
            match T::read(self, field) {
                Some(value) => key.set_on(field.line, value),
                None => key.set_unreadable(field.line),
            }
        }
    }

    fn suggestion(&self, name: &str, keys: &[&str]) -> String {
        let homes = self.homes.iter().filter(|(_, theirs)| theirs.contains(&name) && !keys.contains(&name));
        let homes = homes.map(|(home, _)| format!("[{home}]")).join(" or ");
        if !homes.is_empty() {
            return format!("move it under {homes}");
        }
        let likeness =
            |key: &str| strsim::jaro_winkler(name, key).max(strsim::normalized_damerau_levenshtein(name, key));
        match keys.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).filter(|key| likeness(key) > 0.7) {
            Some(key) => format!("did you mean `{key}`?"),
            None => format!("the keys here are {}", keys.join(", ")),
        }
    }
}

impl Field<'_> {
    /// A number or a string as it is written, for keys that take either.
    pub fn text(self) -> Option<String> {
        match self.value {
            DeValue::String(text) => Some(text.to_string()),
            DeValue::Float(number) => Some(number.as_str().into()),
            DeValue::Integer(number) => Some(i64::from_str_radix(number.as_str(), number.radix()).ok()?.to_string()),
            _ => None,
        }
    }
}

impl FromToml for i64 {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        match field.value {
            DeValue::Integer(number) => Self::from_str_radix(number.as_str(), number.radix()).ok().or_else(|| {
                reader.fault(field, &format!("is out of range: {}", excerpt(&number.to_string())), field.legal.help())
            }),
            _ if field.legal.names.is_empty() => {
                reader.mistyped(field, "a whole number", field.legal.help() + ", without quotes")
            }
            _ => reader.choice(field, field.legal.names),
        }
    }
}

impl FromToml for bool {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        let help = "write it in lower case, without quotes";
        field.value.as_bool().or_else(|| reader.mistyped(field, "true or false", help))
    }
}

impl<T: FromToml> FromToml for Vec<T> {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        let Some(entries) = field.value.as_array() else {
            let help = format!("write `{0} = [...]`, or `[[{0}]]` above each table", field.name);
            return reader.mistyped(field, "a list", help);
        };
        let read = entries.iter().map(|value| T::read(reader, reader.inner(field, value))).collect_vec();
        read.into_iter().collect()
    }
}

/// A list of two numbers, or one number that stands for both.
impl FromToml for [i64; 2] {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        if !field.value.is_array() {
            return i64::read(reader, field).map(|both| [both; 2]);
        }
        let numbers = Vec::<i64>::read(reader, field)?;
        let what = format!("has {} entries", numbers.len());
        numbers.try_into().ok().or_else(|| reader.fault(field, &what, "the limit is 2 entries"))
    }
}
