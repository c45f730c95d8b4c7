//! The first pass of a rewrite: finds whether streams are safe to change, and gathers statistics of their headers.

use crate::{
    container::{Media, Units, last_three},
    hevc::{
        dpb::{Begun, lsb_bits_for},
        syntax::{
            Item, Parser, Slice, Unit,
            nal::{CABAC_ZERO_WORD, NalHeader},
        },
    },
    planning::plan::{Headers, Prediction},
    stream::{Skips, Watch, headers_in_force},
    support::{
        error::{Error, Result},
        progress::Progress,
    },
};

use super::{
    dpb_fit::DpbFit, header_stats::HeaderStats, header_writer::HeaderWriter, long_term::LongTermTracker, policy::Scope,
    unread_slices::UnreadSlices,
};

/// How many slices are used to estimate what the wider scopes would save.
const PREVIEW_SLICES: u64 = 2048;
/// A POC LSB width larger than any SPS can have. A picture that needs it makes its SPS keep its own width.
const KEEP_POC_WIDTH: u32 = u32::MAX;

/// What the first pass has found in all the streams that are rewritten together.
pub struct Survey {
    pub stats: HeaderStats,
    /// Statistics of the first slices under [`Scope::All`], if the rewrite has a narrower scope.
    pub preview: Option<HeaderStats>,
    pub watch: Watch,
    pub fit: Option<DpbFit>,
    pub rps_bits: u64,
    pub long_term_bits: u64,
    pub bytes: u64,
    /// Whether a slice ends in `cabac_zero_words`. It is looked for only if there is a `preview`.
    pub has_padding: bool,
    /// Whether the first slice that parses is of an IDR picture.
    pub starts_with_idr: Option<bool>,
    /// The parameter sets of the first picture.
    pub headers: Option<Result<Headers>>,
    /// The offset of the damaged unit, if one has made [`Self::read`] fail.
    pub damage_offset: Option<u64>,
    /// Whether a player jumps between pictures without resetting its decoder.
    has_jumps: bool,
    tracker: LongTermTracker,
    poc_width: PocWidth,
}

/// What the first pass has found in one stream.
#[derive(Default)]
pub struct StreamFindings {
    /// The reason to leave the stream unchanged, if there is one.
    pub hazard: Option<String>,
    pub unread: UnreadSlices,
    pub warnings: Vec<String>,
}

impl Survey {
    pub fn new(scope: Scope, prediction: Prediction, fit_dpb: bool) -> Self {
        Self {
            stats: HeaderStats::new(scope, prediction),
            preview: (scope < Scope::All).then(|| HeaderStats::new(Scope::All, prediction)),
            watch: Watch::default(),
            fit: fit_dpb.then(DpbFit::default),
            rps_bits: 0,
            long_term_bits: 0,
            bytes: 0,
            has_padding: false,
            headers: None,
            starts_with_idr: None,
            damage_offset: None,
            has_jumps: false,
            tracker: LongTermTracker::default(),
            poc_width: PocWidth::default(),
        }
    }

    fn all_stats(&mut self) -> impl Iterator<Item = &mut HeaderStats> {
        [&mut self.stats].into_iter().chain(&mut self.preview)
    }

    /// Adds one stream. A damaged header is an error unless `is_sample` is set, because a sample is never rewritten.
    pub fn read(&mut self, media: &mut Media<'_>, is_sample: bool, progress: &Progress) -> Result<StreamFindings> {
        let (size, mut found, mut cut_at) = (media.size, StreamFindings::default(), None);
        let (mut units, mut parser, mut skips) = (media.units()?, Parser::default(), Skips::default());
        (self.tracker, self.poc_width.has_pictures) = (LongTermTracker::default(), false);
        self.all_stats().for_each(HeaderStats::begin_stream);
        while let Some(place) = units.advance()? {
            place.report(progress, "reading", size)?;
            let parsed = parser.parse(units.head());
            skips.note(place, &parsed)?;
            if skips.damaged() > 0 && !is_sample {
                // A unit that ends too early counts as damaged only once another follows it.
                self.damage_offset = cut_at.or(Some(place.offset));
                break;
            }
            cut_at = skips.is_cut().then_some(place.offset);
            let unit = match parsed {
                Ok(unit) => unit,
                Err(fault) => {
                    found.unread.add(place, fault, units.head());
                    continue;
                }
            };
            if let Some(hazard) = self.watch.check(place.number, &unit) {
                found.hazard.get_or_insert(hazard.reason);
            }
            self.add(place.offset, &unit)?;
            if let Item::Slice(slice) = unit.item {
                self.starts_with_idr.get_or_insert(unit.nal.is_idr());
                let used = slice.pps.pps_pic_parameter_set_id;
                self.headers.get_or_insert_with(|| headers_in_force(&parser, parser.pps.get(used)));
                found.unread.close_run(&parser);
                self.has_padding = self.has_padding || (self.preview.is_some() && is_padded(&mut *units)?);
            }
        }
        skips.damage().filter(|_| !is_sample).map_or_else(|| skips.expect_sps(), Err)?;
        found.unread.close_run(&parser);
        (self.bytes, self.has_jumps) = (self.bytes + units.size(), self.has_jumps || units.has_jumps());
        Ok(StreamFindings { warnings: [units.warnings(), skips.warnings()].concat(), ..found })
    }

