//! An input of either kind, text or stream, as `compare` and `check` take it.

use std::{fs::File, io::Read, path::Path};

use crate::{
    analysis::{self, Inspection},
    container::Source,
    error::{Error, Result},
    input::{self, Input, Targets},
    plan::{Options, Totals, Workload},
};

impl Input {
    /// Reads a TOML file or an HM configuration.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|error| Error::reading(&error).in_file(&name))?;
        Self::read(&name, file)
    }

    /// Reads TOML or an HM configuration, in UTF-8, UTF-16 or a legacy code page.
    ///
    /// `name` stands in messages and reports. The content says which kind it is; where it does not,
    /// the extension of `name` does.
    pub fn read(name: &str, reader: impl Read) -> Result<Self> {
        Self::from_texts(&[(name.to_owned(), input::read_text(reader).map_err(|error| error.in_file(name))?)])
    }
}

pub enum Measured {
    Described(Box<Workload>),
    Stream(Box<Inspection>),
}

impl Measured {
    pub fn read(source: Source<'_>, options: &Options) -> Result<Self> {
        let name = source.name.clone();
        let (mut reader, size) = source.open()?;
        let mut start = Vec::new();
        reader.by_ref().take(1024).read_to_end(&mut start).map_err(|error| Error::reading(&error).in_file(&name))?;
        let reader = start.as_slice().chain(reader);
        if input::is_binary(&start) {
            return analysis::inspect_sized(&name, reader, size, &options.progress).map(Box::new).map(Self::Stream);
        }
        Workload::new(&Input::read(&name, reader)?, options)
            .map(Box::new)
            .map(Self::Described)
            .map_err(|error| error.in_file(&name))
    }

    pub fn targets(&self) -> Targets {
        match self {
            Self::Described(workload) => workload.targets.clone(),
            Self::Stream(inspection) => inspection.targets(),
        }
    }

    pub fn other_totals(&self) -> Result<Totals> {
        match self {
            Self::Described(workload) => workload.other_totals(),
            Self::Stream(inspection) => Ok(inspection.other_totals()),
        }
    }

    pub fn warnings(&self) -> &[String] {
        match self {
            Self::Described(workload) => &workload.input.warnings,
            Self::Stream(inspection) => &inspection.warnings,
        }
    }
}
