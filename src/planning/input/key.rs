//! One setting of a [`Description`](super::Description), and the list of faults that the settings have.

use std::ops::RangeInclusive;

use crate::support::error::Diagnostic;

/// Names that stand for numbers. The first name of each number is the one that listings use.
pub type Names = &'static [(&'static str, i64)];

/// The legal values of each number in a key.
#[derive(Debug, PartialEq, Eq)]
pub struct Legal {
    pub range: RangeInclusive<i64>,
    pub names: Names,
}

impl Legal {
    pub const fn range(least: i64, most: i64) -> Self {
        Self { range: least..=most, names: &[] }
    }

    pub const fn named(names: Names, least: i64, most: i64) -> Self {
        Self { range: least..=most, names }
    }

    pub fn help(&self) -> String {
        format!("use a whole number from {} to {}", self.range.start(), self.range.end())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum KeyState<T> {
    Absent,
    /// The key is there, but its value has the wrong type. The reader has already reported that.
    Unreadable,
    Given(T),
}

/// A setting as its author gave it: absent, or with a value that nothing has checked yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key<T> {
    /// The name in TOML, which messages also use for builders.
    pub name: &'static str,
    pub legal: &'static Legal,
    /// The input line, or 0 if the key does not come from a file.
    pub line: usize,
    state: KeyState<T>,
}

impl<T> Key<T> {
    pub fn absent(name: &'static str, legal: &'static Legal) -> Self {
        Self { name, legal, line: 0, state: KeyState::Absent }
    }

    pub fn set(&mut self, value: impl Into<T>) {
        self.state = KeyState::Given(value.into());
    }

    /// Records the value that `line` of a file gives.
    pub fn set_on(&mut self, line: usize, value: impl Into<T>) {
        (self.line, self.state) = (line, KeyState::Given(value.into()));
    }

    pub fn set_unreadable(&mut self, line: usize) {
        (self.line, self.state) = (line, KeyState::Unreadable);
    }

    pub fn is_stated(&self) -> bool {
        !matches!(self.state, KeyState::Absent)
    }

    pub fn get(&self) -> Option<&T> {
        if let KeyState::Given(value) = &self.state { Some(value) } else { None }
    }

    /// The table or the list, which starts out empty if the key was absent.
    pub fn edit(&mut self) -> &mut T
    where
        T: Default,
    {
        match &mut self.state {
            KeyState::Given(_) => {}
            state => *state = KeyState::Given(T::default()),
        }
        let KeyState::Given(value) = &mut self.state else { unreachable!("the key has just been given a value") };
        value
    }
}

impl<T: Copy> Key<T> {
    pub fn or(&self, default: T) -> T {
        self.get().copied().unwrap_or(default)
    }
}

/// Collects faults, so that an input's faults are all reported at once.
///
/// When a method returns `None` for a stated key, the fault has been reported, by that method or by the reader.
#[derive(Debug, Default)]
pub struct KeyFaults(pub Vec<Diagnostic>);

impl KeyFaults {
    /// The most faults collected: far more than are shown, but few enough that a file full of faults takes little
    /// memory.
    const MOST: usize = 10_000;

    pub fn extend(&mut self, faults: impl IntoIterator<Item = Diagnostic>) {
        let room = Self::MOST.saturating_sub(self.0.len());
        self.0.extend(faults.into_iter().take(room));
    }

    /// Reports a fault on `line`, and returns `None` for the caller to pass on.
    pub fn at<T>(&mut self, line: usize, message: impl Into<String>, help: impl Into<String>) -> Option<T> {
        self.extend([Diagnostic::new(message, help).at(line)]);
        None
    }

    /// Reports a fault whose message starts with the name of `key`, and goes on with `what`.
    pub fn of<K, T>(&mut self, key: &Key<K>, what: impl AsRef<str>, help: impl Into<String>) -> Option<T> {
        self.at(key.line, format!("`{}` {}", key.name, what.as_ref()), help)
    }

    /// Reports `key` if it is stated.
    pub fn forbid<K>(&mut self, key: &Key<K>, why: &str, help: &str) {
        if key.is_stated() {
            self.of::<K, ()>(key, why, help);
        }
    }

    /// The value of a key that the table on `line` must have.
    pub fn require<'k, K>(&mut self, key: &'k Key<K>, line: usize, example: &str) -> Option<&'k K> {
        if key.is_stated() {
            return key.get();
        }
        self.at(line, format!("`{}` is missing", key.name), format!("add it, as in `{} = {example}`", key.name))
    }

    /// `value`, one of the numbers of `key`, if it is in the key's range.
    pub fn in_range<K, T: TryFrom<i64>>(&mut self, key: &Key<K>, value: i64) -> Option<T> {
        let converted = T::try_from(value).ok().filter(|_| key.legal.range.contains(&value));
        converted.or_else(|| self.of(key, format!("is out of range: {value}"), key.legal.help()))
    }

    pub fn number<T: TryFrom<i64>>(&mut self, key: &Key<i64>) -> Option<T> {
        self.in_range(key, *key.get()?)
    }

    /// `default` if the key is absent, and `None` if it is faulty.
    pub fn number_or<T: TryFrom<i64>>(&mut self, key: &Key<i64>, default: T) -> Option<T> {
        if key.is_stated() { self.number(key) } else { Some(default) }
    }

    pub fn pair<T: TryFrom<i64>>(&mut self, key: &Key<[i64; 2]>) -> Option<[T; 2]> {
        let [first, second] = key.get()?.map(|value| self.in_range(key, value));
        Some([first?, second?])
    }

    /// Checks the length of a list, and maps each entry through `check`. All entries are tried, so that all their
    /// faults are reported.
    pub fn list<K, T>(
        &mut self,
        key: &Key<Vec<K>>,
        lengths: RangeInclusive<usize>,
        mut check: impl FnMut(&mut Self, &K) -> Option<T>,
    ) -> Option<Vec<T>> {
        let entries = key.get()?;
        if !lengths.contains(&entries.len()) {
            let (least, most) = lengths.into_inner();
            let allowed = if least == most { most.to_string() } else { format!("{least} to {most}") };
            return self.of(key, format!("has {} entries", entries.len()), format!("the limit is {allowed} entries"));
        }
        let checked: Vec<_> = entries.iter().map(|entry| check(self, entry)).collect();
        checked.into_iter().collect()
    }
}
