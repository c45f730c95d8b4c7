//! `inspect`: what a stream's GOP is, where its signalling bits go, and what each picture refers to.
//!
//! [`inspect_media`] makes one pass over the stream's headers. The verifier of `verify` runs inside that pass, and supplies
//! each picture's POC and the state of the DPB. The pass adds up bits in an [`Inspection`], and measures the GOP with a
//! `GopSummary`; neither grows with the stream. Each upper layer has its own `LayerCounts`.
//!
//! On request, a `ListBuilder` also records every picture in a packed [`PictureList`], which hands them out as
//! [`StreamPicture`]s. The tables, the drawings and [`recover`] all read that list.

mod gop_summary;
mod inspection;
mod layer_counts;
mod list_builder;
mod picture_list;
mod recover;
mod recover_qps;

pub use inspection::{Inspection, StreamLayer, StreamSet};
pub use picture_list::PictureList;
pub use recover::recover;
pub(crate) use recover_qps::with_qp_offsets;

pub use crate::planning::listed_picture::{EntryKind, PictureDetail, SetEntry, StreamPicture};

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::{
    container::{Media, Place},
    hevc::{
        rps::Rps,
        syntax::{Item, Slice, Timing, Unit, nal::NalHeader},
    },
    support::{error::Result, limits, progress::Progress},
};

use super::{
    header_pass::{Notice, Visitor, Walked, walk},
    verify::Verifier,
};
use gop_summary::GopSummary;
use layer_counts::LayerCounts;
use list_builder::{ListBuilder, ListedSlice};

/// How to run [`inspect`](crate::inspect()). Start from [`InspectOptions::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InspectOptions {
    /// Also list the first million pictures, at about 35 bytes of memory each. [`Inspection::pictures`] and
    /// [`Inspection::emit`] need that list.
    pub list_pictures: bool,
    /// Receives the progress through the stream, and can cancel the work.
    pub progress: Progress,
}

pub fn inspect_media(
    name: &str,
    media: &mut Media<'_>,
    lists_pictures: bool,
    progress: &Progress,
) -> Result<Inspection> {
    let mut inspector = Inspector::default();
    if lists_pictures {
        (inspector.list, inspector.verifier) = (Some(ListBuilder::default()), Verifier::recording());
    }
    let walked = walk(media, progress, &mut inspector)?;
    Ok(Inspection { name: name.to_owned(), ..inspector.finish(&walked) })
}

#[derive(Default)]
struct Inspector {
    counts: Inspection,
    /// The index of each distinct set in `counts.slice_sets`.
    set_indices: FxHashMap<Rps, usize>,
    verifier: Verifier<'static>,
    gop: GopSummary,
    /// The number of the last picture that `gop` has taken.
    last_picture: Option<u64>,
    /// The size of the base layer's slice NAL units.
    base_bytes: u64,
    /// The counts of each upper layer, by `nuh_layer_id`.
    upper_layers: BTreeMap<u8, LayerCounts>,
    /// The timing of the first VPS, which gives the frame rate if the SPS has none.
    vps_timing: Option<Timing>,
    list: Option<ListBuilder>,
}

impl Visitor for Inspector {
    fn unit(&mut self, place: Place, unit: &Unit<'_>) -> Result<()> {
        self.verifier.unit(place, unit)?;
        match unit.item {
            Item::Vps(vps) => self.vps_timing = self.vps_timing.or(Some(vps.timing)),
            Item::Sps(sps) => self.counts.add_sps(sps)?,
            Item::Pps(pps) => self.counts.active_count_bits += u64::from(pps.default_active().bits()),
            Item::Slice(slice) => self.add_slice(unit.nal, slice)?,
            Item::Other if unit.nal.nuh_layer_id > 0 => self.add_upper_unit(unit.nal)?,
            Item::Other => {}
        }
        Ok(())
    }

    fn notice(&mut self, notice: Notice<'_>) {
        self.verifier.notice(notice);
        let Notice::SliceEnd(nal, bytes) = notice else { return };
        match nal.nuh_layer_id {
            0 => self.base_bytes += bytes,
            layer_id => self.upper_layers.entry(layer_id).or_default().counts.bytes += bytes,
        }
        self.list.iter_mut().for_each(|list| list.add_bytes(bytes));
    }
}

