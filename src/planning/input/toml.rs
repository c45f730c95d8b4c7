//! Reads a TOML file into a [`Description`].

use toml::de::{DeTable, DeValue};

use crate::support::{
    error::{Diagnostic, Error, ErrorKind, Result},
    limits, text,
};

use super::{
    description::{ANY, Description, HOMES},
    key::KeyFaults,
    toml_values::{Field, FromToml, TomlReader},
};

/// Fails if `text` is not TOML. Unknown keys and values of the wrong type are returned as faults beside the
/// description, to be reported together with the faults that its check finds.
pub fn read(text: &str) -> Result<(Description, KeyFaults)> {
    let code = text.lines().filter(|line| !line.trim_start().starts_with('#')).flat_map(str::bytes);
    if code.filter(|byte| b"[{.".contains(byte)).count() > limits::TOML_OPENERS {
        let help = format!(
            "the limit is {} brackets, braces and dots; check that this is the right file",
            limits::TOML_OPENERS
        );
        return Err(Error::of(ErrorKind::Limit, "the file has too many tables and lists", help));
    }
    let mut reader = TomlReader::new(text, HOMES);
    let root = DeTable::parse(text).map_err(|error| {
        let line = reader.line_at(error.span().map_or(0, |span| span.start));
        let fence = |line: &str| line.starts_with("```").then(|| "remove the ``` lines that came with pasting".into());
        let help = text.lines().nth(line - 1).and_then(|line| fence(line).or_else(|| text::foreign_character(line)));
        let help = help.unwrap_or_else(|| "mend the TOML there; `rpsopt init` prints a valid file".into());
        Diagnostic::new(format!("not valid TOML: {}", text::excerpt_to(error.message(), 200)), help).at(line)
    })?;
    let root = Field { name: "", legal: &ANY, line: 1, value: &DeValue::Table(root.into_inner()) };
    Ok((Description::read(&mut reader, root).unwrap_or_default(), reader.faults))
}
