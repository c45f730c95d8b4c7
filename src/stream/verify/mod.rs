//! `verify`: the DPB model, run over a stream's headers.

mod against_plan;
mod declared;
mod findings;
mod losses;
pub mod meters;
mod rules;
mod slices;

pub use declared::SubLayer;
pub use findings::{Finding, FindingKind, Severity};

use serde::Serialize;

use crate::{
    container::{Media, Place, Source},
    hevc::{
        dpb::{Dpb, Follower, Shown},
        syntax::{Item, Slice, Unit, nal::NalHeader},
    },
    planning::plan::Plan,
    support::{error::Result, progress::Progress},
};

use super::header_pass::{Walked, walk};
use against_plan::{AgainstPlan, Outline};
use declared::Declarations;
use findings::{At, Findings};
use losses::{Damage, Losses};
use rules::{Rules, Subject};
use slices::FirstSlice;

/// How to run [`verify`]. Start from [`VerifyOptions::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// Also find the first picture at which the stream leaves this plan.
    pub plan: Option<Plan>,
    /// Told of the way through the stream.
    pub progress: Progress,
}

/// What [`verify`] found. It prints as the text report.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// Whether there is no error.
    pub passed: bool,
    /// The errors in the order of the stream, then the notes. At most 1000.
    pub findings: Vec<Finding>,
    /// The errors past those.
    pub unlisted_errors: u64,
    /// The pictures of the base layer.
    pub coded_pictures: u64,
    /// Under the first SPS.
    pub sub_layers: Vec<SubLayer>,
    /// What could not be checked.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) name: String,
}

/// Checks a stream's reference structure, without decoding it. Memory does not grow with the stream.
pub fn verify(source: Source<'_>, options: &VerifyOptions) -> Result<Verification> {
    let name = source.name.clone();
    let run = |mut media: Media<'_>| {
        let plan = options.plan.as_ref().map(AgainstPlan::new);
        let mut verifier = Verifier { plan, ..Verifier::default() };
        let walked = walk(&mut media, &options.progress, &mut verifier)?;
        Ok(verifier.finish(&walked))
    };
    let verification = Media::open(source).and_then(run).map_err(|error| error.in_file(&name))?;
    Ok(Verification { name, ..verification })
}

/// What the buffer holds of a picture.
#[derive(Clone, Copy, Debug)]
pub struct Known {
    /// In coding order.
    pub number: u64,
    /// `None` for one that stands in for a missing picture.
    pub nal: Option<NalHeader>,
    damage: Damage,
}

/// The picture whose slices are coming.
#[derive(Clone, Copy)]
pub struct Current {
    pub at: At,
    pub shown: Shown,
    /// The POCs start anew with it.
    pub restarts: bool,
    nal: NalHeader,
    damage: Damage,
}

#[derive(Default)]
pub struct Verifier<'a> {
    follower: Follower<Known>,
    current: Option<Current>,
    pictures: u64,
    first_slice: FirstSlice,
    /// An IDR picture seems to be lost, so POCs mean little until the next IRAP picture.
    is_shaken: bool,
    dropped: Vec<i64>,
    findings: Findings,
    losses: Losses,
    rules: Rules,
    declarations: Declarations,
    plan: Option<AgainstPlan<'a>>,
}

impl super::header_pass::Visitor for Verifier<'_> {
    fn unit(&mut self, place: Place, unit: &Unit<'_>) -> Result<()> {
        match unit.item {
            Item::Sps(sps) if !unit.is_repeat => self.declarations.add_sps(sps),
            Item::Slice(slice) if !slice.header.dependent_slice_segment_flag => self.slice(place, unit.nal, slice),
            Item::Other if unit.nal.ends_sequence() => self.follower.end_sequence(),
            _ => {}
        }
        Ok(())
    }
}

