//! The files that a plan or an inspected stream can become.
//!
//! A [`Format`] names a kind of file. [`Plan::emit`] hands the plan to the module that writes that format, and returns
//! an [`Output`]: the file's bytes, and warnings about what the format cannot hold. `inspection` does the same for a
//! stream. Nothing here touches the disk until [`Output::save`] is called.
//!
//! `packaging`, `probe` and `vulkan` carry the plan's own parameter sets. `hm` and `x265` configure encoders that take
//! no table of sets, so each of them models its encoder to tell whether and how it follows the plan.

mod cabac;
mod draft;
mod flat_slice;
pub mod hm;
pub mod html;
#[cfg(feature = "streams")]
mod inspection;
mod packaging;
mod probe;
pub mod svg;
pub mod toml;
mod vulkan;
pub mod x265;

use std::{fmt, path::Path, str::FromStr};

use crate::{
    hevc::{dpb::Buffering, rps::Dialect},
    planning::{
        gop::{Gop, Schedule},
        input::{Input, description::KeyTable},
        plan::{DpbLimits, Plan},
    },
    support::{
        error::{Error, ErrorKind, Result, printable},
        names::value_named,
        output_file,
    },
};

/// A kind of output file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// The VPS, SPS and PPS with start codes
    Annexb,
    /// A small, decodable stream that follows the plan
    Probe,
    /// An HEVCDecoderConfigurationRecord
    Hvcc,
    /// An SDP description with sprop-vps, sprop-sps and sprop-pps
    Sdp,
    /// A C header for Vulkan Video
    Vulkan,
    /// FrameN rows for the HM encoder
    Hm,
    /// The input, with its GOP listed picture by picture
    Toml,
    /// A picture of the GOP and its sets
    Svg,
    /// The table's bits; for g198-partial, the whole draft PPS
    Payload,
    /// A page to explore the pictures and their references in a browser
    Html,
    /// Rows for a spreadsheet
    Csv,
    /// A qpfile for the x265 encoder
    X265,
}

impl Format {
    const ALL: [Self; 12] = [
        Self::Annexb,
        Self::Probe,
        Self::Hvcc,
        Self::Sdp,
        Self::Vulkan,
        Self::Hm,
        Self::Toml,
        Self::Svg,
        Self::Payload,
        Self::Html,
        Self::Csv,
        Self::X265,
    ];

    /// Parameter sets for the published standard, and the bare payload for a draft.
    pub(crate) fn default_for(dialect: Dialect) -> Self {
        if dialect == Dialect::Hevc { Self::Annexb } else { Self::Payload }
    }

    /// Whether the output is text.
    pub(crate) fn is_text(self) -> bool {
        matches!(
            self,
            Self::Sdp | Self::Vulkan | Self::Hm | Self::Toml | Self::Svg | Self::Html | Self::Csv | Self::X265
        )
    }

    /// Fails if the format is for real encoders or decoders, and `dialect` is a draft.
    pub(crate) fn check(self, dialect: Dialect) -> Result<()> {
        if dialect == Dialect::Hevc || matches!(self, Self::Toml | Self::Svg | Self::Html | Self::Payload) {
            return Ok(());
        }
        let message = format!("no real decoder reads the draft dialect {dialect}, so there is no {self} output for it");
        Err(Error::of(ErrorKind::Unsupported, message, "use --dialect hevc, or --format payload, toml, svg or html"))
    }
}

impl FromStr for Format {
    type Err = Error;

    /// Takes the name that the format prints as, in any letter case.
    fn from_str(name: &str) -> Result<Self, Error> {
        value_named("format", &Self::ALL, name)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// The content of an output file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Output {
    /// The file's bytes.
    pub bytes: Vec<u8>,
    /// The parts of the plan that the format cannot hold.
    pub warnings: Vec<String>,
    /// For [`Format::Hm`]: the RPS bits of the stream that HM writes from these rows.
    pub hm_rps_bits: Option<u64>,
}

impl Output {
    /// Writes a temporary file beside `path` and renames it, so a failure leaves any old file as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        output_file::save(path.as_ref(), &self.bytes).map(drop)
    }
}

