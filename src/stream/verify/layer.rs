//! Follows the pictures of one layer through its DPB, and runs the checks that every layer gets.

use crate::{
    container::Place,
    hevc::{
        dpb::{Begun, Dpb, Follower, MeteredPicture},
        syntax::{Slice, nal::NalHeader},
    },
};

use super::{
    declared::Declarations,
    findings::{At, Damage, Finding, FindingKind, Findings, Severity},
    losses::Losses,
    picture::{Current, Known, Subject},
    rules::PictureRules,
    slices::FirstSlice,
};

/// The signs of a splice or a repeat that a new picture shows, before it is checked.
pub struct Arrival<'a> {
    pub subject: Subject<'a>,
    /// The number of an earlier picture with the same POC in the same coded video sequence.
    pub twin: Option<u64>,
    /// Of the earlier output pictures in the coded video sequence, the one with the highest POC.
    pub shown_last: Option<At>,
    /// For a CRA picture, the number of entries in its set whose POCs the stream has never had.
    pub strangers: usize,
}

/// A splice or a repeat that has been reported, so that the rules which it breaks need no findings of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Join {
    /// Another stream continues from this picture.
    Splice,
    /// This picture starts a run of pictures that were sent before.
    Repeat,
    /// This picture continues such a repeat.
    InRepeat,
}

/// Follows the DPB of one layer, and checks each of the layer's pictures.
#[derive(Default)]
pub struct LayerChecker {
    pub follower: Follower<Known>,
    current: Option<Current>,
    /// The number of pictures so far.
    pub pictures: u64,
    first_slice: FirstSlice,
    /// Whether an IDR picture seems to be lost, so that POCs mean little until the next IRAP picture.
    is_shaken: bool,
    /// The POCs that the current picture's set has dropped. It is a field only to reuse its memory.
    dropped: Vec<i64>,
    losses: Losses,
    rules: PictureRules,
    pub declarations: Declarations,
}

impl LayerChecker {
    /// The picture of the last slice, and the DPB as it is marked for that picture.
    pub fn current(&self) -> Option<(Current, &Dpb<Known>)> {
        Some((self.current?, &self.follower.dpb))
    }

    /// Takes an end of sequence or end of bitstream NAL unit.
    pub fn end_sequence(&mut self) {
        self.follower.end_sequence();
        self.rules.follows_end = true;
    }

    /// Whether a slice segment is the first that has arrived of its picture.
    pub fn starts_picture(&self, nal: NalHeader, slice: Slice<'_>) -> bool {
        let header = slice.header;
        header.first_slice_segment_in_pic_flag
            || !header.dependent_slice_segment_flag && self.first_slice.is_of_another_picture(nal, slice)
    }

    /// Marks the current picture as damaged, and so all pictures that will use it.
    pub fn damage(&mut self, damage: Damage) {
        self.current.iter_mut().for_each(|current| current.damage = current.damage.and(damage));
    }

    /// Whether the current picture's slices are known not to cover it.
    pub fn is_incomplete(&self) -> bool {
        self.current.is_some() && self.first_slice.ends_elsewhere()
    }

