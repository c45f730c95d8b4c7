//! `--fit-dpb`: the DPB sizes, reorder depths and latency limits that a stream needs, in place of its own.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::hevc::{
    dpb::{Begun, Buffering, Dpb, Meter, SUB_LAYERS, Shown},
    rps::MAX_PICTURES,
    syntax::{Slice, Sps, SubLayerOrdering, Vps, nal::NalHeader},
};

/// Different declarations that are told apart.
const DECLARATIONS: usize = 64;

/// What the first SPS declares for its highest sub-layer, before and after a rewrite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FittedDpb {
    /// `sps_max_dec_pic_buffering_minus1 + 1`.
    pub dpb_size_before: usize,
    /// The same in the output.
    pub dpb_size_after: usize,
    /// `sps_max_num_reorder_pics`.
    pub reorder_before: u32,
    /// The same in the output.
    pub reorder_after: u32,
}

/// Measures a stream, and then fits its parameter sets.
#[derive(Clone, Debug, Default)]
pub struct DpbFit {
    /// The first SPS with each different declaration, and the needs of the pictures under it.
    meters: Vec<(Sps, Meter)>,
    has_too_many: bool,
    /// The offset of the first picture that throws away those that wait for output.
    discards_at: Option<u64>,
    /// The offset of the first picture whose POC an earlier one had. What waits for output after that is unknown.
    repeats_at: Option<u64>,
    /// The DPB size of every SPS, also of one that no picture uses.
    declared: BTreeSet<usize>,
    /// The HRD says when pictures are output, and can hold them for longer than their order does.
    only_raises: bool,
}

impl DpbFit {
    pub fn add_sps(&mut self, sps: &Sps) {
        self.declared.insert(sps.ordering.highest().dpb_size());
    }

    /// Takes a picture's first slice, after `dpb` has.
    pub fn add(&mut self, offset: u64, nal: NalHeader, slice: Slice<'_>, begun: Begun, dpb: &Dpb<u8>) {
        if begun.starts_sequence {
            self.meters.iter_mut().for_each(|(_, meter)| meter.restart());
        }
        let place = self.spss().take_while(|known| known.ordering != slice.sps.ordering).count();
        if place == self.meters.len() && place < DECLARATIONS {
            self.meters.push((slice.sps.clone(), Meter::default()));
        }
        let Some((_, meter)) = self.meters.get_mut(place) else {
            self.has_too_many = true;
            return;
        };
        self.repeats_at = self.repeats_at.or(meter.has_shown(begun.poc).then_some(offset));
        // Some decoders show even the pictures that the standard lets them skip.
        let is_output = slice.header.is_output(slice.pps);
        let shown = Shown { poc: begun.poc, temporal_id: nal.temporal_id, is_output, set_size: dpb.references().len() };
        meter.add(shown, dpb.held().map(|picture| (picture.poc, picture.data)));
        self.discards_at = self.discards_at.or(begun.discards.then_some(offset));
    }

    fn spss(&self) -> impl Iterator<Item = &Sps> {
        self.meters.iter().map(|(sps, _)| sps)
    }

    /// After the last picture: the fit, or why there can be none.
    pub fn finish(self, has_hrd: bool) -> Result<Self, String> {
        if let Some(offset) = self.repeats_at {
            return Err(format!("the picture at offset {offset} has the POC of an earlier one; run `rpsopt verify`"));
        }
        if self.has_too_many {
            return Err(format!("the stream's SPS units have over {DECLARATIONS} different declarations"));
        }
        let most = self.most(SUB_LAYERS, |_| true).unwrap_or_default();
        if most.dpb_size > MAX_PICTURES + 1 {
            return Err(format!(
                "the stream would need a DPB of {}, which HEVC does not allow; run `rpsopt verify`",
                most.dpb_size
            ));
        }
        let reorders = most.reorder > 0 || self.spss().any(|sps| sps.ordering.highest().max_num_reorder_pics > 0);
        match self.discards_at.filter(|_| reorders) {
            Some(offset) => Err(format!(
                "the picture at offset {offset} throws away those that wait for output (no_output_of_prior_pics_flag), \
                 and other sizes would change which those are"
            )),
            None => Ok(Self { only_raises: has_hrd, ..self }),
        }
    }

    /// What the pictures need whose declaration is chosen, if there are any.
    fn most(&self, temporal_id: usize, is_chosen: impl Fn(&SubLayerOrdering) -> bool) -> Option<Buffering> {
        let chosen = self.meters.iter().filter(|(sps, _)| is_chosen(&sps.ordering));
        chosen.map(|(_, meter)| meter.needs(temporal_id)).reduce(Buffering::max)
    }