impl Verifier<'_> {
    /// The picture of the last slice, and the buffer as it is marked for that.
    pub fn current(&self) -> Option<(Current, &Dpb<Known>)> {
        Some((self.current?, &self.follower.dpb))
    }

    fn slice(&mut self, place: Place, nal: NalHeader, slice: Slice<'_>) {
        let is_first = slice.header.first_slice_segment_in_pic_flag;
        let is_new = is_first || self.first_slice.is_of_another_picture(nal, slice);
        if is_new {
            self.end_picture();
            self.first_slice.set(nal, slice);
            self.begin_picture(place, nal, slice);
        }
        let (Some(current), dpb) = (&mut self.current, &self.follower.dpb) else { return };
        if let Some(plan) = &mut self.plan {
            plan.add(current.at, Outline::of(current.at, nal, slice, dpb));
        }
        if is_new && !is_first {
            let detail = || "lacks its first slice".into();
            self.findings.breach(FindingKind::Slices, current.at, None, "a picture must be sent whole", detail);
        } else if !is_new && let Some(what) = self.first_slice.difference(nal, slice) {
            let detail = || format!("has a slice at offset {} with another {what} than its first", place.offset);
            self.findings.breach(
                FindingKind::Slices,
                current.at,
                None,
                "the slices of a picture must agree on that",
                detail,
            );
        }
        if self.losses.count > 0 {
            let entries = (0..2).flat_map(|list| slice.header.list(slice.sps, slice.pps, list));
            let listed = entries.filter_map(|entry| dpb.get(dpb.resolve(current.at.poc, entry)?.slot?));
            current.damage = listed.fold(current.damage, |all, picture| all.and(picture.data.damage));
        }
    }

    fn begin_picture(&mut self, place: Place, nal: NalHeader, slice: Slice<'_>) {
        self.dropped.clear();
        let begun = self.follower.begin(nal, slice, |picture| self.dropped.push(picture.poc));
        let at = At { number: self.pictures, poc: begun.poc, place };
        self.pictures += 1;
        let twin = self.losses.earlier_with(at.poc).filter(|_| !begun.starts_sequence);
        let restarts = begun.starts_sequence || twin.is_some();
        if restarts {
            self.losses.restart();
            self.declarations.restart();
        } else {
            self.dropped.iter().for_each(|&poc| self.losses.dropped(poc, at));
        }
        self.losses.sent(at);
        let misses = !begun.is_skipped && !nal.is_irap() && self.stand_in_for_losses(at, slice.sps.poc_lsb_bits());
        if let Some(twin) = twin.filter(|_| !misses && !self.is_shaken && !begun.is_stray) {
            let rule =
                "a POC may occur only once between IDR pictures, so one of those is lost or a picture is sent twice";
            self.findings.breach(FindingKind::Poc, at, None, rule, || format!("has the POC of picture {twin}"));
        }
        self.is_shaken = twin.is_some() || (self.is_shaken && !nal.is_irap());

        let dpb = &self.follower.dpb;
        let is_intact = self.losses.count == 0 || dpb.held().all(|picture| picture.data.damage.is_none());
        self.rules.check(Subject { at, nal, begun, slice, dpb }, is_intact && !self.is_shaken, &mut self.findings);
        let is_output = slice.header.is_output(slice.pps) && !begun.is_skipped;
        let shown = Shown { poc: at.poc, temporal_id: nal.temporal_id, is_output, set_size: dpb.references().len() };
        self.declarations.add_picture(slice.sps, at, shown, layers_held(dpb));
        self.current = Some(Current { at, shown, restarts, nal, damage: Damage::default() });
    }

    /// Makes up each used picture that is missing, so that one loss is found once. True if there is any.
    fn stand_in_for_losses(&mut self, at: At, lsb_bits: u32) -> bool {
        let (dpb, mut misses) = (&mut self.follower.dpb, false);
        for index in 0..dpb.references().len() {
            let mut reference = dpb.references()[index];
            if reference.used && reference.slot.is_none() {
                if reference.is_long_term && reference.poc >> lsb_bits == 0 {
                    reference.poc = self.losses.full_poc(reference.poc, lsb_bits, at.poc);
                }
                let damage = self.losses.miss(at, reference, &mut self.findings);
                dpb.stand_in(index, reference.poc, Known { number: at.number, nal: None, damage });
                misses = true;
            }
        }
        misses
    }

    fn end_picture(&mut self) {
        if let Some(Current { at, nal, damage, .. }) = self.current.take() {
            self.losses.spread(at, damage);
            self.follower.dpb.store(at.poc, nal, Known { number: at.number, nal: Some(nal), damage });
        }
    }

    pub fn finish(mut self, walked: &Walked) -> Verification {
        self.end_picture();
        let mut findings = self.findings;
        self.losses.finish(&mut findings, self.pictures);
        // Slices before their parameter sets are a capture's start, unless nothing follows them.
        let unread = walked.skips.first_orphan().filter(|_| self.pictures == 0);
        if let Some((place, fault)) = walked.skips.first_damage().or(unread) {
            let more = Some(walked.skips.damaged())
                .filter(|&count| count > 1)
                .map(|count| format!(". {count} units are damaged"));
            let message =
                format!("{} cannot be read: {fault}{}", place.describe(fault.kind()), more.unwrap_or_default());
            let finding = Finding::new(FindingKind::Damage, Severity::Error, message, None);
            findings.add(Finding { offset: Some(place.offset), seconds: place.seconds, ..finding });
        }
        if let Some(finding) = self.plan.and_then(|plan| plan.finish(self.pictures)) {
            findings.add(finding);
        }
        let is_whole = self.losses.count == 0 && walked.skips.damaged() == 0 && !walked.has_hrd;
        let sub_layers = self.declarations.finish(is_whole, &mut findings);
        let (findings, unlisted_errors) = findings.finish();
        Verification {
            passed: findings.iter().all(|finding| finding.severity == Severity::Note),
            findings,
            unlisted_errors,
            coded_pictures: self.pictures,
            sub_layers,
            warnings: walked.warnings.clone(),
            name: String::new(),
        }
    }
}

/// The POC and the temporal id of each picture in the set that was sent.
pub fn layers_held(dpb: &Dpb<Known>) -> impl Iterator<Item = (i64, u8)> + Clone {
    dpb.held().filter_map(|picture| Some((picture.poc, picture.data.nal?.temporal_id)))
}

#[cfg(test)]
mod tests;
