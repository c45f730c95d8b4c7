//! Loads an input of any kind. Its content tells whether it is a GOP description or a stream.

use std::{io::Read, path::Path};

use crate::{
    container::{Kind, Media, Source},
    planning::{
        input::{Input, Requirements, Targets},
        plan::{Options, ResolvedInput, Totals},
    },
    stream::{
        inspect::{Inspection, inspect_media},
        rewrite::read_sample,
    },
    support::{
        error::{Error, ErrorKind, Result},
        progress::Progress,
    },
};

impl Input {
    /// Reads a TOML file, an HM configuration, or a sample stream.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_sources([Source::path(&path)])
    }

    /// Reads TOML or an HM configuration, in UTF-8, UTF-16 or a legacy code page; or a sample stream.
    ///
    /// `name` stands in messages and reports. The content says which kind it is; where it does not,
    /// the extension of `name` does.
    pub fn read(name: &str, reader: impl Read) -> Result<Self> {
        Self::from_sources([Source::reader(name, reader)])
    }

    /// Reads one input of any kind, or several HM configurations, of which the later override the earlier.
    ///
    /// A stream gives its sets and their counts, and its own parameter sets as the [`Template`](crate::Template).
    pub fn from_sources<'a>(sources: impl IntoIterator<Item = Source<'a>>) -> Result<Self> {
        Requirements::from_sources(sources)?.into_input()
    }
}

impl Requirements {
    /// Reads all that [`Input::load`] reads, and also TOML without a `[gop]`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_sources([Source::path(&path)])
    }

    /// Reads all that [`Input::from_sources`] reads, and also TOML without a `[gop]`.
    pub fn from_sources<'a>(sources: impl IntoIterator<Item = Source<'a>>) -> Result<Self> {
        let (sources, mut texts) = (Vec::from_iter(sources), Vec::new());
        let usage = |message| Error::of(ErrorKind::Usage, message, "give one input, or several HM configurations");
        let is_alone = sources.len() == 1;
        for source in sources {
            let name = source.name.clone();
            let named = |error: Error| error.in_file(&name);
            let mut media = Media::open(source).map_err(named)?;
            match media.kind {
                Kind::Text => texts.push((name.clone(), media.text().map_err(named)?)),
                _ if is_alone => {
                    return Ok(Input {
                        name: name.clone(),
                        ..read_sample(&mut media, &Progress::default()).map_err(named)?
                    }
                    .into());
                }
                _ => return Err(named(usage("a stream cannot be merged with other inputs"))),
            }
        }
        if texts.is_empty() { Err(usage("there is no input")) } else { Self::from_texts(&texts) }
    }
}

/// What `compare` and `check` measure: a description is to be optimized, and a stream is counted as it is coded.
pub enum Measured {
    Described(Box<ResolvedInput>),
    Stream(Box<Inspection>),
}

impl Measured {
    pub fn read(source: Source<'_>, options: &Options) -> Result<Self> {
        let name = source.name.clone();
        Media::open(source)
            .and_then(|mut media| Self::of(&name, &mut media, options))
            .map_err(|error| error.in_file(&name))
    }

    pub fn of(name: &str, media: &mut Media<'_>, options: &Options) -> Result<Self> {
        match media.kind {
            Kind::Text => Self::describe(name, media.text()?, options),
            _ => inspect_media(name, media, false, &options.progress).map(Box::new).map(Self::Stream),
        }
    }

    pub fn describe(name: &str, text: String, options: &Options) -> Result<Self> {
        ResolvedInput::new(&Input::from_texts(&[(name.to_owned(), text)])?, options).map(Box::new).map(Self::Described)
    }

    pub fn targets(&self) -> Targets {
        match self {
            Self::Described(resolved) => resolved.targets.clone(),
            Self::Stream(inspection) => inspection.targets(),
        }
    }

    pub fn other_totals(&self) -> Result<Totals> {
        match self {
            Self::Described(resolved) => resolved.other_totals(),
            Self::Stream(inspection) => Ok(inspection.other_totals()),
        }
    }

    pub fn warnings(&self) -> &[String] {
        match self {
            Self::Described(resolved) => &resolved.input.warnings,
            Self::Stream(inspection) => &inspection.warnings,
        }
    }
}
