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

/// Why a text is plainly some other program's file, if it is. A GOP description with mistakes in it is not.
pub fn why_no_gop(name: &str, text: &str) -> Option<&'static str> {
    const TABLES: [&str; 6] = ["gop", "set", "sequence", "enhancement", "weights", "long_term"];
    let text = text::plain(text);
    if hm::is_configuration(name, &text) {
        return hm::why_no_gop(&text);
    }
    let is_ours = |line: &str| {
        let mut words =
            line.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '#').filter(|word| !word.is_empty());
        words.next().is_some_and(|word| TABLES.iter().any(|table| word.eq_ignore_ascii_case(table)))
    };
    (!text.lines().any(is_ours)).then_some("it describes no GOP")
}
