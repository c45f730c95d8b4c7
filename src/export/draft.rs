//! The `payload` format: a table's bare bits or, for `g198-partial`, the whole draft PPS that JCTVC-G198 gives.

use crate::{
    hevc::bits::{Bits, Io, Result},
    planning::plan::Plan,
};

pub fn payload(plan: &Plan) -> Result<Vec<u8>> {
    if !plan.coded.table.syntax.has_partial_sets() {
        return Ok(plan.coded.payload.bytes().to_vec());
    }
    let [mut l0, mut l1] = plan.resolved.default_active().0.minus1();
    // The draft's SPS is taken to have `cu_qp_delta_enabled_flag` 0.
    let pps = Bits::write(|w| {
        w.code_num("pic_parameter_set_id", &mut 0)?;
        w.code_num("seq_parameter_set_id", &mut 0)?;
        w.fixed("entropy_coding_mode_flag", 1, 1)?;
        w.append(&plan.coded.payload)?;
        w.code_num("num_temporal_layer_switching_point_flags", &mut 0)?;
        w.code_num("num_ref_idx_l0_default_active_minus1", &mut l0)?;
        w.code_num("num_ref_idx_l1_default_active_minus1", &mut l1)?;
        w.se("pic_init_qp_minus26", &mut 0, 0..=0)?;
        w.fixed("constrained_intra_pred_flag", 1, 0)?;
        w.fixed("slice_granularity", 2, 0)?;
        w.fixed("shared_pps_info_enabled_flag", 1, 0)?;
        w.rbsp_trailing_bits()
    })?;
    Ok(pps.bytes().to_vec())
}
