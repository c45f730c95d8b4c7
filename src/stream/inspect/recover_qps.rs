//! Recovers the QP offsets of a GOP from the stream that it was recovered from.

use itertools::Itertools;

use crate::{
    hevc::syntax::{MAX_QP, SliceType},
    planning::gop::{Gop, Row, Schedule, Structure},
};

use super::{PictureList, recover::SEARCHED_PICTURES};

/// `gop` with the QP offsets of the stream's pictures, and the base QP that they are counted from: the lowest QP of an
/// inter picture. `None` if the QPs follow no fixed pattern, as under rate control.
pub fn with_qp_offsets(gop: &Gop, pictures: &PictureList) -> Option<(Gop, i32)> {
    let (schedule, rows) = (Schedule::new(gop).ok()?, gop.structure.rows());
    // The QPs of each row, and under `None` those of the intra pictures that replace a row's picture.
    let qps = schedule.expand().zip(pictures.layer(0)).take(SEARCHED_PICTURES).map(|((_, planned), picture)| {
        let row = gop.structure.row_of(planned.poc);
        let is_replaced =
            planned.header().is_irap() || (planned.slice_type == SliceType::I && rows[row].slice_type != SliceType::I);
        ((!is_replaced).then_some(row), picture.qp)
    });
    let qps = qps.into_group_map();
    let intra = usual_qp(qps.get(&None)?)?;
    // A row has no QP if intra pictures replace all of its pictures.
    let mut row_qps = vec![None; rows.len()];
    for (row, qp) in row_qps.iter_mut().enumerate() {
        if let Some(qps) = qps.get(&Some(row)) {
            *qp = Some(usual_qp(qps)?);
        }
    }
    let base = *row_qps.iter().flatten().min()?;
    if row_qps.iter().flatten().chain([&intra]).any(|qp| qp.abs_diff(base) > MAX_QP.into()) {
        return None;
    }
    let with_offset =
        |(row, qp): (&Row, Option<i32>)| Row { qp_offset: Some(qp.unwrap_or(base) - base), ..row.clone() };
    let mut structure = Structure::new(rows.iter().zip(row_qps).map(with_offset).collect()).ok()?;
    structure.stated_intra_qp_offset = Some(intra - base);
    Some((Gop { structure, ..gop.clone() }, base))
}

/// The QP that at least two thirds of `qps` have. The rest may differ, because a shortened GOP gives its
/// pictures other roles.
fn usual_qp(qps: &[i32]) -> Option<i32> {
    qps.iter().counts().into_iter().find(|&(_, count)| 3 * count >= 2 * qps.len()).map(|(&qp, _)| qp)
}
