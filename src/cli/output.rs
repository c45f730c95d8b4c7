//! Which format a command writes, and where. An output is what its name says.

use std::{
    io::{self, IsTerminal},
    path::{Path, PathBuf},
};

use clap::{
    ValueEnum,
    builder::{PossibleValuesParser, TypedValueParser},
};
use itertools::Itertools;

use super::{
    Failure, Result,
    files::{is_stdout, protect},
    terminal::warn,
};
use crate::{
    Format,
    support::file_names::{content_named, expect_name_fits},
};

/// The parser of a `--format` that offers only `formats`.
pub fn one_of(formats: &[Format]) -> impl TypedValueParser<Value = Format> + use<> {
    let values = formats.iter().filter_map(Format::to_possible_value).collect_vec();
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Format>())
}

/// The format to write to `path`: the one that is `given`, or else the one of `offered` that its name stands for, or
/// else `default`. Fails if the name promises something else.
pub fn format_for(path: Option<&Path>, given: Option<Format>, offered: &[Format], default: Format) -> Result<Format> {
    let Some(path) = path else { return Ok(given.unwrap_or(default)) };
    let named = offered.iter().copied().find(|format| Some(&*format.to_string()) == content_named(path));
    let format = given.or(named).unwrap_or(default);
    // A probe is an Annex B stream too.
    let content = if format == Format::Probe { Format::Annexb } else { format };
    let others = match given {
        None if offered.len() > 1 => format!(", or choose another format: {}", offered.iter().join(", ")),
        _ => String::new(),
    };
    expect_name_fits(path, &content.to_string(), format.is_text(), &others)?;
    Ok(format)
}

pub fn refuse_terminal() -> Result<()> {
    let message = "the output is binary, and standard output is a terminal";
    if io::stdout().is_terminal() { Err(Failure::Usage(message.into(), "give -o FILE, or a pipe")) } else { Ok(()) }
}

/// The options that say where a result goes.
pub struct Wanted<'a> {
    pub path: Option<&'a Path>,
    pub format: Format,
    pub format_is_given: bool,
    pub json: bool,
}

impl Wanted<'_> {
    /// Where to write, if anywhere. A text format with no `-o` goes to standard output, unless the JSON report does.
    pub fn path<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Option<PathBuf>> {
        let format = self.format;
        let path = match self.path {
            Some(path) => path,
            None if !self.format_is_given => return Ok(None),
            None if format.is_text() && !self.json => Path::new("-"),
            // The JSON report can stand in for most files, but not for a probe stream.
            None if self.json && format != Format::Probe => {
                warn(&[format!("nothing is written: --format {format} needs -o FILE")]);
                return Ok(None);
            }
            None => {
                return Err(Failure::Usage(
                    format!("--format {format} is binary, and needs -o"),
                    "give -o FILE, or -o - for a pipe",
                ));
            }
        };
        if is_stdout(path) && !format.is_text() {
            refuse_terminal()?;
        }
        protect(inputs, path).map(|()| Some(path.to_owned()))
    }
}
