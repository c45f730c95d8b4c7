//! The DPB sizes, reorder depths and latencies that SPS units declare, against those that their pictures need.

use serde::Serialize;

use crate::hevc::{
    dpb::{Meter, SUB_LAYERS, Shown},
    syntax::{Sps, SubLayerBuffer, SubLayerOrdering},
};

use super::findings::{At, Finding, FindingKind, Findings, Severity};

/// Different declarations that are told apart. Pictures under any further one are not measured.
const DECLARATIONS: usize = 64;
const SIZES: [FindingKind; 3] = [FindingKind::DpbSize, FindingKind::Reorder, FindingKind::Latency];

/// What the first SPS declares for the pictures up to one temporal id, and what they need.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SubLayer {
    /// `sps_max_dec_pic_buffering_minus1 + 1`.
    pub dpb_size: usize,
    /// `sps_max_num_reorder_pics`.
    pub reorder: usize,
    /// SpsMaxLatencyPictures, if there is a limit.
    pub latency: Option<u64>,
    /// The smallest DPB that holds every set and shows every picture in order. `None` without pictures.
    pub needed_dpb_size: Option<usize>,
    /// The most pictures that are coded before one and shown after it.
    pub needed_reorder: Option<usize>,
    /// The most pictures that are shown before one and coded after it.
    pub needed_latency: Option<usize>,
}

struct Declaration {
    ordering: SubLayerOrdering,
    sub_layers: usize,
    level_idc: u32,
    luma_samples: u64,
    level_dpb_size: Option<usize>,
    sps_id: u32,
    /// A picture that refers to itself is held twice, which the meter does not see.
    is_screen_content: bool,
    meter: Meter,
    /// For each of [`SIZES`], the first picture that needs more.
    exceeded_at: [Option<At>; 3],
}

impl Declaration {
    /// What is declared for a sub-layer and what it needs, for each of [`SIZES`].
    fn sizes(&self, layer: usize) -> [(u64, u64); 3] {
        let is_top = layer + 1 >= self.sub_layers;
        let (declared, needs) = (self.ordering.of(layer), self.meter.needs(if is_top { SUB_LAYERS } else { layer }));
        // Only the highest sub-layer's size limits the entries of a set. A lower one need not hold what is not there.
        let dpb_size = if is_top {
            self.meter.least_dpb_size(SUB_LAYERS).max(self.meter.largest_set() + 1)
        } else {
            self.meter.least_dpb_size(layer)
        };
        [
            (declared.dpb_size() as u64, dpb_size as u64),
            (declared.max_num_reorder_pics.into(), needs.reorder as u64),
            (declared.latency().unwrap_or(u64::MAX), needs.latency as u64),
        ]
    }

    /// The highest sub-layer that needs more of one of [`SIZES`] than is declared.
    fn short_layer(&self, size: usize) -> Option<usize> {
        (0..self.sub_layers)
            .rev()
            .find(|&layer| matches!(self.sizes(layer)[size], (declared, needed) if needed > declared))
    }