    /// SPS units that agreed on the DPB size still do, since a decoder may throw away the pictures that wait for
    /// output when it changes (H.265 C.5.2.2).
    fn most_at_size(&self, temporal_id: usize, dpb_size: usize) -> Option<Buffering> {
        self.most(temporal_id, |ordering| ordering.highest().dpb_size() == dpb_size)
    }

    /// What the pictures need whose SPS declares `dpb_size`.
    pub fn needed_dpb_size(&self, dpb_size: usize) -> Option<usize> {
        let needed = self.most_at_size(SUB_LAYERS, dpb_size)?.dpb_size;
        Some(if self.only_raises { needed.max(dpb_size) } else { needed })
    }

    /// Whether any SPS comes out different.
    pub fn changes(&self) -> bool {
        self.spss().any(|sps| self.ordering(sps) != sps.ordering)
    }

    fn fitted(&self, own: &SubLayerOrdering, needs: impl Fn(usize) -> Buffering, floor: bool) -> SubLayerOrdering {
        let mut fitted = own.clone();
        for (layer, buffer) in fitted.buffers.iter_mut().enumerate() {
            let mut needs = needs(if layer + 1 == own.buffers.len() { SUB_LAYERS } else { layer });
            if floor {
                let (reorder, latency) = (buffer.max_num_reorder_pics as usize, buffer.latency().unwrap_or(0) as usize);
                needs = needs.max(Buffering { dpb_size: buffer.dpb_size(), reorder, latency });
            }
            buffer.max_dec_pic_buffering_minus1 = needs.dpb_size.saturating_sub(1).max(needs.reorder) as u32;
            buffer.max_num_reorder_pics = needs.reorder as u32;
            if buffer.max_latency_increase_plus1 > 0 {
                buffer.max_latency_increase_plus1 = needs.latency.saturating_sub(needs.reorder) as u32 + 1;
            }
        }
        fitted
    }

    /// An SPS whose declared size no picture has stays as it is.
    pub fn ordering(&self, sps: &Sps) -> SubLayerOrdering {
        let size = sps.ordering.highest().dpb_size();
        if self.needed_dpb_size(size).is_none() {
            return sps.ordering.clone();
        }
        let needs = |layer| {
            let shared = self.most_at_size(layer, size).unwrap_or_default();
            let own = self.most(layer, |ordering| *ordering == sps.ordering).unwrap_or(shared);
            Buffering { dpb_size: shared.dpb_size.max(shared.reorder + 1), ..own }
        };
        self.fitted(&sps.ordering, needs, self.only_raises || sps.extensions.sps_scc_extension_flag)
    }

    /// A picture that refers to itself is held twice, before and after the loop filters.
    fn has_screen_content(&self) -> bool {
        self.spss().any(|sps| sps.extensions.sps_scc_extension_flag)
    }

    /// A VPS must declare at least what each of its SPS units does.
    pub fn vps(&self, vps: &Vps) -> Vps {
        let has_unfitted_sps = self.declared.iter().any(|&size| self.needed_dpb_size(size).is_none());
        let floor = self.only_raises || has_unfitted_sps || self.has_screen_content();
        let has_all_layers = |sps: &Sps| sps.ordering.buffers.len() >= vps.ordering.buffers.len();
        let needs = |layer| {
            self.most(if self.spss().all(has_all_layers) { layer } else { SUB_LAYERS }, |_| true).unwrap_or_default()
        };
        Vps { ordering: self.fitted(&vps.ordering, needs, floor), ..vps.clone() }
    }

    pub fn summary(&self) -> Option<FittedDpb> {
        let sps = self.spss().next()?;
        let (before, after) = (sps.ordering.highest(), self.ordering(sps).highest());
        Some(FittedDpb {
            dpb_size_before: before.dpb_size(),
            dpb_size_after: after.dpb_size(),
            reorder_before: before.max_num_reorder_pics,
            reorder_after: after.max_num_reorder_pics,
        })
    }

    pub fn warnings(&self) -> Vec<String> {
        let over_level = self.spss().next().zip(self.summary()).and_then(|(sps, fitted)| {
            let allowed = sps.level_dpb_size().filter(|&allowed| allowed < fitted.dpb_size_after)?;
            Some(format!("the stream needs a DPB of {}, and its level allows {allowed}", fitted.dpb_size_after))
        });
        let holds_more = [
            (self.only_raises, "an HRD, which can hold pictures for longer than their order does"),
            (self.has_screen_content(), "screen content coding, which can hold a picture twice"),
        ];
        let floors = holds_more.into_iter().filter(|(applies, _)| *applies);
        let floors = floors.map(|(_, what)| format!("the stream has {what}, so --fit-dpb lowers nothing"));
        over_level.into_iter().chain(floors).collect()
    }
}
