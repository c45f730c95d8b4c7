//! Reads and checks what users write.
//!
//! A TOML file (`toml`), HM configurations (`hm`) or a builder fills a [`Description`], whose keys are typed but not
//! checked. `check` applies the defaults and reports all faults at once. Its result is a [`Requirements`], which holds
//! an [`Input`] if the description has a GOP or sets.

mod check;
mod checked;
pub mod description;
mod hm;
mod key;
mod toml;
mod toml_values;
mod tools;
pub mod values;
mod video;

pub use checked::{Content, Input, Requirements, Targets, Weights, without_line_0};
pub use description::Description;
pub use hm::HmColumns;
pub use video::Video;

use itertools::Itertools;

use crate::support::{error::Result, text};
use description::KeyTable;

impl Requirements {
    /// Reads one TOML file, or HM configurations of which later ones override earlier ones. Each file is a name and its
    /// decoded text.
    pub(crate) fn from_texts(files: &[(String, String)]) -> Result<Self> {
        let files = files.iter().map(|(name, text)| (name.as_str(), text::plain(text))).collect_vec();
        let name = files.iter().map(|(name, _)| name).join(" + ");
        let read = match &files[..] {
            [(_, text)] if !hm::is_configuration(&name, text) => {
                toml::read(text).and_then(|(description, faults)| description.check_after(&name, faults))
            }
            files => hm::read(&name, files).map(Self::from),
        };
        read.map_err(|error| error.in_file(&name))
    }
}

impl Input {
    pub(crate) fn from_texts(files: &[(String, String)]) -> Result<Self> {
        Requirements::from_texts(files)?.into_input()
    }
}

/// The tables that only state the circumstances of a GOP. Other programs' TOML files have tables of these names too.
const SETTING_TABLES: [&str; 3] = ["video", "tools", "limits"];

/// The tables of a [`Description`] whose name starts a line of `text`.
fn tables_in(text: &str) -> impl Iterator<Item = &'static str> {
    text.lines().filter_map(|line| {
        let name = line.trim_start_matches(['[', ' ', '"', '\'']);
        let word = name.split([' ', '.', '=', ']', '"', '\'']).next()?;
        Description::NAMES.iter().copied().find(|table| {
            word.eq_ignore_ascii_case(table) && (line.contains('=') || line.trim_start().starts_with('['))
        })
    })
}

/// Whether `text` is meant as a TOML description or an HM configuration, with or without mistakes.
pub fn is_description(text: &str) -> bool {
    hm::is_configuration("", text) || tables_in(text).next().is_some()
}

/// Why a text is plainly some other program's file, if it is. A GOP description with mistakes in it is not.
pub fn why_no_gop(name: &str, text: &str) -> Option<&'static str> {
    let text = text::plain(text);
    if hm::is_configuration(name, &text) {
        return hm::why_no_gop(&text);
    }
    tables_in(&text).all(|table| SETTING_TABLES.contains(&table)).then_some("it describes no GOP")
}
