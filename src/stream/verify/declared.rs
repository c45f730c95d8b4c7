//! Compares the DPB sizes, reorder depths and latencies that SPS units declare with those that their pictures need.

use serde::Serialize;

use crate::{
    container::Place,
    hevc::{
        dpb::{MeteredPicture, SUB_LAYERS},
        syntax::Sps,
    },
};

use super::{
    findings::{At, Finding, FindingKind, Findings, Severity},
    meters::{Metered, Meters},
};

/// The three values that an SPS declares for each sub-layer: the kind of their findings, and their names.
const SIZES: [(FindingKind, &str); 3] = [
    (FindingKind::DpbSize, "a DPB size"),
    (FindingKind::Reorder, "a reorder depth"),
    (FindingKind::Latency, "a latency"),
];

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
    /// The most pictures that precede any picture in coding order and follow it in output order.
    pub needed_reorder: Option<usize>,
    /// The most pictures that precede any picture in output order and follow it in coding order.
    pub needed_latency: Option<usize>,
}

/// The declared and the needed value of each of [`SIZES`], for the pictures up to `sub_layer`.
fn sizes(Metered { sps, meter }: &Metered, sub_layer: usize) -> [(u64, u64); 3] {
    let is_top = sub_layer >= sps.sps_max_sub_layers_minus1 as usize;
    let (declared, needs) = (sps.ordering.of(sub_layer), meter.needs(if is_top { SUB_LAYERS } else { sub_layer }));
    // Only the highest sub-layer's DPB size limits the number of entries in a set. A lower sub-layer's DPB need not
    // have room for entries whose pictures are absent from its sub-stream.
    let dpb_size = match is_top {
        true => meter.least_dpb_size(SUB_LAYERS).max(meter.largest_set() + 1),
        false => meter.least_dpb_size(sub_layer),
    };
    [
        (declared.dpb_size() as u64, dpb_size as u64),
        (declared.max_num_reorder_pics.into(), needs.reorder as u64),
        (declared.latency().unwrap_or(u64::MAX), needs.latency as u64),
    ]
}

/// The highest sub-layer that needs more of one of [`SIZES`] than is declared.
fn short_sub_layer(metered: &Metered, size: usize) -> Option<usize> {
    let is_short =
        |&sub_layer: &usize| matches!(sizes(metered, sub_layer)[size], (declared, needed) if needed > declared);
    (0..=metered.sps.sps_max_sub_layers_minus1 as usize).rev().find(is_short)
}

/// Where a declaration first occurs in the stream, and where pictures first exceed it.
#[derive(Clone, Copy, Default)]
struct Sighting {
    /// The place of the first SPS that makes the declaration, if [`Declarations::add_sps`] has seen it.
    place: Option<Place>,
    /// For each of [`SIZES`], the first picture that needs more than is declared.
    exceeded_at: [Option<At>; 3],
}

/// The facts about a stream that decide which findings on its declarations can be trusted.
#[derive(Clone, Copy, Default)]
pub struct Circumstances {
    pub layer_id: u8,
    /// Whether a declaration that seems too large really is. Lost pictures or an HRD may need the spare room.
    pub is_measurable: bool,
    /// Whether `rewrite` can fit the declarations. It cannot in a stream with several layers.
    pub can_fit: bool,
    /// The first picture from which the headers may have been misread, so that their needs mean nothing.
    pub misread_from: Option<u64>,
}

/// The DPB declarations of one layer's SPS units, each with the measured needs of its pictures.
#[derive(Default)]
pub struct Declarations {
    meters: Meters,
    /// The sighting of each declaration, in the order of `meters`.
    sightings: Vec<Sighting>,
}

impl Declarations {
    fn sighting(&mut self, index: usize) -> &mut Sighting {
        self.sightings.resize(self.meters.all().len(), Sighting::default());
        &mut self.sightings[index]
    }

    pub fn add_sps(&mut self, place: Place, sps: &Sps) {
        if let Some(index) = self.meters.add_sps(sps) {
            self.sighting(index).place.get_or_insert(place);
        }
    }

    /// Call this when the POCs start anew.
    pub fn restart(&mut self) {
        self.meters.restart();
    }

    pub fn add_picture(&mut self, sps: &Sps, at: At, picture: &MeteredPicture) {
        let Some(index) = self.meters.add_picture(sps, picture) else { return };
        for size in 0..SIZES.len() {
            if short_sub_layer(&self.meters.all()[index], size).is_some() {
                self.sighting(index).exceeded_at[size].get_or_insert(at);
            }
        }
    }

