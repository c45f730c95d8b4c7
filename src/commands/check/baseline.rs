//! The baseline file of `check`: JSON, sorted, one total on each line.

use std::{collections::BTreeMap, fs::File, io::ErrorKind, path::Path};

use serde::{Deserialize, Serialize};

use crate::{
    planning::plan::Options,
    support::text::read_text,
    support::{
        error::{Diagnostic, Error, Result},
        output_file,
    },
};

/// The newest format that this release reads, and the one that it writes.
const VERSION: u64 = 1;

/// An input's totals by name.
pub type Record = BTreeMap<String, u64>;

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Baseline {
    version: u64,
    pub options: Options,
    /// By path from the baseline's folder, with `/` between its parts.
    pub inputs: BTreeMap<String, Record>,
}

impl Baseline {
    pub fn new(options: Options, inputs: BTreeMap<String, Record>) -> Self {
        Self { version: VERSION, options, inputs }
    }

    /// Returns `None` if the file does not exist or is empty.
    pub fn load(path: &Path) -> Result<Option<Self>> {
        match File::open(path) {
            Ok(file) => {
                read_text(file, "a baseline is a JSON file; name that file").and_then(|text| Self::parse(&text))
            }
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(Error::reading(error)),
        }
        .map_err(|error| error.in_file(path.display()))
    }

    fn parse(text: &str) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        if text.trim().is_empty() {
            return Ok(None);
        }
        let fault = |error: serde_json::Error| {
            let help = "mend it, or delete it and record a new one with --update";
            Error::from(Diagnostic::new(format!("this is not an rpsopt baseline: {error}"), help).at(error.line()))
        };
        match serde_json::from_str::<Versioned>(text).map_err(fault)?.version {
            VERSION => serde_json::from_str(text).map(Some).map_err(fault),
            version => Err(Error::new(
                format!("the baseline has version {version}, and this rpsopt reads version {VERSION}"),
                "upgrade rpsopt",
            )),
        }
    }

    /// Replaces the file. Returns a warning for each attribute of the old file that could not be kept.
    pub fn save(&self, path: &Path) -> Result<Vec<String>> {
        let text = serde_json::to_string_pretty(self).map_err(Error::internal)? + "\n";
        if text.len() > crate::support::limits::TEXT_BYTES {
            let error = Error::new(
                "the baseline would be over the limit for text files",
                "split the inputs between several baselines",
            );
            return Err(error.in_file(path.display()));
        }
        output_file::save(path, text.as_bytes())
    }
}
