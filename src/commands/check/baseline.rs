//! Reads and writes the baseline file. It is sorted JSON with one figure on each line, so that its diffs can be read.

use std::{collections::BTreeMap, fs::File, io::ErrorKind, path::Path};

use serde::{Deserialize, Serialize};

use crate::{
    planning::plan::Options,
    support::{
        error::{Diagnostic, Error, Result},
        limits, output_file,
        text::read_text_up_to,
    },
};

use super::record::{InputRecord, Numbers};

/// The newest format that this release reads, and the one that it writes.
const VERSION: u64 = 3;

/// The content of a baseline file. In version 1, an input's record was just its [`Numbers`].
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Baseline<R = InputRecord> {
    version: u64,
    pub options: Options,
    /// The records, keyed by path relative to the baseline's folder, with `/` as the separator.
    pub inputs: BTreeMap<String, R>,
}

impl Baseline {
    pub fn new(options: Options, inputs: BTreeMap<String, InputRecord>) -> Self {
        Self { version: VERSION, options, inputs }
    }

    /// Whether the file's format has a place for the errors of streams.
    pub fn records_errors(&self) -> bool {
        self.version > 1
    }

    /// Whether the file was recorded by a release that reads ladders.
    pub fn records_ladders(&self) -> bool {
        self.version > 2
    }

    /// Returns `None` if the file does not exist or is empty.
    pub fn load(path: &Path) -> Result<Option<Self>> {
        let help = "a baseline is a JSON file; check its name";
        match File::open(path) {
            Ok(file) => read_text_up_to(file, limits::BASELINE_BYTES, help).and_then(|text| Self::parse(&text)),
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
            let help = "mend it, or delete it and record a new one with --update".to_owned();
            Error::from(Diagnostic::new(format!("this is not an rpsopt baseline: {error}"), help).at(error.line()))
        };
        match serde_json::from_str::<Versioned>(text).map_err(fault)?.version {
            1 => {
                let Baseline::<Numbers> { version, options, inputs } = serde_json::from_str(text).map_err(fault)?;
                let inputs =
                    inputs.into_iter().map(|(path, totals)| (path, InputRecord::from_version_1(totals))).collect();
                Ok(Some(Self { version, options, inputs }))
            }
            // Version 3 only added figures.
            2 | VERSION => serde_json::from_str(text).map(Some).map_err(fault),
            version => Err(Error::new(
                format!("the baseline has version {version}, and this rpsopt reads versions 1 to {VERSION}"),
                "upgrade rpsopt",
            )),
        }
    }

    /// Replaces the file. Returns a warning for each attribute of the old file that could not be kept.
    pub fn save(&self, path: &Path) -> Result<Vec<String>> {
        let text = serde_json::to_string_pretty(self).map_err(Error::internal)? + "\n";
        if text.len() > limits::BASELINE_BYTES {
            let message = format!("the baseline would be over the limit of {} MiB", limits::BASELINE_BYTES >> 20);
            return Err(Error::new(message, "split the inputs between several baselines").in_file(path.display()));
        }
        output_file::save(path, text.as_bytes())
    }
}
