//! scaling_list_data( ), H.265 7.3.4.

use crate::hevc::bits::{Reader, Result};

pub fn scaling_list_data(r: &mut Reader<'_>) -> Result {
    for size_id in 0..4 {
        for matrix in 0..if size_id == 3 { 2 } else { 6 } {
            if !r.read_flag("scaling_list_pred_mode_flag")? {
                r.read_ue("scaling_list_pred_matrix_id_delta", matrix)?;
                continue;
            }
            if size_id > 1 {
                r.read_se("scaling_list_dc_coef_minus8", -7..=247)?;
            }
            for _ in 0..if size_id == 0 { 16 } else { 64 } {
                r.read_se("scaling_list_delta_coef", -128..=127)?;
            }
        }
    }
    Ok(())
}
