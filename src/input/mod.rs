//! Reads what users write: TOML, and HM configurations.

mod fields;
mod hm;
mod hm_rows;
mod text;
mod toml;
mod toml_gop;
mod toml_weights;

pub use hm_rows::HmColumns;
pub use text::{excerpt, is_binary, plain, read_text};

use std::{fs::File, io::Read, path::Path};

use crate::{
    error::{Error, Result},
    gop::Gop,
    hevc::PredWeightTable,
    lists::j0055,
    rps::Rps,
};

/// The picture format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Video {
    pub width: u32,
    pub height: u32,
    /// Pictures, and the seconds that they take.
    pub fps: (u32, u32),
    pub ten_bit: bool,
    /// Where the input describes it.
    pub line: Option<usize>,
}

impl Default for Video {
    fn default() -> Self {
        Self { width: 1920, height: 1080, fps: (60, 1), ten_bit: false, line: None }
    }
}

/// Distinct sets, and how often each is used.
#[derive(Clone, Debug)]
pub struct Targets {
    pub sets: Vec<Rps>,
    pub slices: Vec<u64>,
    /// Whether the input gave those counts. If not, each is 1.
    pub counted: bool,
    pub copies: u64,
}

#[derive(Clone, Debug)]
pub enum Content {
    Gop(Gop),
    Sets(Targets),
}

/// A weight table, and the number of slices that carry it.
#[derive(Clone, Debug)]
pub struct Weights {
    pub context: j0055::Context,
    pub table: PredWeightTable,
    pub slices: u64,
}

/// A checked GOP description or list of sets.
#[derive(Clone, Debug)]
pub struct Input {
    pub(crate) name: String,
    pub(crate) content: Content,
    pub(crate) video: Video,
    pub(crate) weights: Vec<Weights>,
    /// An HM configuration's own columns, to be written back.
    pub(crate) hm_columns: Option<HmColumns>,
    pub(crate) warnings: Vec<String>,
}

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
        let parse = |text: String| {
            let is_cfg = Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cfg"));
            let has_tables = text.lines().any(|line| line.trim_start().starts_with('['));
            if hm::has_gop_size(&text) || (is_cfg && !has_tables) { hm::parse(&text) } else { toml::parse(&text) }
        };
        let input =
            read_text(reader).map(|text| text::plain(&text)).and_then(parse).map_err(|error| error.in_file(name))?;
        Ok(Self { name: name.to_owned(), ..input })
    }

    fn new(content: Content, video: Video, warnings: Vec<String>) -> Self {
        Self { name: String::new(), content, video, weights: Vec::new(), hm_columns: None, warnings }
    }
}