    fn report(&self, is_whole: bool, findings: &mut Findings) {
        const NAMES: [&str; 3] = ["a DPB size", "a reorder depth", "a latency"];
        const CURE: &str = "`rpsopt rewrite --fit-dpb` declares what is needed";
        let declares = |size: usize, layer: usize| {
            let is_lower = layer + 1 < self.meter.sub_layers().min(self.sub_layers)
                || self.ordering.of(layer) != self.ordering.highest();
            let which = if is_lower { format!(" up to temporal id {layer}") } else { String::new() };
            format!("SPS {} declares {} of {}{which}", self.sps_id, NAMES[size], self.sizes(layer)[size].0)
        };
        let top = self.meter.sub_layers().min(self.sub_layers).saturating_sub(1);
        let (needs, SubLayerBuffer { max_num_reorder_pics, .. }) =
            (self.meter.needs(SUB_LAYERS), self.ordering.of(top));
        for (size, kind) in SIZES.into_iter().enumerate() {
            let (declared, needed) =
                (self.sizes(top)[size].0, [needs.dpb_size, needs.reorder, needs.latency][size] as u64);
            let (spare, cost) = match kind {
                FindingKind::DpbSize => (0, "decoders set aside memory for more pictures than they need"),
                FindingKind::Reorder => (0, "a decoder that trusts it holds each picture back for too long"),
                // Encoders put their longest run of B pictures in the increase, on top of the reorder depth.
                _ => (u64::from(max_num_reorder_pics), "the limit does nothing"),
            };
            if let Some((layer, at)) = self.short_layer(size).zip(self.exceeded_at[size]) {
                let message = format!(
                    "{}, but the stream needs {}; {at} is the first to show it. {CURE}",
                    declares(size, layer),
                    self.sizes(layer)[size].1
                );
                findings.add(Finding::new(kind, Severity::Error, message, Some(at)));
            } else if is_whole && self.meter.sub_layers() > 0 && declared > needed + spare && declared < u64::MAX {
                let message = format!("{}, but the stream needs only {needed}, so {cost}. {CURE}", declares(size, top));
                findings.add(Finding::new(kind, Severity::Note, message, None));
            }
        }
        let declared = self.ordering.highest().dpb_size();
        if let Some(allowed) = self.level_dpb_size.filter(|&allowed| declared > allowed) {
            let level = f64::from(self.level_idc) / 30.0;
            let message = format!(
                "SPS {} declares a DPB size of {declared}, but level {level} allows {allowed} at its picture size",
                self.sps_id
            );
            findings.add(Finding::new(FindingKind::Level, Severity::Error, message, None));
        }
    }
}

#[derive(Default)]
pub struct Declarations(Vec<Declaration>);

impl Declarations {
    fn of(&mut self, sps: &Sps) -> Option<&mut Declaration> {
        let (level_idc, luma_samples) = (sps.profile_tier_level.general_level_idc, sps.luma_samples());
        let is_same = |known: &Declaration| {
            (&known.ordering, known.level_idc, known.luma_samples) == (&sps.ordering, level_idc, luma_samples)
        };
        let place = self.0.iter().position(is_same).unwrap_or(self.0.len());
        if place == self.0.len() && place < DECLARATIONS {
            self.0.push(Declaration {
                ordering: sps.ordering.clone(),
                sub_layers: sps.sps_max_sub_layers_minus1 as usize + 1,
                level_idc,
                luma_samples,
                level_dpb_size: sps.level_dpb_size(),
                sps_id: sps.sps_seq_parameter_set_id,
                is_screen_content: sps.extensions.sps_scc_extension_flag,
                meter: Meter::default(),
                exceeded_at: [None; 3],
            });
        }
        self.0.get_mut(place)
    }

    pub fn add_sps(&mut self, sps: &Sps) {
        self.of(sps);
    }

    /// The POCs start anew.
    pub fn restart(&mut self) {
        self.0.iter_mut().for_each(|known| known.meter.restart());
    }

    pub fn add_picture(&mut self, sps: &Sps, at: At, picture: Shown, held: impl Iterator<Item = (i64, u8)> + Clone) {
        let Some(known) = self.of(sps) else { return };
        if known.meter.add(picture, held) {
            for size in 0..SIZES.len() {
                known.exceeded_at[size] = known.exceeded_at[size].or(known.short_layer(size).map(|_| at));
            }
        }
    }

    /// Unless `is_whole`, the pictures that are lost or an HRD may need what seems to be spare.
    pub fn finish(&self, is_whole: bool, findings: &mut Findings) -> Vec<SubLayer> {
        self.0.iter().for_each(|known| known.report(is_whole && !known.is_screen_content, findings));
        let Some(first) = self.0.first() else { return Vec::new() };
        let sub_layer = |layer: usize| {
            let declared = first.ordering.of(layer);
            let needs = first.meter.needs(if layer + 1 == first.sub_layers { SUB_LAYERS } else { layer });
            let needs = (first.meter.sub_layers() > 0).then_some(needs);
            SubLayer {
                dpb_size: declared.dpb_size(),
                reorder: declared.max_num_reorder_pics as usize,
                latency: declared.latency(),
                needed_dpb_size: needs.map(|needs| needs.dpb_size),
                needed_reorder: needs.map(|needs| needs.reorder),
                needed_latency: needs.map(|needs| needs.latency),
            }
        };
        (0..first.sub_layers).map(sub_layer).collect()
    }
}
