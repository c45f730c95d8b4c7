//! Moves values between slice headers and their PPS.
//!
//! [`Defaults`] are the values of a PPS that slice headers start from, such as the QP and the active counts.
//! [`SliceValues`] are what one slice header needs of those values. Together they give the bits that the header spends
//! under that PPS, so a [`PpsProblem`] can search for the cheapest defaults without writing any header. [`restate`]
//! then recodes a header for the new PPS, and [`tidy`] shortens the fields that do not depend on the PPS.

mod choose;
mod tidy;

pub use choose::{Class, Freedom, PpsProblem};
pub use tidy::tidy;

use crate::hevc::{
    bits::{self, se_bits, ue_bits},
    syntax::{ActiveCounts, ParameterSet, Pps, SliceBits, SliceHeader, SliceType, nal},
};

/// A PPS flag that adds syntax elements to every slice header. It can be turned off if no slice needs those elements.
#[derive(Clone, Copy)]
enum Switch {
    DependentSegments,
    OutputFlag,
    ExtraBits,
    CabacInit,
    /// Even offsets that are the same in every slice cannot move to the PPS, because the deblocking filter uses the
    /// PPS's offsets and ignores the slice's.
    ChromaQpOffsets,
    WeightedPred,
    WeightedBipred,
    ListsModification,
    HeaderExtension,
    AcrossSlices,
}

const SWITCHES: usize = Switch::AcrossSlices as usize + 1;

/// The flags of the PPS in the order of [`Switch`].
fn switches(pps: &Pps) -> [bool; SWITCHES] {
    [
        pps.dependent_slice_segments_enabled_flag,
        pps.output_flag_present_flag,
        pps.num_extra_slice_header_bits > 0,
        pps.cabac_init_present_flag,
        pps.pps_slice_chroma_qp_offsets_present_flag,
        pps.weighted_pred_flag,
        pps.weighted_bipred_flag,
        pps.lists_modification_present_flag,
        pps.slice_segment_header_extension_present_flag,
        pps.pps_loop_filter_across_slices_enabled_flag,
    ]
}

/// The deblocking filter's beta and tc offsets, or `None` if the filter is off.
type Deblocking = Option<[i8; 2]>;

fn narrow(offsets: Option<[i32; 2]>) -> Deblocking {
    offsets.map(|offsets| offsets.map(|offset| offset as i8))
}

/// The values of one PPS that slices start from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Defaults {
    pub id: u32,
    pub active: ActiveCounts,
    qp: i8,
    deblocking: Deblocking,
    deblocking_override: bool,
    /// A bit for each [`Switch`] that is on.
    switches: u16,
}

impl Defaults {
    pub fn of(pps: &Pps) -> Self {
        Self {
            id: pps.pps_pic_parameter_set_id,
            active: pps.default_active(),
            qp: (26 + pps.init_qp_minus26) as i8,
            deblocking: narrow(pps.deblocking()),
            deblocking_override: pps.deblocking_filter_override_enabled_flag,
            switches: switches(pps).iter().enumerate().map(|(switch, &on)| u16::from(on) << switch).sum(),
        }
    }

    pub fn with(self, id: u32, active: ActiveCounts) -> Self {
        Self { id, active, ..self }
    }

    /// The size of the PPS units that replace one copy of `pps`, including the start codes of the added units.
    pub fn unit_bytes(choices: &[Self], pps: &Pps) -> bits::Result<u64> {
        let units = choices.iter().map(|choice| choice.apply(pps).to_unit().map(|unit| unit.len()));
        Ok((units.sum::<bits::Result<usize>>()? + nal::START_CODE.len() * (choices.len() - 1)) as u64)
    }

    /// These defaults with the QP of `other`.
    pub fn with_qp_of(self, other: Self) -> Self {
        Self { qp: other.qp, ..self }
    }

