//! A plan's parameter sets: as NAL units, and as the syntax elements that hardware interfaces take.

use crate::{
    hevc::rps::{CodedSet, Coding, Dialect, Entry, Predictor},
    planning::plan::{Headers, Plan},
    support::error::{Error, ErrorKind, Result},
};

use super::{BitString, PpsElements, ProfileElements, SpsElements, VpsElements, VuiElements};

/// The syntax elements of one st_ref_pic_set( ), laid out as Vulkan Video's `StdVideoH265ShortTermRefPicSet`.
///
/// Bit i of a mask is the flag with index i. The counts, deltas and their flags are filled in for a predicted set
/// too, because drivers read them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "H.265 7.4.8 defines each")]
pub struct ShortTermSet {
    pub inter_ref_pic_set_prediction_flag: bool,
    pub delta_idx_minus1: u32,
    pub delta_rps_sign: bool,
    pub abs_delta_rps_minus1: u16,
    pub used_by_curr_pic_flag: u16,
    /// With the inferred 1 where `used_by_curr_pic_flag` is set.
    pub use_delta_flag: u16,
    pub num_negative_pics: u8,
    pub num_positive_pics: u8,
    pub delta_poc_s0_minus1: [u16; 16],
    pub used_by_curr_pic_s0_flag: u16,
    pub delta_poc_s1_minus1: [u16; 16],
    pub used_by_curr_pic_s1_flag: u16,
}

impl ShortTermSet {
    pub(crate) fn of(set: &CodedSet) -> Self {
        let (distance, predictor) = match set.coding {
            Coding::Predicted { distance, predictor } => (distance, predictor),
            _ => (1, Predictor::default()),
        };
        let used = |half: &[Entry]| half.iter().enumerate().map(|(i, entry)| u16::from(entry.used) << i).sum();
        let gaps = |half: &[Entry]| {
            let (mut gaps, mut before) = ([0; 16], 0);
            for (gap, entry) in gaps.iter_mut().zip(half) {
                (*gap, before) = ((entry.delta.abs_diff(before) - 1) as u16, entry.delta);
            }
            gaps
        };
        let (s0, s1) = set.rps.halves();
        Self {
            inter_ref_pic_set_prediction_flag: matches!(set.coding, Coding::Predicted { .. }),
            delta_idx_minus1: distance as u32 - 1,
            delta_rps_sign: predictor.delta_rps < 0,
            abs_delta_rps_minus1: predictor.delta_rps.unsigned_abs().saturating_sub(1) as u16,
            used_by_curr_pic_flag: predictor.used_by_curr_pic_flags as u16,
            use_delta_flag: predictor.use_delta_flags as u16,
            num_negative_pics: s0.len() as u8,
            num_positive_pics: s1.len() as u8,
            delta_poc_s0_minus1: gaps(s0),
            used_by_curr_pic_s0_flag: used(s0),
            delta_poc_s1_minus1: gaps(s1),
            used_by_curr_pic_s1_flag: used(s1),
        }
    }
}

/// The VPS, SPS and PPS, as NAL units and as syntax elements.
///
/// Each NAL unit starts with its header, has its emulation prevention bytes, and has no start code.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParameterSets {
    /// The VPS's NAL unit.
    pub vps: Vec<u8>,
    /// The SPS's NAL unit.
    pub sps: Vec<u8>,
    /// The NAL unit of each PPS. Only a template has more than one, and pictures use the first.
    pub pps: Vec<Vec<u8>>,
    /// The SPS's short-term sets, in the order of their indices.
    pub short_term_sets: Vec<ShortTermSet>,
    /// `long_term_ref_pics_present_flag`.
    pub long_term_ref_pics_present_flag: bool,
    /// `lt_ref_pic_poc_lsb_sps` and `used_by_curr_pic_lt_sps_flag` of each long-term candidate.
    pub long_term_candidates: Vec<(u32, bool)>,
    /// The width of `slice_pic_order_cnt_lsb`, from 4 to 16.
    pub log2_max_pic_order_cnt_lsb: u32,
    /// `sps_max_dec_pic_buffering_minus1` + 1 for each sub-layer. The last is the number of DPB slots.
    pub dpb_sizes: Vec<u32>,
    /// `sps_max_num_reorder_pics` for each sub-layer.
    pub reorder_depths: Vec<u32>,
    /// `sps_temporal_id_nesting_flag`.
    pub sps_temporal_id_nesting_flag: bool,
    /// `general_level_idc`: 30 times the level number.
    pub general_level_idc: u32,
    /// The first PPS's default sizes of list 0 and list 1.
    pub default_active: [u8; 2],
    /// The first PPS's `lists_modification_present_flag`.
    pub lists_modification_present_flag: bool,
    /// The SPS's general profile, tier and level.
    pub profile_elements: ProfileElements,
    /// The syntax elements of the VPS.
    pub vps_elements: VpsElements,
    /// The syntax elements of the SPS, beside its sets and its long-term candidates.
    pub sps_elements: SpsElements,
    /// The syntax elements of the SPS's VUI.
    pub vui_elements: VuiElements,
    /// The syntax elements of the first PPS.
    pub pps_elements: PpsElements,
}

