//! The files that `inspect` writes for a stream: its GOP as TOML, a drawing of that GOP, a page, and CSV.

mod picture_csv;

use std::io::Write;

use crate::{
    planning::{
        input::{Content, Input, Video},
        plan::{Options, ResolvedInput},
    },
    stream::inspect::{Inspection, PictureList, recover, with_qp_offsets},
    support::{
        error::{Error, ErrorKind, Result},
        file_names::short_name,
    },
};

use super::{Format, Output, html, svg, text, toml};

/// How many pictures are drawn if the stream has no regular GOP.
const DRAWN_PICTURES: usize = 33;
/// A GOP with fewer pictures than this is drawn several times.
const LEAST_DRAWN: usize = 4;

impl Inspection {
    /// The stream as [`Format::Toml`], [`Format::Svg`], [`Format::Html`] or [`Format::Csv`].
    ///
    /// The stream must have been read with [`list_pictures`](crate::InspectOptions::list_pictures).
    /// The TOML describes a GOP that reproduces the set of every
    /// picture. If there is no such GOP, it lists the sets alone, and the output has a warning.
    pub fn emit(&self, format: Format) -> Result<Output> {
        let usage = |message: &str, help| Error::of(ErrorKind::Usage, message, help).in_file(&self.name);
        let pictures = self.picture_list()?;
        let mut warnings = Vec::new();
        let bytes = match format {
            Format::Toml => self.toml(pictures, &mut warnings),
            Format::Svg => self.svg(pictures),
            Format::Html => html::stream::of_stream(self, pictures, &mut warnings),
            Format::Csv => {
                let mut bytes = Vec::new();
                self.write_csv(&mut bytes).map(|_| bytes)
            }
            _ => Err(usage(
                &format!("a stream has no {format} output"),
                "use toml, svg, html or csv; the other formats need a plan, which `optimize` can make from a stream",
            )),
        };
        Ok(Output { bytes: bytes.map_err(|error| error.in_file(&self.name))?, warnings, hm_rps_bits: None })
    }

    /// Writes [`Format::Csv`] without holding it in memory, and returns its size in bytes.
    pub fn write_csv(&self, writer: impl Write) -> Result<u64> {
        self.expect_pictures().map_err(|error| error.in_file(&self.name))?;
        picture_csv::write(self.picture_list()?, writer).map_err(Error::writing)
    }

    fn picture_list(&self) -> Result<&PictureList> {
        let help = "set `InspectOptions::list_pictures`";
        self.list
            .as_ref()
            .ok_or_else(|| Error::of(ErrorKind::Usage, "its pictures were not listed", help).in_file(&self.name))
    }

    fn expect_pictures(&self) -> Result<()> {
        let none = || Error::of(ErrorKind::Unsupported, "it has no pictures", "give a stream with slices");
        if self.coded_pictures == 0 { Err(none()) } else { Ok(()) }
    }

    /// The video format of the first SPS, with the inspection's frame rate, which may come from the container.
    fn video(&self) -> Video {
        let video = Video::of_sps(&self.first_sps);
        let Some(fps) = self.fps else { return Video { states_fps: false, ..video } };
        let fraction = |seconds: u32| ((fps * f64::from(seconds)).round().max(1.0) as u32, seconds);
        let is_close =
            |&(pictures, seconds): &(u32, u32)| (f64::from(pictures) / f64::from(seconds) - fps).abs() < 1e-6;
        let exact = [fraction(1), video.fps, fraction(1001)].into_iter().find(is_close);
        Video { fps: exact.unwrap_or(fraction(1000)), states_fps: true, ..video }
    }

    fn toml(&self, pictures: &PictureList, warnings: &mut Vec<String>) -> Result<Vec<u8>> {
        let resolved = |content| {
            let input = Input { name: self.name.clone(), ..Input::new(content, self.video(), Vec::new()) };
            ResolvedInput::new(&input, &Options::default())
        };
        if let Some((gop, _)) = recover(pictures, self.sps_units > 1) {
            let (gop, on_qps) = match with_qp_offsets(&gop, pictures) {
                Some((mut gop, base)) => {
                    gop.sequence.qp = base.try_into().ok();
                    (gop, format!("The stream's base QP is {base}."))
                }
                None => (gop, "The stream's QPs follow no fixed pattern, so the default QP offsets apply.".into()),
            };
            if let Ok(regular) = resolved(Content::Gop(gop)) {
                return text(&|out| toml::listing(out, &regular).map(|()| toml::comment_on_gop(out, &on_qps)));
            }
        }
        let mut targets = self.targets();
        let why = match () {
            () if self.slices == 0 => "the input has no pictures",
            () if self.long_term_slices > 0 => "a GOP with long-term pictures is not recovered",
            () => "the stream is irregular: no single GOP reproduces the set of every picture",
        };
        if self.slices == 0 {
            targets.sets = itertools::Itertools::unique(self.sps_sets.iter().cloned()).collect();
            (targets.slices, targets.counted) = (vec![1; targets.sets.len()], false);
        }
        if targets.sets.is_empty() {
            return Err(Error::of(
                ErrorKind::Unsupported,
                "it has no sets to write",
                "give a stream with inter pictures",
            ));
        }
        warnings.push(format!("{why}, so these are its bare sets"));
        let bare = resolved(Content::Sets(targets))?;
        text(&|out| toml::listing(out, &bare).map(|()| out.insert_str(0, &format!("# Bare sets, since {why}.\n"))))
    }

    fn svg(&self, pictures: &PictureList) -> Result<Vec<u8>> {
        self.expect_pictures()?;
        let count = pictures.layer(0).len();
        let (shown, what) = match recover(pictures, false) {
            Some((gop, first)) => {
                let size = gop.structure.size();
                (first..count.min(first + LEAST_DRAWN.next_multiple_of(size)), format!("a GOP of {size}"))
            }
            None => (0..count.min(DRAWN_PICTURES), "no regular GOP".into()),
        };
        let name = short_name(&self.name);
        let title = format!("{name}: {what}; pictures {} to {}, as coded", shown.start, shown.end - 1);
        text(&|out| svg::stream::of_stream(out, &title, pictures, shown.clone()))
    }
}