impl Plan {
    /// The plan as a file in `format`. For [`Format::X265`], [`Plan::emit_x265`] also takes a QP and gives the
    /// arguments.
    pub fn emit(&self, format: Format) -> Result<Output> {
        format.check(self.options.dialect)?;
        let mut warnings = Vec::from_iter(self.driver_warning().filter(|_| format == Format::Vulkan));
        let bytes = match format {
            Format::Annexb => packaging::annexb(&self.headers).map_err(Error::internal),
            Format::Hvcc => packaging::hvcc(&self.headers),
            Format::Sdp => packaging::sdp(&self.headers).map_err(Error::internal),
            Format::Payload => draft::payload(self).map_err(Error::internal),
            Format::Probe => probe::stream(self),
            Format::Hm => {
                let export = |(gop, schedule)| hm::export(&self.resolved.input, gop, schedule, self.options.prediction);
                return self.require_gop(format).and_then(export).map_err(|error| error.in_file(self.name()));
            }
            Format::X265 => return Ok(self.emit_x265(&x265::X265Options::default())?.qpfile),
            Format::Vulkan => text(&|out| vulkan::header(out, self)),
            Format::Toml => text(&|out| toml::listing(out, &self.resolved)),
            Format::Svg => text(&|out| svg::of_plan(out, self)),
            Format::Csv => Err(Error::of(
                ErrorKind::Unsupported,
                "CSV lists the pictures of a stream, so a plan has no CSV output",
                "write the plan's probe stream, and inspect that",
            )),
            Format::Html => html::of_plan(self, &mut warnings),
        };
        Ok(Output { bytes: bytes.map_err(|error| error.in_file(self.name()))?, warnings, hm_rps_bits: None })
    }

    /// The plan's RPS bits, with the proof or the lower bound, for the heading of a file.
    fn headline(&self) -> String {
        let proof =
            if self.is_optimal() { "proven optimal".into() } else { format!("lower bound {}", self.lower_bound()) };
        let draft = if self.options.dialect == Dialect::Hevc { "" } else { " (a draft that no real decoder reads)" };
        format!("{} bits in {}{draft}, {proof}", self.rps_bits(), self.options.dialect)
    }

    fn driver_warning(&self) -> Option<String> {
        let count = self.coded.selections.iter().filter(|selection| selection.predicts()).count();
        (count > 0).then(|| format!("{count} of the sets are predicted in slice headers, and by its source code Mesa's Vulkan encoder runtime writes those wrongly; --prediction sps avoids them"))
    }

    fn require_gop(&self, format: Format) -> Result<(&Gop, &Schedule)> {
        self.resolved.gop().ok_or_else(|| needs_gop(format))
    }
}

/// Whether an encoder that declares `sizes` for the pictures of `input` goes past the `[limits]` of `gop`.
fn is_over_limits(input: &Input, gop: &Gop, sizes: Buffering) -> bool {
    !DpbLimits::new(gop, input.video, None).is_ok_and(|limits| limits.admits(sizes))
}

/// A warning if `input` has `[tools]`, which the exports for HM and x265 leave to the encoder's own options.
fn unexported_tools(input: &Input) -> Option<String> {
    let is_stated = !input.video.tools.stated().is_empty();
    is_stated.then(|| "[tools] is not exported; set the coding tools with the encoder's own options".into())
}

fn needs_gop(format: Format) -> Error {
    let message = format!("the {format} format needs pictures, and bare sets have none");
    Error::of(ErrorKind::Unsupported, message, "describe the GOP under [gop]")
}

fn text(write: &dyn Fn(&mut String) -> fmt::Result) -> Result<Vec<u8>> {
    let mut text = String::new();
    write(&mut text).map(|()| text.into_bytes()).map_err(Error::internal)
}

/// Makes users' text safe to place in SVG or HTML.
pub fn escape_markup(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
