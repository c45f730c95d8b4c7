//! Replaces the DPB sizes, reorder depths and latency limits that a stream declares with those that it needs.

use serde::Serialize;

use crate::{
    hevc::{
        dpb::{Begun, Buffering, Dpb, MeteredPicture, SUB_LAYERS},
        rps::MAX_PICTURES,
        syntax::{Slice, Sps, SubLayerOrdering, Vps, nal::NalHeader},
    },
    stream::verify::meters::{DECLARATIONS, Metered, Meters},
};

/// What the first SPS declares for its highest sub-layer, before and after a rewrite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FittedDpb {
    /// `sps_max_dec_pic_buffering_minus1 + 1` in the input.
    pub dpb_size_before: usize,
    /// `sps_max_dec_pic_buffering_minus1 + 1` in the output.
    pub dpb_size_after: usize,
    /// `sps_max_num_reorder_pics` in the input.
    pub reorder_before: u32,
    /// `sps_max_num_reorder_pics` in the output.
    pub reorder_after: u32,
}

/// Measures a stream's pictures during the survey, and then gives the new declarations for its VPS and SPS units.
#[derive(Clone, Debug, Default)]
pub struct DpbFit {
    meters: Meters,
    /// The offset of the first picture that discards the pictures waiting for output.
    discards_at: Option<u64>,
    /// The offset of the first picture that repeats an earlier POC. What waits for output after it is unknown.
    repeats_at: Option<u64>,
    /// Whether the stream has an HRD, which can hold pictures for longer than their output order does.
    only_raises: bool,
}

impl DpbFit {
    pub fn add_sps(&mut self, sps: &Sps) {
        self.meters.add_sps(sps);
    }

    /// Measures a picture, given its first slice and the DPB as that slice has marked it.
    pub fn add(&mut self, offset: u64, nal: NalHeader, slice: Slice<'_>, begun: Begun, dpb: &Dpb<u8>) {
        if begun.starts_sequence {
            self.meters.restart();
        }
        self.repeats_at = self.repeats_at.or(self.meters.has_shown(begun.poc).then_some(offset));
        self.discards_at = self.discards_at.or(begun.discards.then_some(offset));
        // Some decoders show even the pictures that the standard lets them skip, so those count too.
        let mut picture = MeteredPicture::in_dpb(begun.poc, nal.temporal_id, dpb, |&temporal_id| Some(temporal_id));
        picture.is_output = slice.header.is_output(slice.pps);
        self.meters.add_picture(slice.sps, &picture);
    }

    /// The measured needs of each DPB declaration that some picture uses.
    fn used(&self) -> impl Iterator<Item = &Metered> {
        self.meters.all().iter().filter(|metered| metered.meter.sub_layers() > 0)
    }

    /// For each declaration that some picture uses, the first SPS that makes it.
    fn spss(&self) -> impl Iterator<Item = &Sps> {
        self.used().map(|metered| &metered.sps)
    }