    /// Whether some pictures were not measured, because the stream has too many different declarations.
    pub fn has_too_many(&self) -> bool {
        self.meters.has_too_many
    }

    /// Reports on every declaration, and returns the sizes of the first.
    pub fn finish(&self, circumstances: Circumstances, findings: &mut Findings) -> Vec<SubLayer> {
        (0..self.meters.all().len()).for_each(|index| self.report(index, circumstances, findings));
        let Some(Metered { sps, meter }) = self.meters.all().first() else { return Vec::new() };
        let top = sps.sps_max_sub_layers_minus1 as usize;
        let sub_layer = |sub_layer: usize| {
            let declared = sps.ordering.of(sub_layer);
            let needs = meter.needs(if sub_layer == top { SUB_LAYERS } else { sub_layer });
            let needs = (meter.sub_layers() > 0).then_some(needs);
            SubLayer {
                dpb_size: declared.dpb_size(),
                reorder: declared.max_num_reorder_pics as usize,
                latency: declared.latency(),
                needed_dpb_size: needs.map(|needs| needs.dpb_size),
                needed_reorder: needs.map(|needs| needs.reorder),
                needed_latency: needs.map(|needs| needs.latency),
            }
        };
        (0..=top).map(sub_layer).collect()
    }

    fn report(&self, index: usize, circumstances: Circumstances, findings: &mut Findings) {
        let Circumstances { layer_id, is_measurable, can_fit, misread_from } = circumstances;
        let (metered, sighting) = (&self.meters.all()[index], self.sightings.get(index).copied().unwrap_or_default());
        let Metered { sps, meter } = metered;
        let cure =
            if can_fit { ". `rpsopt rewrite --fit-dpb` declares what is needed".to_owned() } else { String::new() };
        // Several declarations can have the same SPS id, so only their places tell them apart.
        let place = sighting.place.filter(|_| self.meters.all().len() > 1);
        let top = meter.sub_layers().saturating_sub(1).min(sps.sps_max_sub_layers_minus1 as usize);
        let declares = |size: usize, sub_layer: usize| {
            let is_lower = sub_layer < top || sps.ordering.of(sub_layer) != sps.ordering.highest();
            let which = if is_lower { format!(" up to temporal id {sub_layer}") } else { String::new() };
            let place = place.map(|place| format!(" at offset {}", place.offset)).unwrap_or_default();
            let (id, declared) = (sps.sps_seq_parameter_set_id, sizes(metered, sub_layer)[size].0);
            format!("SPS {id}{place} declares {} of {declared}{which}", SIZES[size].1)
        };
        // A picture that refers to itself is held twice, which the meter does not see.
        let may_be_spare = is_measurable && meter.sub_layers() > 0 && !sps.extensions.sps_scc_extension_flag;
        let needs = meter.needs(SUB_LAYERS);
        for (size, (kind, _)) in SIZES.into_iter().enumerate() {
            let declared = sizes(metered, top)[size].0;
            let (needed, allowance, cost) = match kind {
                FindingKind::DpbSize => {
                    (needs.dpb_size, 0, "decoders set aside memory for more pictures than they need")
                }
                FindingKind::Reorder => {
                    (needs.reorder, 0, "a decoder that trusts it holds each picture back for too long")
                }
                // Encoders set the latency increase to their longest run of B pictures, so the declared latency may
                // exceed the need by the reorder depth.
                _ => (needs.latency, sps.ordering.of(top).max_num_reorder_pics, "the limit does nothing"),
            };
            let exceeded_at = sighting.exceeded_at[size].filter(|at| misread_from.is_none_or(|from| at.number < from));
            if let Some((sub_layer, at)) = short_sub_layer(metered, size).zip(exceeded_at) {
                let (declares, needed) = (declares(size, sub_layer), sizes(metered, sub_layer)[size].1);
                let message = format!("{declares}, but the stream needs {needed}; {at} is the first to show it{cure}");
                findings.add(Finding::new(kind, Severity::Error, message, Some(at)));
            } else if may_be_spare && (needed as u64 + u64::from(allowance) + 1..u64::MAX).contains(&declared) {
                let message = format!("{}, but the stream needs only {needed}, so {cost}{cure}", declares(size, top));
                let note = Finding { layer_id, ..Finding::new(kind, Severity::Note, message, None) };
                findings.add(place.into_iter().fold(note, Finding::placed));
            }
        }
    }
}