    /// After the last stream: applies the limits that any one stream puts on them all.
    pub fn finish(&mut self) {
        // An HRD can hold pictures for longer than their output order shows, and held pictures widen the range of POCs.
        let keeps_pocs = self.watch.needs_pocs || self.watch.has_hrd || self.has_jumps;
        let counts_units = self.watch.counts_units;
        for stats in self.all_stats() {
            stats.spss.items.iter_mut().filter(|_| keeps_pocs).for_each(|sps| sps.lsb_bits = KEEP_POC_WIDTH);
            stats.may_add_units = !counts_units;
        }
    }

    fn add(&mut self, offset: u64, unit: &Unit<'_>) -> Result<()> {
        let preview = self.preview.as_mut().filter(|preview| preview.slices < PREVIEW_SLICES);
        match unit.item {
            Item::Slice(slice) if slice.header.first_slice_segment_in_pic_flag => {
                let counts_pocs = self.stats.scope == Scope::All || preview.is_some();
                if counts_pocs || self.fit.is_some() || slice.sps.long_term_ref_pics_present_flag {
                    let begun = self.tracker.begin(unit.nal, slice);
                    self.poc_width.begin_picture(unit.nal, slice, begun, self.tracker.naming_bits);
                    self.fit.iter_mut().for_each(|fit| fit.add(offset, unit.nal, slice, begun, self.tracker.dpb()));
                }
            }
            Item::Sps(sps) => self.fit.iter_mut().for_each(|fit| fit.add_sps(sps)),
            Item::Other if unit.nal.ends_sequence() => self.tracker.end_sequence(),
            _ => {}
        }
        self.poc_width.invites_joining = match unit.item {
            Item::Vps(_) | Item::Sps(_) => true,
            Item::Slice(_) => false,
            Item::Pps(_) | Item::Other => self.poc_width.invites_joining,
        };
        let (rps, long_term) = HeaderWriter::bits_of(unit).map_err(Error::internal)?;
        (self.rps_bits, self.long_term_bits) =
            (self.rps_bits + u64::from(rps), self.long_term_bits + u64::from(long_term));
        let mut all_stats = [&mut self.stats].into_iter().chain(preview);
        all_stats.try_for_each(|stats| stats.add(unit, &self.tracker, self.poc_width.needed)).map_err(Error::internal)
    }
}

/// Consumes the current unit, and says whether it ends in a `cabac_zero_word`.
fn is_padded(units: &mut dyn Units) -> Result<bool> {
    let mut last = [u8::MAX; 3];
    while let bytes @ [_, ..] = units.fill()? {
        let count = bytes.len();
        last = last_three(last, bytes);
        units.consume(count);
    }
    Ok(last == CABAC_ZERO_WORD)
}

/// Finds the narrowest POC LSBs under which each picture decodes as before, also in a player that skips pictures.
#[derive(Default)]
struct PocWidth {
    /// The width that the current picture needs.
    needed: u32,
    /// Whether the current stream has had a picture.
    has_pictures: bool,
    /// Whether a VPS or an SPS has come since the last picture, so that a receiver may join at the next picture.
    invites_joining: bool,
    /// The least and the greatest POC LSBs of any IRAP picture, read as signed numbers. An IDR picture has 0.
    irap_lsbs: (i64, i64),
    /// The widest [`Begun::span`] of any CRA picture.
    cra_span: u64,
}

impl PocWidth {
    /// `naming_bits` is the width that the picture's long-term entries need.
    fn begin_picture(&mut self, nal: NalHeader, slice: Slice<'_>, begun: Begun, naming_bits: u32) {
        let mut span = begun.span;
        // A player that shows only keyframes, or that has lost a segment, derives a CRA picture's POC from that of any
        // other IRAP picture, or of the last pictures before one. Every such difference must come out as it did, even
        // where the old width had already wrapped it.
        if nal.is_irap() && !nal.is_idr() {
            let (lsb, range) = (i64::from(slice.header.slice_pic_order_cnt_lsb), 1 << slice.sps.poc_lsb_bits());
            let (signed, (least, greatest)) = (if 2 * lsb > range { lsb - range } else { lsb }, self.irap_lsbs);
            self.irap_lsbs = (least.min(signed), greatest.max(signed));
            self.cra_span = self.cra_span.max(span);
            span = self.cra_span + self.irap_lsbs.1.abs_diff(self.irap_lsbs.0);
        }
        // The width must stay in three cases. A stream that starts with a CRA picture continues another stream, whose
        // POCs are unknown. A receiver that starts before an IRAP picture has no earlier POC to derive from. And which
        // pictures FFmpeg discards at the start of a sequence depends on the POCs of both sequences.
        let continues_another = nal.is_cra() && !self.has_pictures;
        let may_be_stray = begun.is_stray || (self.invites_joining && !nal.is_irap());
        let keeps_width = continues_another || may_be_stray || begun.discards;
        self.needed = if keeps_width { KEEP_POC_WIDTH } else { lsb_bits_for(span).max(naming_bits) };
        self.has_pictures = true;
    }
}
