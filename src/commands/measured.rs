//! An input as `compare` and `check` see it.

use crate::{
    container::{Kind, Media, Source},
    planning::{
        input::{Input, Targets},
        plan::{Options, ResolvedInput, Totals},
    },
    stream::inspect::{Inspection, inspect_media},
    support::error::Result,
};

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