    /// After the last picture: returns the fit, or the reason why the declarations must stay.
    pub fn finish(self, has_hrd: bool) -> Result<Self, String> {
        if let Some(offset) = self.repeats_at {
            return Err(format!("the picture at offset {offset} has the POC of an earlier one; run `rpsopt verify`"));
        }
        if self.meters.has_too_many {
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
                "the picture at offset {offset} discards the pictures that wait for output \
                 (no_output_of_prior_pics_flag), and other sizes would change which pictures those are"
            )),
            None => Ok(Self { only_raises: has_hrd, ..self }),
        }
    }

    /// The greatest needs, up to `temporal_id`, of the pictures whose declaration `is_chosen`. `None` if there are
    /// none.
    fn most(&self, temporal_id: usize, is_chosen: impl Fn(&SubLayerOrdering) -> bool) -> Option<Buffering> {
        let chosen = self.used().filter(|metered| is_chosen(&metered.sps.ordering));
        chosen.map(|metered| metered.meter.needs(temporal_id)).reduce(Buffering::max)
    }

    /// The greatest needs of all pictures whose SPS declares `dpb_size`. SPS units that agreed on the DPB size must go
    /// on agreeing, because a decoder may discard the pictures waiting for output when it changes (H.265 C.5.2.2).
    fn most_at_size(&self, temporal_id: usize, dpb_size: usize) -> Option<Buffering> {
        self.most(temporal_id, |ordering| ordering.highest().dpb_size() == dpb_size)
    }

    /// The new DPB size for the SPS units that declare `dpb_size`, or `None` if no picture uses one of them.
    pub fn needed_dpb_size(&self, dpb_size: usize) -> Option<usize> {
        let needed = self.most_at_size(SUB_LAYERS, dpb_size)?.dpb_size;
        Some(if self.only_raises { needed.max(dpb_size) } else { needed })
    }

    /// Whether the fit changes any SPS.
    pub fn changes(&self) -> bool {
        self.spss().any(|sps| self.ordering(sps) != sps.ordering)
    }

    /// Returns `own` with the `needs` of each sub-layer. With `only_raises`, no value is lowered.
    fn fitted(own: &SubLayerOrdering, needs: impl Fn(usize) -> Buffering, only_raises: bool) -> SubLayerOrdering {
        let mut fitted = own.clone();
        for (sub_layer, buffer) in fitted.buffers.iter_mut().enumerate() {
            let mut needs = needs(if sub_layer + 1 == own.buffers.len() { SUB_LAYERS } else { sub_layer });
            if only_raises {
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

    /// The new DPB declarations of `sps`. They are unchanged if no picture uses an SPS with the same DPB size.
    pub fn ordering(&self, sps: &Sps) -> SubLayerOrdering {
        let size = sps.ordering.highest().dpb_size();
        if self.needed_dpb_size(size).is_none() {
            return sps.ordering.clone();
        }
        let needs = |sub_layer| {
            let shared = self.most_at_size(sub_layer, size).unwrap_or_default();
            let own = self.most(sub_layer, |ordering| *ordering == sps.ordering).unwrap_or(shared);
            Buffering { dpb_size: shared.dpb_size.max(shared.reorder + 1), ..own }
        };
        // In screen content coding, a picture that refers to itself is held twice: before and after the loop filters.
        Self::fitted(&sps.ordering, needs, self.only_raises || sps.extensions.sps_scc_extension_flag)
    }

    /// The new VPS. Each of its three syntax elements must be at least that of every SPS, in every sub-layer.
    pub fn vps(&self, vps: &Vps) -> Vps {
        let mut ordering = Self::fitted(&vps.ordering, |_| Buffering::default(), self.only_raises);
        let count = ordering.buffers.len();
        for sps in self.meters.all().iter().map(|metered| self.ordering(&metered.sps)) {
            for (sub_layer, buffer) in ordering.buffers.iter_mut().enumerate() {
                let in_sps = if sub_layer + 1 == count { sps.highest() } else { sps.of(sub_layer) };
                let raise = |value: &mut u32, least: u32| *value = least.max(*value);
                raise(&mut buffer.max_dec_pic_buffering_minus1, in_sps.max_dec_pic_buffering_minus1);
                raise(&mut buffer.max_num_reorder_pics, in_sps.max_num_reorder_pics);
                // A value of 0 means no limit on latency, which is more than any other value.
                match buffer.max_latency_increase_plus1.min(in_sps.max_latency_increase_plus1) {
                    0 => buffer.max_latency_increase_plus1 = 0,
                    _ => raise(&mut buffer.max_latency_increase_plus1, in_sps.max_latency_increase_plus1),
                }
            }
        }
        Vps { ordering, ..vps.clone() }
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
        let has_screen_content = self.spss().any(|sps| sps.extensions.sps_scc_extension_flag);
        let holds_more = [
            (self.only_raises, "an HRD, which can hold pictures for longer than their output order does"),
            (has_screen_content, "screen content coding, which can hold a picture twice"),
        ];
        let floors = holds_more.into_iter().filter(|(applies, _)| *applies);
        let floors = floors.map(|(_, what)| format!("the stream has {what}, so --fit-dpb lowers nothing"));
        over_level.into_iter().chain(floors).collect()
    }
}
