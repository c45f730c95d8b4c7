//! One pass over a stream's headers, which continues past every unit that cannot be read.

use crate::{
    container::{Loss, Media, Place, ReadEvent, SampleInfo},
    hevc::syntax::{Fault, Parser, Unit, nal::NalHeader},
    support::{error::Result, progress::Progress},
};

use super::{Skips, Watch};

/// The events of the header pass, other than the units that parse.
#[derive(Clone, Copy)]
pub enum Notice<'a> {
    /// A unit begins, whether or not it can be parsed. `head` has its first bytes.
    Start { sample: Option<SampleInfo>, head: &'a [u8] },
    /// The unit of the last `Start` notice cannot be parsed.
    Fault(Place, Fault),
    /// A slice segment of any layer has ended, and its NAL unit had this many bytes.
    SliceEnd(NalHeader, u64),
    /// The container has lost data after the previous unit.
    Loss(Loss),
}

pub trait Visitor {
    /// Takes each unit that parses.
    fn unit(&mut self, place: Place, unit: &Unit<'_>) -> Result<()>;

    /// Takes everything else that the pass meets. A visitor that contains a verifier must pass each notice on to it.
    fn notice(&mut self, notice: Notice<'_>);
}

/// What is known about a stream at the end of the pass.
pub struct Walked {
    /// The size of all the stream's files.
    pub bytes: u64,
    /// The name of each file, by [`Place::file`].
    pub names: Vec<String>,
    pub skips: Skips,
    pub has_hrd: bool,
    /// Whether the input is a video track, and not just a carrier of parameter sets.
    pub promises_pictures: bool,
    /// The type of an MP4 track's sample entry.
    pub sample_entry: Option<String>,
    /// Names the first unit with syntax that rpsopt does not know, if there is one.
    pub unknown_syntax: Option<String>,
    /// The flaws of the container that lose nothing here, but that other readers stumble over.
    pub flaws: Vec<String>,
    pub warnings: Vec<String>,
}

/// Reads all of `media`. Fails if it has no SPS.
pub fn walk(media: &mut Media<'_>, progress: &Progress, visitor: &mut impl Visitor) -> Result<Walked> {
    walk_any(media, progress, visitor).and_then(|walked| walked.skips.expect_sps().map(|()| walked))
}

/// Like [`walk`], but leaves it to the caller to judge a stream without an SPS.
pub fn walk_any(media: &mut Media<'_>, progress: &Progress, visitor: &mut impl Visitor) -> Result<Walked> {
    let (mut parser, mut skips, mut watch) = (Parser::default(), Skips::default(), Watch::default());
    let mut unknown_syntax = None;
    let extent = media.read(progress, |event| {
        let (place, units, sample) = match event {
            ReadEvent::Unit(place, units, sample) => (place, units, sample),
            ReadEvent::Loss(loss) => {
                visitor.notice(Notice::Loss(loss));
                return Ok(());
            }
        };
        visitor.notice(Notice::Start { sample, head: units.head() });
        let parsed = parser.parse(units.head());
        skips.note(place, &parsed)?;
        let Ok(unit) = parsed.inspect_err(|&fault| visitor.notice(Notice::Fault(place, fault))) else { return Ok(()) };
        let nal = unit.nal;
        let is_unknown = nal.is_vcl() && !nal.is_slice();
        if let Some(hazard) = watch.check(place.number, &unit).filter(|hazard| hazard.hides_slices || is_unknown) {
            unknown_syntax.get_or_insert(hazard.reason);
        }
        visitor.unit(place, &unit)?;
        if nal.is_slice() {
            visitor.notice(Notice::SliceEnd(nal, units.skip()?));
        }
        Ok(())
    })?;
    let unknown = unknown_syntax.iter().map(|reason| format!("{reason}; only known syntax is read"));
    Ok(Walked {
        bytes: extent.bytes,
        names: media.names.clone(),
        warnings: unknown.chain(extent.warnings).chain(skips.warnings()).collect(),
        skips,
        has_hrd: watch.has_hrd,
        promises_pictures: extent.promises_pictures,
        sample_entry: extent.sample_entry.map(|entry| entry.escape_ascii().to_string()),
        unknown_syntax,
        flaws: extent.flaws,
    })
}