impl ParameterSets {
    pub(super) fn of(headers: &Headers) -> Result<Self> {
        let (sps, first) = (&headers.sps, &headers.ppss[0]);
        let [vps_units, sps_units, pps] = headers.units().map_err(Error::internal)?;
        let (sps_elements, sub_layers) = (SpsElements::of(sps), sps.sps_max_sub_layers_minus1 as usize + 1);
        Ok(Self {
            vps: vps_units.concat(),
            sps: sps_units.concat(),
            pps,
            short_term_sets: sps.table.sets.iter().map(ShortTermSet::of).collect(),
            long_term_ref_pics_present_flag: sps.long_term_ref_pics_present_flag,
            long_term_candidates: sps.long_term.clone(),
            log2_max_pic_order_cnt_lsb: sps.poc_lsb_bits(),
            dpb_sizes: sps_elements.sps_max_dec_pic_buffering_minus1.map(|minus1| minus1 + 1)[..sub_layers].to_vec(),
            reorder_depths: sps_elements.sps_max_num_reorder_pics[..sub_layers].to_vec(),
            sps_temporal_id_nesting_flag: sps.sps_temporal_id_nesting_flag,
            general_level_idc: sps.profile_tier_level.general_level_idc,
            default_active: first.default_active().0,
            lists_modification_present_flag: first.lists_modification_present_flag,
            profile_elements: ProfileElements::of(&sps.profile_tier_level),
            vps_elements: VpsElements::of(&headers.vps),
            sps_elements,
            vui_elements: VuiElements::of(&sps.vui),
            pps_elements: PpsElements::of(first),
        })
    }

    /// The NAL units in the order to send them.
    pub fn units(&self) -> impl Iterator<Item = &[u8]> {
        [&self.vps, &self.sps].into_iter().chain(&self.pps).map(Vec::as_slice)
    }
}

impl Plan {
    /// The parameter sets for the planned frames. With a sequencer, take [`Sequencer::parameter_sets`] instead.
    ///
    /// Fails for a draft dialect.
    ///
    /// [`Sequencer::parameter_sets`]: super::Sequencer::parameter_sets
    pub fn parameter_sets(&self) -> Result<ParameterSets> {
        self.require_hevc()?;
        ParameterSets::of(&self.headers)
    }

    /// [`Plan::payload`] as bytes.
    pub fn payload_bits(&self) -> BitString {
        BitString(self.coded.payload.clone())
    }

    /// The `slice_header_bits` of entry `set` of [`Plan::sets`], as bytes.
    pub fn selection_bits(&self, set: usize) -> Option<BitString> {
        self.coded.table.selection_bits(self.coded.selections.get(set)?).ok().map(BitString)
    }

    pub(super) fn require_hevc(&self) -> Result<()> {
        match self.options.dialect {
            Dialect::Hevc => Ok(()),
            draft => {
                let message = format!("no real decoder reads the draft dialect {draft}");
                Err(Error::of(ErrorKind::Unsupported, message, "plan in the dialect hevc").in_file(self.name()))
            }
        }
    }
}
