//! Loads an input of any kind. Its content tells whether it is a GOP description or a stream.

use std::{io::Read, path::Path};

use crate::{
    planning::input::{Input, Requirements},
    support::{
        error::{Error, ErrorKind, Result},
        source::Source,
    },
};

impl Input {
    /// Reads a TOML file, an HM configuration, or a sample stream.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_sources([Source::path(&path)])
    }

    /// Reads TOML or an HM configuration, or a sample stream.
    ///
    /// `name` stands in messages and reports. The content says which kind it is; where it does not,
    /// the extension of `name` does.
    pub fn read(name: &str, reader: impl Read) -> Result<Self> {
        Self::from_sources([Source::reader(name, reader)])
    }

    /// Reads one input of any kind, or several HM configurations, of which the later override the earlier.
    ///
    /// A stream gives its sets and their counts, and its own parameter sets as the template.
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
            match open(source).map_err(named)? {
                Loaded::Text(text) => texts.push((name, text)),
                Loaded::Sample(sample) if is_alone => return Ok(Input { name, ..*sample }.into()),
                Loaded::Sample(_) => return Err(named(usage("a stream cannot be merged with other inputs"))),
            }
        }
        if texts.is_empty() { Err(usage("there is no input")) } else { Self::from_texts(&texts) }
    }
}

enum Loaded {
    Text(String),
    Sample(Box<Input>),
}

#[cfg(feature = "streams")]
fn open(source: Source<'_>) -> Result<Loaded> {
    use crate::{
        container::{Kind, Media},
        stream::rewrite::read_sample,
    };

    let mut media = Media::open(source)?;
    match media.kind {
        Kind::Text => media.text().map(Loaded::Text),
        _ => read_sample(&mut media, &Default::default()).map(Box::new).map(Loaded::Sample),
    }
}

#[cfg(not(feature = "streams"))]
fn open(source: Source<'_>) -> Result<Loaded> {
    use crate::support::{source::SourceOrigin, text::read_text};

    let help = "give a TOML file or an HM configuration; a sample stream needs the cargo feature `streams`";
    let text = match source.origin {
        SourceOrigin::Path(path) => read_text(std::fs::File::open(path).map_err(Error::reading)?, help),
        SourceOrigin::Reader(reader) => read_text(reader, help),
    };
    text.map(Loaded::Text)
}