    /// Returns `pps` with these defaults. A flag that `pps` has off stays off.
    pub fn apply(self, pps: &Pps) -> Pps {
        let (own, mut pps) = (Self::of(pps), pps.clone());
        let is_on = |switch: Switch| self.switches >> switch as u16 & 1 == 1;
        pps.pps_pic_parameter_set_id = self.id;
        pps.set_default_active(self.active);
        pps.init_qp_minus26 = i32::from(self.qp) - 26;
        if (self.deblocking, self.deblocking_override) != (own.deblocking, own.deblocking_override) {
            pps.deblocking_filter_control_present_flag = self.deblocking_override || self.deblocking != Some([0, 0]);
            pps.deblocking_filter_override_enabled_flag = self.deblocking_override;
            pps.pps_deblocking_filter_disabled_flag = self.deblocking.is_none();
            [pps.pps_beta_offset_div2, pps.pps_tc_offset_div2] = self.deblocking.unwrap_or_default().map(i32::from);
        }
        pps.dependent_slice_segments_enabled_flag &= is_on(Switch::DependentSegments);
        pps.output_flag_present_flag &= is_on(Switch::OutputFlag);
        pps.num_extra_slice_header_bits *= u32::from(is_on(Switch::ExtraBits));
        pps.cabac_init_present_flag &= is_on(Switch::CabacInit);
        pps.pps_slice_chroma_qp_offsets_present_flag &= is_on(Switch::ChromaQpOffsets);
        pps.weighted_pred_flag &= is_on(Switch::WeightedPred);
        pps.weighted_bipred_flag &= is_on(Switch::WeightedBipred);
        pps.lists_modification_present_flag &= is_on(Switch::ListsModification);
        pps.slice_segment_header_extension_present_flag &= is_on(Switch::HeaderExtension);
        pps.pps_loop_filter_across_slices_enabled_flag &= is_on(Switch::AcrossSlices);
        pps
    }
}

/// The values of one slice header whose cost depends on the PPS.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SliceValues {
    active: ActiveCounts,
    /// The slice's QP and deblocking offsets. `None` in a dependent slice segment, and when the scope leaves them
    /// alone.
    qp_and_deblocking: Option<(i8, Deblocking)>,
    /// One bit for each [`Switch`] that the slice needs.
    needs: u16,
    /// The bits that each [`Switch`] adds to the header. A switch that the slice needs may be counted as 0.
    costs: [u8; SWITCHES],
}

impl SliceValues {
    /// The values of a slice of which only the active counts are known.
    pub fn of_counts(active: ActiveCounts) -> Self {
        Self { active, ..Self::default() }
    }

    /// Reads the values of `header`, which has been through [`tidy`]. `bits` are the counts from writing it under
    /// `pps`.
    pub fn of(header: &SliceHeader, bits: SliceBits, pps: &Pps) -> Self {
        let (mut values, is_on) = (Self::of_counts(header.refs.active), switches(pps));
        let mut note = |switch: Switch, is_needed: bool, cost: u32| {
            if is_on[switch as usize] {
                values.needs |= u16::from(is_needed) << switch as u16;
                values.costs[switch as usize] = cost as u8;
            }
        };
        let unless = |is_needed: bool, cost: u32| if is_needed { 0 } else { cost };
        let is_dependent = header.dependent_slice_segment_flag;
        note(Switch::DependentSegments, is_dependent, (!header.first_slice_segment_in_pic_flag).into());
        let is_extended = !header.slice_segment_header_extension_data.0.is_empty();
        note(Switch::HeaderExtension, is_extended, unless(is_extended, 1));
        if is_dependent {
            return values;
        }
        note(Switch::OutputFlag, !header.pic_output_flag, 1);
        note(Switch::ExtraBits, header.slice_reserved_flags != 0, pps.num_extra_slice_header_bits);
        note(Switch::CabacInit, header.cabac_init_flag, (header.slice_type != SliceType::I).into());
        let has_offsets = header.slice_cb_qp_offset != 0 || header.slice_cr_qp_offset != 0;
        note(Switch::ChromaQpOffsets, has_offsets, unless(has_offsets, 2));
        let weighted = if header.slice_type == SliceType::B { Switch::WeightedBipred } else { Switch::WeightedPred };
        let has_weights = !header.weights.says_nothing();
        // libde265 reads `weighted_pred_flag` in B slices too. Without the flag, it drops list 1 where both lists
        // predict from the same block.
        note(Switch::WeightedPred, has_weights, 0);
        note(weighted, has_weights, unless(has_weights, bits.weights));
        let modifies = !header.refs.modification.is_empty();
        note(Switch::ListsModification, modifies, unless(modifies, bits.lists));
        note(Switch::AcrossSlices, header.filters_across_slices(pps), header.is_filtered(pps).into());
        Self { qp_and_deblocking: Some((header.qp(pps) as i8, narrow(header.deblocking(pps)))), ..values }
    }

