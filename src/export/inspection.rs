//! The files that a stream can become: its GOP, a drawing of that, and a page.

use crate::{
    planning::{
        input::{Content, Input, Video},
        plan::{Options, ResolvedInput},
    },
    stream::inspect::{Inspection, StreamPicture, recover},
    support::error::{Error, ErrorKind, Result},
};

use super::{Format, Output, html, svg, text, toml};

/// The pictures that are drawn of a stream without a regular GOP, and the least of one with.
const DRAWN_PICTURES: usize = 33;
const LEAST_DRAWN: usize = 4;

impl Inspection {
    /// The stream as [`Format::Toml`], [`Format::Svg`] or [`Format::Html`].
    ///
    /// It needs the pictures of [`inspect_pictures`](crate::inspect_pictures). TOML has the GOP that gives the stream's
    /// sets picture for picture; if there is none, it has the bare sets, with a warning.
    pub fn emit(&self, format: Format) -> Result<Output> {
        let usage = |message: &str, help| Error::of(ErrorKind::Usage, message, help).in_file(&self.name);
        let pictures =
            self.pictures.as_deref().ok_or_else(|| usage("its pictures were not listed", "use inspect_pictures"))?;
        let mut warnings = Vec::new();
        let bytes = match format {
            Format::Toml => self.toml(pictures, &mut warnings),
            Format::Svg => self.svg(pictures),
            Format::Html => html::of_stream(self, pictures, &mut warnings),
            _ => Err(usage(
                &format!("a stream has no {format} output"),
                "use toml, svg or html; `rpsopt optimize` plans from a stream",
            )),
        };
        Ok(Output { bytes: bytes.map_err(|error| error.in_file(&self.name))?, warnings, hm_rps_bits: None })
    }

    fn video(&self) -> Video {
        let (sps, default) = (&self.first_sps, Video::default());
        let ((width, height), timing) = (sps.cropped_size(), sps.vui.timing);
        let side = |side: u32| side.clamp(2, crate::support::limits::SIDE).next_multiple_of(2);
        // Some encoders count fields, or give a clock that is no frame rate at all.
        let is_rate = (1..=300).contains(&timing.time_scale.checked_div(timing.num_units_in_tick).unwrap_or(0));
        let fps = if is_rate { (timing.time_scale, timing.num_units_in_tick) } else { default.fps };
        Video { width: side(width), height: side(height), fps, ten_bit: sps.bit_depth_luma_minus8 > 0, ..default }
    }

    fn toml(&self, pictures: &[StreamPicture], warnings: &mut Vec<String>) -> Result<Vec<u8>> {
        let resolved = |content| {
            let input = Input { name: self.name.clone(), ..Input::new(content, self.video(), Vec::new()) };
            ResolvedInput::new(&input, &Options::default())
        };
        if let Some(regular) =
            recover(pictures, self.sps_units > 1).and_then(|(gop, _)| resolved(Content::Gop(gop)).ok())
        {
            return text(&|out| toml::listing(out, &regular));
        }
        let mut targets = self.targets();
        let why = match () {
            () if self.slices == 0 => "the input has no pictures",
            () if self.long_term_slices > 0 => "a GOP with long-term pictures is not recovered",
            () => "the stream is irregular: no one GOP gives its sets picture for picture",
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

    fn svg(&self, pictures: &[StreamPicture]) -> Result<Vec<u8>> {
        if pictures.is_empty() {
            return Err(Error::of(ErrorKind::Unsupported, "it has no pictures to draw", "give a stream with slices"));
        }
        let (shown, what) = match recover(pictures, false) {
            Some((gop, first)) => {
                let size = gop.structure.size();
                (first..pictures.len().min(first + LEAST_DRAWN.next_multiple_of(size)), format!("a GOP of {size}"))
            }
            None => (0..pictures.len().min(DRAWN_PICTURES), "no regular GOP".into()),
        };
        let title = format!("{}: {what}; pictures {} to {}, as coded", self.name, shown.start, shown.end - 1);
        text(&|out| svg::of_stream(out, &title, pictures, shown.clone()))
    }
}
