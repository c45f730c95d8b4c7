//! The first pass of a rewrite: whether the stream is safe to change, and what its headers hold.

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

use super::{Scope, captures::Unread, census::Census, coder::Coder, fit::Fit, long_term::LongTermTracker};

/// The slices from which the saving of the wider scopes is estimated.
const PREVIEW_SLICES: u64 = 2048;

pub struct Survey {
    pub census: Census,
    /// The first slices, as the widest scope counts them, if that is not the census's own.
    pub preview: Option<Census>,
    pub watch: Watch,
    pub unread: Unread,
    pub fit: Option<Fit>,
    /// Why the stream must stay as it is.
    pub hazard: Option<String>,
    pub rps_bits: u64,
    pub long_term_bits: u64,
    pub bytes: u64,
    pub warnings: Vec<String>,
    /// Those of the first picture.
    pub headers: Option<Result<Headers>>,
    namer: LongTermTracker,
    /// What the current picture needs.
    lsb_bits: u32,
    /// Whether a VPS or an SPS has come since the last picture, so that a receiver may join at the next.
    invites_joining: bool,
}

impl Survey {
    pub fn new(scope: Scope, prediction: Prediction, fit_dpb: bool) -> Self {
        Self {
            census: Census::new(scope, prediction),
            preview: (scope < Scope::All).then(|| Census::new(Scope::All, prediction)),
            watch: Watch::default(),
            unread: Unread::default(),
            fit: fit_dpb.then(Fit::default),
            hazard: None,
            rps_bits: 0,
            long_term_bits: 0,
            bytes: 0,
            warnings: Vec::new(),
            headers: None,
            namer: LongTermTracker::default(),
            lsb_bits: 0,
            invites_joining: false,
        }
    }

    /// A damaged header is an error, unless the stream `is_sample`, and is only to be learnt from.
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
        if self.census.slices == 0 {
            let reason = "it has no slices, and those that use its parameter sets may need them as they are";
            self.hazard.get_or_insert_with(|| reason.into());
        }
        // An HRD holds pictures for longer than their order shows, and they count in the range of POCs.
        if self.watch.needs_pocs || self.watch.has_hrd || units.has_jumps() {
            let censuses = [&mut self.census].into_iter().chain(&mut self.preview);
            censuses.flat_map(|census| &mut census.spss.items).for_each(|kind| kind.lsb_bits = u32::MAX);
        }
        Ok(Self { bytes: units.size(), warnings: [units.warnings(), skips.warnings()].concat(), ..self })
    }

    fn add(&mut self, offset: u64, unit: &Unit<'_>) -> Result<()> {
        let preview = self.preview.as_mut().filter(|preview| preview.slices < PREVIEW_SLICES);
        match unit.item {
            Item::Slice(slice) if slice.header.first_slice_segment_in_pic_flag => {
                let counts_pocs = self.census.scope == Scope::All || preview.is_some();
                if counts_pocs || self.fit.is_some() || slice.sps.long_term_ref_pics_present_flag {
                    let begun = self.namer.begin(unit.nal, slice);
                    // POCs before a receiver's first IRAP picture have nothing to be derived from. And which pictures
                    // FFmpeg discards depends on the POCs of both sequences.
                    let may_be_stray = begun.is_stray || (self.invites_joining && !unit.nal.is_irap());
                    let needed = lsb_bits_for(begun.span).max(self.namer.naming_bits);
                    self.lsb_bits = if may_be_stray || begun.discards { u32::MAX } else { needed };
                    self.fit.iter_mut().for_each(|fit| fit.add(offset, unit.nal, slice, begun, self.namer.dpb()));
                }
            }
            Item::Sps(sps) => self.fit.iter_mut().for_each(|fit| fit.add_sps(sps)),
            Item::Other if unit.nal.ends_sequence() => self.namer.end_sequence(),
            _ => {}
        }
        self.invites_joining = match unit.item {
            Item::Vps(_) | Item::Sps(_) => true,
            Item::Slice(_) => false,
            Item::Pps(_) | Item::Other => self.invites_joining,
        };
        let (rps, long_term) = Coder::bits_of(unit).map_err(Error::internal)?;
        (self.rps_bits, self.long_term_bits) =
            (self.rps_bits + u64::from(rps), self.long_term_bits + u64::from(long_term));
        let mut censuses = [&mut self.census].into_iter().chain(preview);
        censuses.try_for_each(|census| census.add(unit, &self.namer, self.lsb_bits)).map_err(Error::internal)
    }
}