    /// Keeps only the active counts and the QP, which carry over to other streams from the same encoder.
    pub fn values_only(self, pps: &Pps) -> Self {
        Self {
            qp_and_deblocking: self.qp_and_deblocking.map(|(qp, _)| (qp, narrow(pps.deblocking()))),
            ..Self::of_counts(self.active)
        }
    }

    /// Drops the need to filter across slices, for a slice that is alone in its picture.
    pub fn as_only_slice(self) -> Self {
        Self { needs: self.needs & !(1 << Switch::AcrossSlices as u16), ..self }
    }

    /// Whether the slice can be coded under `defaults`.
    pub fn allows(self, defaults: Defaults) -> bool {
        let deblocks_alike = self.qp_and_deblocking.is_none_or(|(_, deblocking)| deblocking == defaults.deblocking);
        self.needs & !defaults.switches == 0 && (defaults.deblocking_override || deblocks_alike)
    }

    /// Whether some PPS could serve all of `others`, but not this slice.
    pub fn asks_more_than(self, others: &[Self]) -> bool {
        let deblocking = |values: &Self| values.qp_and_deblocking.map(|(_, deblocking)| deblocking);
        let mut known = others.iter().filter_map(deblocking);
        let is_covered = match (deblocking(&self), known.next()) {
            (None, _) => true,
            (Some(own), Some(first)) => own == first || known.any(|other| other != first),
            (Some(_), None) => false,
        };
        !is_covered || self.needs & !others.iter().fold(0, |all, other| all | other.needs) != 0
    }

    /// The header's bits that depend on `defaults`.
    pub fn bits(self, defaults: Defaults) -> u32 {
        let mut bits = ue_bits(defaults.id) + self.active.slice_bits(defaults.active);
        bits += (0..)
            .zip(self.costs)
            .map(|(switch, cost)| u32::from(defaults.switches >> switch & 1) * u32::from(cost))
            .sum::<u32>();
        if let Some((qp, deblocking)) = self.qp_and_deblocking {
            bits += se_bits(i32::from(qp) - i32::from(defaults.qp)) + u32::from(defaults.deblocking_override);
            if deblocking != defaults.deblocking {
                bits += 1 + deblocking.iter().flatten().map(|&offset| se_bits(offset.into())).sum::<u32>();
            }
        }
        bits
    }

    /// The index in `choices` of the cheapest PPS that can code this slice. A picture's first slice picks for all its
    /// slices.
    pub fn pick(self, choices: &[Defaults]) -> Option<usize> {
        (0..choices.len()).filter(|&i| self.allows(choices[i])).min_by_key(|&i| self.bits(choices[i]))
    }
}

/// Makes `header` refer to the PPS `to`, and keep its active counts.
pub fn restate_counts(header: &mut SliceHeader, to: &Pps) {
    header.slice_pic_parameter_set_id = to.pps_pic_parameter_set_id;
    header.refs.num_ref_idx_active_override_flag = header.refs.active.differ_from(to.default_active());
}

/// Recodes `header`, which was read under `from`, so that it decodes to the same values under `to` in the fewest bits.
pub fn restate(header: &mut SliceHeader, from: &Pps, to: &Pps) {
    restate_counts(header, to);
    if header.dependent_slice_segment_flag {
        return;
    }
    let deblocking = header.deblocking(from);
    header.slice_loop_filter_across_slices_enabled_flag = header.filters_across_slices(from);
    header.slice_qp_delta += from.init_qp_minus26 - to.init_qp_minus26;
    header.deblocking_filter_override_flag = deblocking != to.deblocking();
    header.slice_deblocking_filter_disabled_flag = deblocking.is_none();
    [header.slice_beta_offset_div2, header.slice_tc_offset_div2] = deblocking.unwrap_or_default();
}
