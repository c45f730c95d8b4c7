//! The first pass of a rewrite: finds whether a stream is safe to change, and gathers statistics of its headers.

use crate::{
    container::Media,
    hevc::{
        dpb::lsb_bits_for,
        syntax::{Item, Parser, Unit},
    },
    planning::plan::{Headers, Prediction},
    stream::{Skips, Watch, headers_in_force},
    support::{
        error::{Error, Result},
        progress::Progress,
    },
};

use super::{
    Scope, dpb_fit::DpbFit, header_stats::HeaderStats, header_writer::HeaderWriter, long_term::LongTermTracker,
    unread_slices::UnreadSlices,
};

/// How many slices are used to estimate what the wider scopes would save.
const PREVIEW_SLICES: u64 = 2048;

/// What the first pass has found.
pub struct Survey {
    pub stats: HeaderStats,
    /// Statistics of the first slices under [`Scope::All`], if the rewrite has a narrower scope.
    pub preview: Option<HeaderStats>,
    pub watch: Watch,
    pub unread: UnreadSlices,
    pub fit: Option<DpbFit>,
    /// The reason to leave the stream unchanged, if there is one.
    pub hazard: Option<String>,
    pub rps_bits: u64,
    pub long_term_bits: u64,
    pub bytes: u64,
    pub warnings: Vec<String>,
    /// The parameter sets of the first picture.
    pub headers: Option<Result<Headers>>,
    tracker: LongTermTracker,
    /// The POC width that the current picture needs.
    lsb_bits: u32,
    /// Whether a VPS or an SPS has come since the last picture, so that a receiver may join at the next.
    invites_joining: bool,
}

impl Survey {
    pub fn new(scope: Scope, prediction: Prediction, fit_dpb: bool) -> Self {
        Self {
            stats: HeaderStats::new(scope, prediction),
            preview: (scope < Scope::All).then(|| HeaderStats::new(Scope::All, prediction)),
            watch: Watch::default(),
            unread: UnreadSlices::default(),
            fit: fit_dpb.then(DpbFit::default),
            hazard: None,
            rps_bits: 0,
            long_term_bits: 0,
            bytes: 0,
            warnings: Vec::new(),
            headers: None,
            tracker: LongTermTracker::default(),
            lsb_bits: 0,
            invites_joining: false,
        }
    }

    /// Reads one stream. A damaged header is an error unless `is_sample` is set, because a sample is never rewritten.
    pub fn read(mut self, media: &mut Media<'_>, is_sample: bool, progress: &Progress) -> Result<Self> {
        let size = media.size;
        let (mut units, mut parser, mut skips) = (media.units()?, Parser::default(), Skips::default());
        while let Some(place) = units.advance()? {
            place.report(progress, "reading", size)?;
            let parsed = parser.parse(units.head());
            skips.note(place, &parsed)?;
            if skips.damaged() > 0 && !is_sample {
                break;
            }
            let unit = match parsed {
                Ok(unit) => unit,
                Err(fault) => {
                    self.unread.add(place, fault, units.head());
                    continue;
                }
            };
            if let Some(hazard) = self.watch.check(place.number, &unit) {
                self.hazard.get_or_insert(hazard.reason);
            }
            self.add(place.offset, &unit)?;
            if let Item::Slice(slice) = unit.item {
                let used = slice.pps.pps_pic_parameter_set_id;
                self.headers.get_or_insert_with(|| headers_in_force(&parser, parser.pps.get(used)));
                self.unread.close_run(&parser);
            }
        }
        skips.damage().filter(|_| !is_sample).map_or_else(|| skips.expect_sps(), Err)?;
        self.unread.close_run(&parser);
        if self.stats.slices == 0 {
            let reason = "it has no slices, and those that use its parameter sets may need them as they are";
            self.hazard.get_or_insert_with(|| reason.into());
        }
        // An HRD can hold pictures for longer than their output order shows, and held pictures widen the range of POCs.
        if self.watch.needs_pocs || self.watch.has_hrd || units.has_jumps() {
            let all_stats = [&mut self.stats].into_iter().chain(&mut self.preview);
            all_stats.flat_map(|stats| &mut stats.spss.items).for_each(|kind| kind.lsb_bits = u32::MAX);
        }
        Ok(Self { bytes: units.size(), warnings: [units.warnings(), skips.warnings()].concat(), ..self })
    }

    fn add(&mut self, offset: u64, unit: &Unit<'_>) -> Result<()> {
        let preview = self.preview.as_mut().filter(|preview| preview.slices < PREVIEW_SLICES);
        match unit.item {
            Item::Slice(slice) if slice.header.first_slice_segment_in_pic_flag => {
                let counts_pocs = self.stats.scope == Scope::All || preview.is_some();
                if counts_pocs || self.fit.is_some() || slice.sps.long_term_ref_pics_present_flag {
                    let begun = self.tracker.begin(unit.nal, slice);
                    // A receiver that starts before an IRAP picture has no earlier POC to derive from. And which
                    // pictures FFmpeg discards at the start of a sequence depends on the POCs of both sequences.
                    let may_be_stray = begun.is_stray || (self.invites_joining && !unit.nal.is_irap());
                    let needed = lsb_bits_for(begun.span).max(self.tracker.naming_bits);
                    self.lsb_bits = if may_be_stray || begun.discards { u32::MAX } else { needed };
                    self.fit.iter_mut().for_each(|fit| fit.add(offset, unit.nal, slice, begun, self.tracker.dpb()));
                }
            }
            Item::Sps(sps) => self.fit.iter_mut().for_each(|fit| fit.add_sps(sps)),
            Item::Other if unit.nal.ends_sequence() => self.tracker.end_sequence(),
            _ => {}
        }
        self.invites_joining = match unit.item {
            Item::Vps(_) | Item::Sps(_) => true,
            Item::Slice(_) => false,
            Item::Pps(_) | Item::Other => self.invites_joining,
        };
        let (rps, long_term) = HeaderWriter::bits_of(unit).map_err(Error::internal)?;
        (self.rps_bits, self.long_term_bits) =
            (self.rps_bits + u64::from(rps), self.long_term_bits + u64::from(long_term));
        let mut all_stats = [&mut self.stats].into_iter().chain(preview);
        all_stats.try_for_each(|stats| stats.add(unit, &self.tracker, self.lsb_bits)).map_err(Error::internal)
    }
}