impl Inspector {
    fn add_slice(&mut self, nal: NalHeader, slice: Slice<'_>) -> Result<()> {
        if let Some((current, dpb)) = self.verifier.current() {
            if self.last_picture.replace(current.at.number) != Some(current.at.number) {
                if current.restarts {
                    self.gop.flush();
                }
                self.gop.add(current.at.poc, nal, slice.header.slice_type);
                self.counts.add_qp(slice.header.slice_type, slice.header.qp(slice.pps));
            }
            let access_unit = self.verifier.upper.access_unit();
            self.list
                .iter_mut()
                .for_each(|list| list.add_slice(ListedSlice { slice, picture: current, dpb, access_unit }));
        }
        self.counts.add_slice(slice, &mut self.set_indices)
    }

    fn add_upper_unit(&mut self, nal: NalHeader) -> Result<()> {
        let upper = &self.verifier.upper;
        if let (Some(list), Item::Slice(slice)) = (&mut self.list, upper.last_item())
            && let Some((picture, dpb)) = upper.layers().get(&nal.nuh_layer_id).and_then(|layer| layer.current())
        {
            list.add_slice(ListedSlice { slice, picture, dpb, access_unit: upper.access_unit() });
        }
        self.upper_layers.entry(nal.nuh_layer_id).or_default().add(upper.last_item())
    }

    fn finish(mut self, walked: &Walked) -> Inspection {
        self.gop.finish();
        let upper_layers = self.verifier.upper.layers().iter();
        let upper_layers: Vec<_> = upper_layers
            .map(|(&id, layer)| self.upper_layers.remove(&id).unwrap_or_default().finish(id, layer))
            .collect();
        let (counts, verification) = (self.counts, self.verifier.finish(walked));
        let mut warnings = verification.warnings;
        if self.list.as_ref().is_some_and(|list| list.is_full) {
            warnings.push(format!("only the first {} pictures are listed", limits::LISTED_PICTURES));
        }
        let (width, height) = counts.first_sps.cropped_size();
        let timings = [Some(counts.first_sps.vui.timing), self.vps_timing];
        let fps = verification.frame_rate.or(timings.into_iter().flatten().find_map(Timing::frame_rate));
        let video_bytes = self.base_bytes + upper_layers.iter().map(|layer| layer.bytes).sum::<u64>();
        let pictures = Some(verification.coded_pictures as f64).filter(|&pictures| pictures > 0.0);
        let has_losses = verification.findings.iter().any(|finding| !finding.missing_pocs.is_empty());
        let base_layer = StreamLayer {
            description: "base".into(),
            width: Some(width),
            height: Some(height),
            coded_pictures: verification.coded_pictures,
            bytes: self.base_bytes,
            slice_header_bits: counts.slice_header_bits,
            slice_rps_bits: counts.slice_rps_bits,
            sps_rps_bits: counts.sps_rps_bits,
            list_modification_bits: counts.list_modification_bits,
            ..StreamLayer::default()
        };
        Inspection {
            width,
            height,
            fps,
            profile: counts.first_sps.profile_tier_level.profile_name(),
            sample_entry: walked.sample_entry.clone(),
            bit_rate_kbps: fps.zip(pictures).map(|(fps, pictures)| 8e-3 * video_bytes as f64 * fps / pictures),
            frames_after_keyframe: self.gop.since_irap,
            keyframes: self.gop.keyframes,
            keyframe_interval: self.gop.keyframe_interval,
            closed_gop: !self.gop.has_rasl,
            longest_b_run: self.gop.longest_b_run,
            used_sub_layers: self.gop.sub_layers,
            delay: self.gop.delay,
            undecodable_pictures: verification.undecodable_pictures,
            coded_pictures: verification.coded_pictures,
            distinct_sets: counts.slice_sets.len() as u64,
            rps_bits: counts.sps_rps_bits + counts.slice_rps_bits,
            sub_layers: verification.sub_layers,
            layers: [base_layer].into_iter().chain(upper_layers).collect(),
            list: self.list.map(|list| list.finish(fps, has_losses)),
            bytes: walked.bytes,
            files: walked.names.clone(),
            damaged_units: walked.skips.damaged(),
            skipped_units: walked.skips.skipped(),
            warnings,
            findings: verification.findings,
            ..counts
        }
    }
}