    /// Takes a slice segment for which [`Self::starts_picture`] holds. `diagnose` may report the picture as a join.
    pub fn begin_picture(
        &mut self,
        place: Place,
        nal: NalHeader,
        slice: Slice<'_>,
        findings: &mut Findings,
        diagnose: impl FnOnce(Arrival<'_>, &mut Findings) -> Option<Join>,
    ) {
        self.end_picture(findings);
        self.first_slice.set(nal, slice);
        self.dropped.clear();
        let begun = self.follower.begin(nal, slice, |picture| self.dropped.push(picture.poc));
        let at = At { number: self.pictures, poc: begun.poc, layer_id: nal.nuh_layer_id, place };
        self.pictures += 1;

        let twin = self.losses.earlier_with(at.poc).filter(|_| !begun.starts_sequence);
        let subject = Subject { at, nal, begun, slice, dpb: &self.follower.dpb };
        let entries = if nal.is_cra() { subject.dpb.references() } else { &[] };
        let strangers = entries.iter().filter(|entry| !self.losses.has_met(entry.poc)).count();
        let join = diagnose(Arrival { subject, twin, shown_last: self.rules.shown_last, strangers }, findings);
        let (twin, is_output) = (twin.filter(|_| join.is_none()), subject.is_output());

        let is_new_stream = begun.starts_sequence || twin.is_some() || join == Some(Join::Splice);
        let restarts = is_new_stream || join == Some(Join::Repeat);
        if is_new_stream {
            self.losses.restart();
        } else {
            self.dropped.iter().for_each(|&poc| self.losses.dropped(poc, at));
        }
        if restarts {
            self.declarations.restart();
        }
        if restarts && nal.is_irap() {
            self.rules.restart();
        }
        self.losses.sent(at, findings);
        let (dpb, lsb_bits) = (&mut self.follower.dpb, slice.sps.poc_lsb_bits());
        let misses = !begun.is_skipped && !nal.is_irap() && self.losses.stand_in(at, dpb, lsb_bits, findings);
        let is_explained = misses || self.is_shaken || begun.is_stray || findings.blamed.is_some();
        if let Some(twin) = twin.filter(|_| !is_explained) {
            let rule =
                "a POC may occur only once between IDR pictures, so an IDR picture is lost, or streams are spliced";
            findings.breach(FindingKind::Poc, at, None, rule, || format!("has the POC of picture {twin}"));
        }
        self.is_shaken = twin.is_some() || (self.is_shaken && !nal.is_irap());

        let dpb = &self.follower.dpb;
        let is_intact = findings.losses == 0 || dpb.held().all(|picture| picture.data.damage.is_none());
        let trusts_order = is_intact && !self.is_shaken && join.is_none() && findings.blamed.is_none();
        self.rules.check(Subject { at, nal, begun, slice, dpb }, trusts_order, findings);
        let mut metered = MeteredPicture::in_dpb(at.poc, nal.temporal_id, dpb, |known| Some(known.nal?.temporal_id));
        metered.is_output = is_output && join != Some(Join::InRepeat);
        self.declarations.add_picture(slice.sps, at, &metered);

        let (Begun { starts_sequence, is_skipped, is_stray: lacks_irap, .. }, damage) = (begun, Damage::default());
        self.current = Some(Current { at, nal, is_output, restarts, starts_sequence, is_skipped, lacks_irap, damage });
        if !slice.header.first_slice_segment_in_pic_flag {
            self.lose_slice(findings, |at| format!("{at} lacks its first slice"));
        }
        self.inherit_damage(slice, findings);
    }

    /// Takes each later slice segment of the current picture.
    pub fn continue_picture(&mut self, place: Place, nal: NalHeader, slice: Slice<'_>, findings: &mut Findings) {
        let Some(Current { at, .. }) = self.current else { return };
        if let Some(fault) = self.first_slice.misplacement(slice) {
            self.lose_slice(findings, |at| format!("{at} has a slice segment at offset {} that {fault}", place.offset));
        }
        if slice.header.dependent_slice_segment_flag {
            return;
        }
        if let Some(what) = self.first_slice.difference(nal, slice) {
            let detail = || format!("has a slice at offset {} with another {what} than its first", place.offset);
            findings.breach(FindingKind::Slices, at, None, "the slices of a picture must agree on that", detail);
        }
        self.inherit_damage(slice, findings);
    }

    /// Damages the current picture, which lacks a slice. That is a finding unless a known loss explains it.
    pub fn lose_slice(&mut self, findings: &mut Findings, message: impl FnOnce(At) -> String) {
        let Some(Current { at, .. }) = self.current else { return };
        let finding = || Finding::new(FindingKind::Slices, Severity::Error, message(at), Some(at));
        let damage = findings.blamed.unwrap_or_else(|| findings.add_loss(finding()));
        self.damage(damage);
    }

    /// Gives the current picture the damage of the pictures in the lists of `slice`.
    fn inherit_damage(&mut self, slice: Slice<'_>, findings: &Findings) {
        if let Some(current) = self.current.as_mut().filter(|current| findings.losses > 0 && !current.is_skipped) {
            let dpb = &self.follower.dpb;
            let entries = (0..2).flat_map(|list| slice.header.list(slice.sps, slice.pps, list));
            let listed = entries.filter_map(|entry| dpb.get(dpb.resolve(current.at.poc, entry)?.slot?));
            current.damage = listed.fold(current.damage, |all, picture| all.and(picture.data.damage));
        }
    }

    /// Stores the current picture in the DPB. Call this after the last picture; [`Self::begin_picture`] calls it for
    /// each earlier one.
    pub fn end_picture(&mut self, findings: &mut Findings) {
        if let Some(Current { at, nal, damage, .. }) = self.current.take() {
            findings.spread(at, damage);
            self.follower.dpb.store(at.poc, nal, Known { number: at.number, nal: Some(nal), damage });
        }
    }
}
